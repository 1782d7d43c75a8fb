"""The layout's rules, checked on the source."""

import ast
import os
import subprocess
import sys
from collections import Counter
from functools import cache
from graphlib import CycleError, TopologicalSorter

import pytest

import memfhe.data
import memfhe.founding
import memfhe_party
import memfhe_user
from memfhe.crypto.circuits import CIRCUITS
from memfhe.founding import create_federation
from memfhe.methods.registry import METHODS
from memfhe_cli.deploy import serving
from tests.harness import ROOT, iris

MAY_IMPORT = {
    "memfhe": set(),
    "memfhe_party": {"memfhe"},
    "memfhe_user": {"memfhe"},
    "memfhe_services": {"memfhe", "memfhe_party", "memfhe_user"},
    "memfhe_cli": {"memfhe", "memfhe_party", "memfhe_user", "memfhe_services"},
}
# Neighbouring folders, each of which may import only those before it.
LADDERS = {
    "memfhe": [
        *("data", "crypto", "metrics", "outcomes", "summaries", "settings", "feature_maps"),
        *("agreement", "methods", "protocol", "contributing", "study", "founding"),
    ],
    "memfhe.methods": ["autoencoders", "linear"],
    "memfhe.protocol": ["members", "messages", "transport"],
    "memfhe.data.reader": ["formats", "columns"],
    "memfhe_services": ["scaffold", "cloud", "party", "gateway"],
}


@cache
def trees():
    """Return each module's syntax tree, by its name."""
    return {
        ".".join(path.relative_to(marker.parents[1]).with_suffix("").parts).removesuffix(
            ".__init__"
        ): ast.parse(path.read_text())
        for marker in ROOT.glob("*/memfhe*/py.typed")
        for path in marker.parent.rglob("*.py")
    }


def nodes(kind):
    """Return the nodes of this kind in all the source, each with its module."""
    return [
        (name, n) for name, tree in trees().items() for n in ast.walk(tree) if isinstance(n, kind)
    ]


@cache
def imports():
    """What each module imports anywhere: at its top, in a function, or only for its types."""
    sources = trees()

    def imported(tree):
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                yield from (name if name in sources else node.module for name in names)

    assert MAY_IMPORT.keys() <= sources.keys()
    return {name: set(imported(tree)) for name, tree in sources.items()}


def pairs():
    return [(module, other) for module, others in imports().items() for other in others]


def circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_imports_run_downward():
    upward = [
        (module, other)
        for module, other in pairs()
        if module != "memfhe"  # which passes on the other packages' names, on first use
        for package in [module.partition(".")[0]]
        if other.partition(".")[0] in MAY_IMPORT.keys() - MAY_IMPORT[package] - {package}
    ]
    for parent, folders in LADDERS.items():
        rungs = [f"{parent}.{folder}." for folder in folders]
        for number, rung in enumerate(rungs, 1):
            above = tuple(rungs[number:])
            upward += [(m, o) for m, o in pairs() if m.startswith(rung) and o.startswith(above)]
    assert upward == []


def test_no_modules_import_each_other_in_a_circle():
    graph = imports() | {"memfhe": set()}
    assert circle(graph) == []
    closed = graph | {"memfhe.data.dataset": {"memfhe.data.reader.assembly"}}
    assert "memfhe.data.dataset" in circle(closed)


def test_only_the_registry_knows_the_methods_folders():
    """`memfhe.model` only passes on the estimators' public names, and only a private federation has
    a study or contributors."""
    folders = tuple(method.__module__.removesuffix("method") for method in METHODS.values())
    importers = {m for m, other in pairs() if f"{other}.".startswith(folders)}
    outside = {m for m in importers if not m.startswith(folders)}
    only_private = ("memfhe.study.", "memfhe.contributing.")
    study = {other for m, other in pairs() if m.startswith(only_private)}
    others = {m for m in outside if not m.startswith(only_private)}
    assert others == {"memfhe.methods.registry", "memfhe.model"}
    assert [other for other in study if other.startswith(folders[1:])] == []
    private = [other for m, other in pairs() if m.startswith("memfhe.methods.private.")]
    assert [other for other in private if other.startswith(folders[1:])] == []
    assert [
        m for m, other in pairs() if m.startswith(folders[1:]) and other.startswith(folders[0])
    ] == []


def test_nothing_outside_the_methods_compares_a_kind_with_its_name():
    def compared(test):
        return {n.value for n in ast.walk(test) if isinstance(n, ast.Constant)} & METHODS.keys()

    tests = nodes((ast.Compare, ast.MatchValue))
    assert {
        m for m, test in tests if compared(test) and not m.startswith("memfhe.methods")
    } == set()
    assert compared(ast.parse('kind in ("private", 1)')) == {"private"}


