"""Sphinx's settings for the manual. `scripts/manual` builds it."""

import memfhe

project, release, copyright = "memfhe", memfhe.__version__, ""
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", f"memfhe {release}", False
myst_heading_anchors = 3
default_role = "literal"
autodoc_default_options = {"members": ""}
autodoc_inherit_docstrings, autodoc_member_order, autodoc_typehints = False, "bysource", "none"
napoleon_use_ivar, napoleon_use_param = True, False
autodoc_default_options["exclude-members"] = ",".join(  # which scikit-learn adds to an estimator
    f"set_{method}_request" for method in ("fit", "predict", "score", "transform")
)
