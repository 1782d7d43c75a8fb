"""The README's install commands, in clean environments outside the checkout."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.deployment.conftest import run
from tests.harness import ROOT

pytestmark = [pytest.mark.deployment, pytest.mark.timeout(900)]

UV = Path(sys.executable).with_name("uv")


def install(folder, *arguments, **options):
    run(UV, "venv", "--python", sys.executable, folder / "venv")
    run(UV, "pip", "install", "--python", folder / "venv", *arguments, cwd=folder, **options)
    return folder / "venv/bin/memfhe", run(UV, "pip", "freeze", "--python", folder / "venv")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(UV, "build", "--wheel", "--python", sys.executable, "--out-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_full_install_runs_the_demo(source, wheel, tmp_path):
    url = wheel.as_uri() if source == "wheel" else f"git+{ROOT.as_uri()}"
    memfhe, packages = install(tmp_path, "--excludes", "-", f"memfhe[fhe] @ {url}", input="torch")
    assert "torch" not in packages
    found = json.loads(run(memfhe, "demo", "--rows", "5", "--json", cwd=tmp_path))
    assert (found["rows"], found["agreement"]) == (5, 1)
    assert list(tmp_path.glob("venv/lib/*/site-packages/memfhe_services/*/console/index.html"))


def test_a_partys_install_trains_without_concrete(wheel, tmp_path):
    memfhe, packages = install(tmp_path, wheel)
    assert "concrete" not in packages
    run(memfhe, "demo", "--provision", tmp_path / "kits")
    assert (tmp_path / "kits/lab/model.npz").exists()
    keygen = subprocess.run(
        [memfhe, "keygen", "--kit", tmp_path / "kits/user"], capture_output=True
    )
    assert (keygen.returncode, b"'fhe' extra" in keygen.stderr) == (1, True)