def test_circuits_are_chosen_by_their_role_or_cost():
    """The commands that time or show the circuits are the exception. So is a stage of every query,
    which is called "tournament" on any circuit."""
    outside = [(m, other) for m, other in pairs() if not m.startswith("memfhe.crypto")]
    folders = tuple(f"memfhe.crypto.{name}" for name in CIRCUITS)
    assert {m for m, other in outside if other.startswith(folders)} == {
        *("memfhe_user.questions", "memfhe_party.ballots", "memfhe_party.simulation.tallies"),
        *("memfhe_cli.timing.seconds", "memfhe_cli.timing.gates", "memfhe_cli.deploy.tour"),
    }
    named = {m for m, node in nodes(ast.Constant) if node.value in CIRCUITS and ".crypto" not in m}
    assert named == {"memfhe_user.query", "memfhe_services.gateway.messages"}


def test_no_two_classes_share_a_name():
    """Each circuit has its own of the keys that the interface names."""
    names = Counter(node.name for _, node in nodes(ast.ClassDef) if not node.name.startswith("_"))
    repeated = {name for name, count in names.items() if count > 1}
    assert repeated == {"PublicKey", "SecretKey", "EvaluationKey"}


def test_one_import_gives_the_main_names_and_loads_each_on_first_use():
    script = """import sys, memfhe
assert "numpy" not in sys.modules and memfhe.__version__
memfhe.Client, memfhe.AsyncClient, memfhe.read_dataset, memfhe.create_federation
assert "sklearn" not in sys.modules"""
    subprocess.run([sys.executable, "-c", script], check=True)
    homes = {"read_dataset": memfhe.data}
    homes |= dict.fromkeys(("create_federation", "draft_codebook"), memfhe.founding)
    homes |= dict.fromkeys(("Party", "simulate"), memfhe_party)
    homes |= dict.fromkeys(("create_identity", "join_federation", "contribute"), memfhe_party)
    homes |= dict.fromkeys(("AsyncClient", "Client", "FederatedClassifier", "adapt"), memfhe_user)
    homes |= dict.fromkeys(("ExportedClient", "ExportedClassifier"), memfhe_user)
    homes |= dict.fromkeys(("FederatedRegressor", "ExportedRegressor"), memfhe_user)
    homes |= dict.fromkeys(("Services", "sandbox", "serve"), serving)
    assert {*memfhe.__all__} == homes.keys() <= {*dir(memfhe)}
    assert all(getattr(memfhe, name) is getattr(home, name) for name, home in homes.items())
    assert not hasattr(memfhe, "Keyring")


@pytest.mark.parametrize("package", ["memfhe_party", "memfhe_user", "memfhe.founding"])
def test_the_packages_also_load_eagerly(package):
    """As lazy_loader does for whoever sets this variable."""
    script = f"import sys, {package}; print('numpy' in sys.modules)"
    environment = os.environ | {"EAGER_IMPORT": "1"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment) == b"True\n"


def test_one_module_imports_concrete_and_one_opendp_and_none_pickle():
    found = {m for m, other in pairs() if other.partition(".")[0] == "concrete"}
    assert found == {"memfhe.crypto.tournament.backend"}
    assert {m for m, other in pairs() if other.startswith("opendp")} == {"memfhe.methods.noise"}
    assert [module for module, other in pairs() if other == "pickle"] == []


@pytest.mark.parametrize(
    ("command", "unwanted"),
    [
        ("serve party --kit nowhere", {"sklearn", "pyarrow", "pandas", "rich"}),
        ("inspect rows.csv", {"sklearn", "scipy", "PIL", "pandas", "httpx"}),
        ("predict rows.csv --kit user --timeout 0.1", {"sklearn", "PIL", "pandas", "rich"}),
    ],
)
def test_a_command_imports_only_what_it_uses(command, unwanted, tmp_path):
    kit = create_federation(tmp_path / "fed", iris(), ["a", "b"], kind="shown")["user"]
    (kit / "secret.key").write_text("damaged, so that it ends before it asks anyone")
    (kit / "secret.key").chmod(0o600)
    (kit.parent / "rows.csv").write_text(",".join(iris().features) + "\n5,3,1,0\n6,3,4,1\n")
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules))\n"
    script += "from memfhe_cli.main import run; run()"
    program = [sys.executable, "-c", script, *command.split()]
    loaded = set(
        subprocess.run(program, cwd=kit.parent, capture_output=True, text=True).stdout.split()
    )
    assert {"memfhe_party.voting", "memfhe.data.reader.assembly"} & loaded
    assert loaded & unwanted == set()
