"""What each version left behind. `write.py` made these files, and every key in them is a toy."""

import contextlib
import io
import json
import shutil
from pathlib import Path

FIXTURES = Path(__file__).with_name("fixtures")
PASSPHRASE = "a toy passphrase"  # of bob's key
FINISHED, OPEN = "f" * 32, "0" * 32  # the queries in the cloud's database

YEAR_2200 = 7_258_118_400.0  # the clock of what was stored, so that none of it ever expires


def copy_stored(source, target):
    """Git keeps no modes or times, so the copy gets those of files that were just stored."""
    for path in shutil.copytree(source, target, copy_function=shutil.copyfile).rglob("*"):
        path.chmod(0o700 if path.is_dir() else 0o600)
    return target


def assert_saved_in_the_present_format(kind, path):
    """Check that a file which needs no step of migration is saved with every value that it had."""
    stored, document = json.loads(path.read_bytes()), kind.load(path)
    saved = json.loads(document.to_json())
    assert saved.keys() == {"format", "version", *kind.model_fields}
    assert saved == saved | stored | {"version": kind.VERSION}
    assert kind.from_json(document.to_json(), "the copy") == document


def memfhe(command):
    """Run a command of whichever memfhe is imported."""
    from memfhe_cli.main import main

    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(command.split()) == 0
    return json.loads(out.getvalue()) if "--json" in command else None
