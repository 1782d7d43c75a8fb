"""The layout's rules, checked on the source."""

import ast

from tests.harness import ROOT

MAY_IMPORT = {
    "memfhe": set(),
    "memfhe_party": {"memfhe"},
    "memfhe_user": {"memfhe"},
    "memfhe_services": {"memfhe", "memfhe_party", "memfhe_user"},
    "memfhe_cli": {"memfhe", "memfhe_party", "memfhe_user", "memfhe_services"},
}


def imports():
    for package in MAY_IMPORT:
        (folder,) = (path.parent for path in ROOT.glob(f"*/{package}/py.typed"))
        for path in folder.rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    name = node.module if isinstance(node, ast.ImportFrom) else node.names[0].name
                    yield package, path.name, name.partition(".")[0]


def test_imports_run_downward():
    upward = [
        (file, name)
        for package, file, name in imports()
        if name in MAY_IMPORT.keys() - MAY_IMPORT[package] - {package}
    ]
    assert upward == []


def test_one_module_imports_concrete_and_none_imports_pickle():
    found = {(file, name) for _, file, name in imports() if name in ("concrete", "pickle")}
    assert found == {("backend.py", "concrete")}
