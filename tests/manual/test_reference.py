"""Every option and public name is documented, and every link in the manual leads somewhere."""

import re
import runpy
from pkgutil import resolve_name

from tests.harness import ROOT
from tests.manual import public
from tests.stored.checkout import COMMITS

REFERENCE = (ROOT / "docs/reference.md").read_text()


def section(heading):
    """The text under the reference's heading that has this in it."""
    sections = re.split(r"^##+ ", REFERENCE, flags=re.MULTILINE)
    return next((text for text in sections if heading in text.partition("\n")[0]), "")


def names_in_code(text):
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`]+)`", text))))


def test_every_option_says_what_it_is():
    bare = [(name, a.dest) for name, actions in public.commands() for a in actions if not a.help]
    assert bare == []


def test_the_page_of_commands_has_every_option():
    page = (ROOT / "docs/commands.md").read_text()
    current = runpy.run_path(ROOT / "scripts/reference.py")["page"]()
    assert page == current, "run scripts/reference.py"
    flags = {flag for _, actions in public.commands() for a in actions for flag in a.option_strings}
    assert flags - names_in_code(page) == {"--version"}


def test_every_command_that_prints_json_has_its_keys_listed():
    listed = section("JSON output")
    printing = [
        name.removeprefix("memfhe ")
        for name, actions in public.commands()
        if any("--json" in action.option_strings for action in actions)
    ]
    assert [name for name in printing if f"`{name}`" not in listed] == []


def test_every_public_name_is_on_the_python_page_and_its_arguments_in_its_docstrings():
    page = (ROOT / "docs/python.md").read_text()
    listed = [
        resolve_name(name) for name in re.findall(r"^\.\. auto\w+:: (.*)", page, re.MULTILINE)
    ]
    lacking = []
    for name, found in public.public_objects():
        if name.startswith("memfhe.errors.") or name.endswith(".AsyncClient"):  # as `Client`
            continue
        own = {n: m for base in getattr(found, "__mro__", ()) for n, m in vars(base).items()}
        members = {n: m for n, m in own.items() if hasattr(m, "__get__")}
        text = " ".join(each.__doc__ or "" for each in (found, *members.values()))
        unknown = public.public_words(found) - {*re.findall(r"\w+", text), *members}
        lacking += [name] * (found not in listed) + [f"{name}: {word}" for word in unknown]
    assert lacking == []


def test_every_error_has_its_status_and_code():
    errors = [e for name, e in public.public_objects() if name.startswith("memfhe.errors.")]
    rows = [f"| {error.status} | `{error.code}` | `{error.__name__}` |" for error in errors]
    assert [row for row in rows if row not in REFERENCE] == []


def test_links_lead_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = []
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [p.name for p in ROOT.glob("docs/*.md") if f"](docs/{p.name})" not in readme] == []


def test_examples_use_only_public_names():
    names = {name for name, _ in public.public_objects()}
    imported = {
        f"{module}.{name}"
        for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
        for module, names in re.findall(
            r"^from (memfhe\S*) import (.*)", page.read_text(), re.MULTILINE
        )
        for name in names.split(", ")
    }
    assert set() < imported <= names


def test_only_one_page_speaks_of_earlier_versions():
    pages = (ROOT / "README.md", *ROOT.glob("docs/*.md"))
    speaking = [p.name for p in pages if any(version in p.read_text() for version in COMMITS)]
    assert speaking == ["upgrading.md"]
