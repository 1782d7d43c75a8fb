"""Write a version's fixtures with its own code: `python -m tests.stored.write VERSION`.

The fixtures are evidence of what users hold. Rewrite them only to add to them, and never to make a
test pass.
"""

import contextlib
import shutil
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from tests.stored.checkout import unpack_version
from tests.stored.files import FIXTURES


def write(version):
    stored = import_module(f"tests.stored.write_{version.replace('.', '_')}")
    with tempfile.TemporaryDirectory() as folder:
        with contextlib.chdir(folder):
            stored.write()
        shutil.rmtree(FIXTURES / version, ignore_errors=True)
        unwanted = shutil.ignore_patterns("evaluation-*", "*.lock", "audit.jsonl", "reserve")
        shutil.copytree(folder, FIXTURES / version, ignore=unwanted)


if __name__ == "__main__":
    if sys.argv[2:] == ["unpacked"]:
        write(sys.argv[1])
    else:
        with tempfile.TemporaryDirectory() as source:
            environment = unpack_version(sys.argv[1], Path(source)) or sys.exit("git lacks it")
            command = [sys.executable, "-m", __spec__.name, sys.argv[1], "unpacked"]
            subprocess.run(command, env=environment, check=True)
