"""Finding an interpreter of a given version, wherever this machine keeps it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

UV = Path(sys.executable).with_name("uv")


def python_of(version):
    """The path of the interpreter itself, never of a shim. The test is skipped if there is none."""
    ask = "import sys; print('%d.%d' % sys.version_info[:2], sys._base_executable)"
    for candidate in _candidates(version):
        found, _, path = _output(candidate, "-c", ask).partition(" ")
        if found == version:
            return Path(path)
    return pytest.skip(f"there is no Python {version} on the PATH, or in pyenv's or uv's keeping")


def _candidates(version):
    yield sys.executable
    yield from (Path(folder, f"python{version}") for folder in os.get_exec_path())
    pyenv = _output("pyenv", "root") or os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv"
    yield from sorted(Path(pyenv).glob(f"versions/{version}.*/bin/python"), reverse=True)
    yield _output(UV, "python", "find", "--no-project", "--no-python-downloads", version)


def _output(program, *arguments):
    if not shutil.which(program):
        return ""
    finished = subprocess.run([program, *arguments], capture_output=True, text=True)
    return "" if finished.returncode else finished.stdout.strip()
