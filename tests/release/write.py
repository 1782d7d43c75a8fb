"""Write a release's fixtures with its own code: `python -m tests.release.write VERSION`.

The fixtures are evidence of what users hold. Rewrite them only to add to them, and never to make a
test pass.
"""

import contextlib
import runpy
import shutil
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from tests.release import surface
from tests.release.checkout import OLDEST, RELEASES, unpack_release
from tests.release.released import FIXTURES, OFFLINE_COMMANDS, memfhe


def printed_by_commands():
    """The JSON of each command that the release has, in an empty working folder."""
    for name in ("iris.csv", "beats.csv"):
        shutil.copy(FIXTURES / OLDEST / name, name)
    Path("few.csv").write_text("\n".join(Path("iris.csv").read_text().splitlines()[::50]))
    having = {
        name for name, actions in surface.commands() if any(a.dest == "json" for a in actions)
    }

    def run(commands):
        known = [name for name in commands if f"memfhe {name}" in having]
        return {name: memfhe(f"{name} {commands[name]} --json") for name in known}

    printed = run(OFFLINE_COMMANDS)
    for party in "bc":
        memfhe(f"train iris.csv --kit new/{party}")
    command = [sys.executable, "-Pm", "memfhe_cli", "up", "new"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as up:
        try:
            up.stdout.readline()
            printed |= run({"predict": "few.csv --kit new/alice", "status": "--kit new/alice"})
        finally:
            up.terminate()
    printed |= run({"keygen": "--kit new/alice", "usage": "--kit new/a"})
    return printed | run({"demo": "--rows 1", "bench": "--parties 2 --bits 8"})


def write_surface(source, folder):
    documents = runpy.run_path(source / "scripts/openapi.py")["documents"]()
    facts = {
        "commands": surface.command_facts(),
        "json": (f for pair in printed_by_commands().items() for f in surface.printed_facts(*pair)),
        "python": surface.python_facts(),
        "routes": surface.route_facts(documents),
    }
    folder.mkdir()
    for kind, lines in facts.items():
        (folder / f"{kind}.txt").write_text("".join(f"{x}\n" for x in sorted(set(lines))))


def write(version, source):
    stored = import_module(f"tests.release.write_{version.replace('.', '_')}")
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as scratch:
        with contextlib.chdir(folder):
            stored.write()
        if version in RELEASES:
            with contextlib.chdir(scratch):
                write_surface(source, Path(folder, "surface"))
        shutil.rmtree(FIXTURES / version, ignore_errors=True)
        unwanted = shutil.ignore_patterns("evaluation-*", "*.lock", "audit.jsonl", "reserve")
        shutil.copytree(folder, FIXTURES / version, ignore=unwanted)


if __name__ == "__main__":
    if sys.argv[2:]:
        write(sys.argv[1], Path(sys.argv[2]))
    else:
        with tempfile.TemporaryDirectory() as source:
            environment = unpack_release(sys.argv[1], Path(source)) or sys.exit("git lacks it")
            command = [sys.executable, "-m", __spec__.name, sys.argv[1], source]
            subprocess.run(command, env=environment, check=True)
