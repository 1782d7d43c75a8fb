"""What the releases left behind. `write.py` made these files, and every key in them is a toy."""

import contextlib
import io
import json
import re
import shutil
from itertools import chain
from pathlib import Path

from tests.release.checkout import RELEASES
from tests.release.surface import breaks, printed_facts

FIXTURES = Path(__file__).with_name("fixtures")
PASSPHRASE = "a toy passphrase"  # of bob's key
FINISHED, OPEN = "f" * 32, "0" * 32  # the queries in the cloud's database

YEAR_2200 = 7_258_118_400.0  # the clock of what was stored, so that none of it ever expires

# Run in this order, in a folder with 0.1.0's iris.csv and beats.csv, these need no service.
OFFLINE_COMMANDS = {
    "inspect": "iris.csv",
    "init": "new --kind shown --like iris.csv --parties a,b,c --users alice,bob",
    "train": "iris.csv --kit new/a",
    "evaluate": "iris.csv --kit new/a",
    "simulate": "iris.csv --parties 3",
    "features beats": "beats.csv --history 4 --output beats.npz",
    "identity": "--kit d --name d --role party --outbound",
    "policy": "--kit new/a --rows-per-day alice=5",
    "token add": "triage --kit new/alice",
    "token list": "--kit new/alice",
}

# What docs/upgrading.md gives a step for.
UPGRADED = r"(init|simulate|create_federation) \| takes (--hide-rows|hide_rows)\b"


def copy_released(source, target):
    """Git keeps no modes or times, so the copy gets those of files that a release just stored."""
    for path in shutil.copytree(source, target, copy_function=shutil.copyfile).rglob("*"):
        path.chmod(0o700 if path.is_dir() else 0o600)
    return target


def released_facts(kind):
    """Each release's."""
    return [(FIXTURES / v / "surface" / f"{kind}.txt").read_text().splitlines() for v in RELEASES]


def broken_facts(kind, current):
    current = set(current)
    faults = [fault for released in released_facts(kind) for fault in breaks(released, current)]
    return [fault for fault in faults if not re.search(UPGRADED, fault)]


def assert_prints_the_released_keys(command, printed):
    every = chain.from_iterable(released_facts("json"))
    released = [fact for fact in every if fact.startswith(f"memfhe {command} --")]
    assert released
    assert breaks(released, printed_facts(command, printed)) == []


def memfhe(command):
    """Run a command of whichever memfhe is imported."""
    from memfhe_cli.main import main

    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(command.split()) == 0
    return json.loads(out.getvalue()) if "--json" in command else None
