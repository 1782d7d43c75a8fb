"""The manual's own commands for installing, in clean environments outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

from tests.deployment.conftest import run
from tests.deployment.pythons import UV, python_of
from tests.harness import ROOT
from tests.manual import tutorial
from tests.manual.pages import blocks

pytestmark = [pytest.mark.deployment, pytest.mark.timeout(1800)]
pytestmark += [pytest.mark.usefixtures("from_scratch")]

LEFT_OUT = "the tournament is left out"


def without(programs, folder):
    """A PATH with all of this machine's programs but those whose names start like these."""
    folder.mkdir()
    for path in (path for place in os.get_exec_path() for path in Path(place).glob("*")):
        if not path.name.startswith(programs) and not (folder / path.name).is_symlink():
            (folder / path.name).symlink_to(path)
    return folder


def demo(memfhe, folder, environment):
    """Run the demo, check its answers, and give its notes."""
    command = [memfhe, "demo", "--rows", "5", "--json"]
    finished = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    found = json.loads(finished.stdout)
    assert (found["rows"], found["agreement"], found["hidden"]["agreement"]) == (5, 1, 1)
    return finished.stderr


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(UV, "build", "--wheel", "--python", sys.executable, "--out-dir", folder, ROOT)
    return {"wheel": next(folder.glob("*.whl")).as_uri(), "git": f"git+file://localhost{ROOT}"}


def install(folder, version, source, page, heading, path):
    """Follow one section of a page. Gives the environment, and the packages' versions."""
    run(python_of(version), "-m", "venv", venv := folder / "venv")
    (venv / "bin/uv").symlink_to(UV)
    environment = os.environ | {"VIRTUAL_ENV": str(venv), "PATH": f"{venv}/bin:{path}"}
    environment["PIP_COMPILE"] = "0"  # Python compiles the few modules that the demo imports
    script = blocks(f"docs/{page}.md", "sh", heading)[0]
    run("bash", "-eo", "pipefail", "-c", script, cwd=folder, env=environment | {"SOURCE": source})
    listed = json.loads(run(UV, "pip", "list", "--format", "json", "--python", venv))
    return environment, {package["name"]: package["version"] for package in listed}


def test_the_plain_install_runs_the_tutorial_on_3_13(sources, tmp_path):
    """The next test installs from a git URL too."""
    path = without(("ld", "cc", "gcc"), tmp_path / "path")
    section = ("install", "The plain install")
    environment, packages = install(tmp_path, "3.13", sources["wheel"], *section, path)
    assert packages.keys() & {"concrete-python", "torch"} == set()
    assert run("memfhe", "--version", env=environment).split() == [
        "memfhe",
        metadata.version("memfhe"),
    ]
    tutorial.follow(tmp_path, environment)
    assert LEFT_OUT in demo("memfhe", tmp_path, environment)
    run("memfhe", "report", "--kit=north", "--output=report.html", cwd=tmp_path, env=environment)
    assert list(tmp_path.glob("venv/lib/*/site-packages/memfhe_services/*/console/index.html"))


@pytest.mark.parametrize(
    ("source", "heading", "version"), [("git", "With pip", "3.11"), ("wheel", "With uv", "3.12")]
)
def test_the_tournament_comes_without_torch_or_numpy_1(source, heading, version, sources, tmp_path):
    """Python 3.11 brings an old pip."""
    section = ("asking-other-kinds", heading)
    environment, packages = install(
        tmp_path, version, sources[source], *section, os.environ["PATH"]
    )
    assert "torch" not in packages
    assert int(packages["numpy"].partition(".")[0]) >= 2
    assert LEFT_OUT not in demo("memfhe", tmp_path, environment)


@pytest.fixture(scope="module")
def newest_python_only(tmp_path_factory):
    """A copy of the checkout, and an environment with Python 3.13 and no other."""
    folder, python = tmp_path_factory.mktemp("checkout"), python_of("3.13")
    path = without(("python",), folder / "path")
    (path / "python3").symlink_to(python)
    leave = shutil.ignore_patterns(".git", ".venv", ".tools", ".*_cache", "__pycache__", "target")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHON"}
    return shutil.copytree(ROOT, folder / "memfhe", ignore=leave), environment | {"PATH": str(path)}


def test_a_checkout_runs_the_demo_on_3_13(newest_python_only):
    checkout, environment = newest_python_only
    assert LEFT_OUT in demo(checkout / "scripts/memfhe", checkout, environment)


def test_a_checkout_passes_its_tests_on_3_13(newest_python_only):
    """Those that would notice the lack of Concrete first. The main run has all the others."""
    checkout, environment = newest_python_only
    chosen = ("tests/cli/test_commands.py", "tests/crypto", "tests/services/test_batches.py")
    assert LEFT_OUT in run(checkout / "scripts/test", "-q", *chosen, env=environment)


def test_the_oldest_allowed_versions_work(sources, tmp_path):
    """Each dependency at its floor, under the tests that lean on dependencies the most."""
    run(UV, "venv", "--python", python_of("3.11"), venv := tmp_path / "venv")
    # uv takes only the named requirements at their lowest, so they come from the project's file.
    install = (UV, "pip", "install", "--python", venv, "--no-config", "--only-binary", ":all:")
    floors = ("--resolution", "lowest-direct", "--all-extras", "-r", ROOT / "pyproject.toml")
    run(*install, *floors, "--excludes", "-", input="torch")
    (tmp_path / "floors.txt").write_text(run(UV, "pip", "freeze", "--python", venv))
    assert "numpy==1.26." in (tmp_path / "floors.txt").read_text()
    run(*install, "--no-deps", sources["wheel"])
    tools = ("hypothesis", "onnx", "openpyxl", "pandas", "psutil", "pytest-timeout", "pytest-xdist")
    run(*install, "--constraints", tmp_path / "floors.txt", *tools)
    services = [f"tests/services/test_{name}.py" for name in ("access", "gateway")]
    chosen = [
        "tests/data",
        "tests/images/test_encoders.py",
        "tests/model",
        "tests/stored",
        *services,
    ]
    options = ("-q", "-p", "no:cacheprovider", "-m", "", "-n", "2", "--dist", "loadgroup")
    options += tuple(f"--ignore=tests/model/test_{name}.py" for name in ("gains", "leaks"))
    run(
        venv / "bin/python",
        "-m",
        "pytest",
        *options,
        *chosen,
        "tests/deployment/test_dask.py::test_workers_join_and_leave_during_a_query",
        cwd=ROOT,
    )
