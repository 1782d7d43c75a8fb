"""The manual's examples, for tests to run."""

import re

from tests.harness import ROOT


def blocks(page, language, heading=None):
    """The fenced blocks of a page, or of the section under one of its headings."""
    text = (ROOT / page).read_text()
    if heading:
        text = re.split(r"^##+ ", text.split(f"# {heading}\n")[1], flags=re.MULTILINE)[0]
    found = re.findall(rf"^```{language}\n(.*?)^```", text, flags=re.MULTILINE | re.DOTALL)
    assert found, f"{page} has no such block"
    return found
