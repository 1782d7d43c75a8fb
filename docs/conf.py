"""Sphinx's settings for the manual. `scripts/manual` builds it."""

import memfhe

project, release, copyright = "memfhe", memfhe.__version__, ""
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", f"memfhe {release}", False
myst_heading_anchors = 3
default_role = "literal"
autodoc_default_options = {
    "members": True,
    "exclude-members": "set_fit_request, set_predict_request, set_score_request",  # scikit-learn's
}
autodoc_inherit_docstrings, autodoc_member_order, autodoc_typehints = False, "bysource", "none"
napoleon_custom_sections, napoleon_use_param = [("Attributes", "params_style")], False
