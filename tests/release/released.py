"""What release 0.1.0 left behind. `write.py` made these files, and every key in them is a toy."""

from pathlib import Path

from tests.release.surface import breaks, printed_facts

FIXTURES = Path(__file__).with_name("fixtures")
PASSPHRASE = "a toy passphrase"  # of bob's key
FINISHED, OPEN = "f" * 32, "0" * 32  # the queries in the cloud's database

# Run in this order, in a folder with the fixtures' iris.csv and beats.csv, these need no service.
OFFLINE_COMMANDS = {
    "inspect": "iris.csv",
    "init": "new --like iris.csv --parties a,b,c --users alice,bob",
    "train": "iris.csv --kit new/a",
    "evaluate": "iris.csv --kit new/a",
    "simulate": "iris.csv --parties 3",
    "features beats": "beats.csv --history 4 --output beats.npz",
}


def released_facts(kind):
    return (FIXTURES / "surface" / f"{kind}.txt").read_text().splitlines()


def assert_prints_the_released_keys(command, printed):
    released = [fact for fact in released_facts("json") if fact.startswith(f"memfhe {command} --")]
    assert released
    assert breaks(released, printed_facts(command, printed)) == []
