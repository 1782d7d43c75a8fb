"""A private founding by commands with the widest codebook, today and in release 0.4.0, in turns.

Four parties have made-up rows of 682 numbers, which give 2,047 features. With fewer numbers today's
sums would be a third wider than 0.4.0's, as each column's gaps are counted where there is room.
"""

import compileall
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from tests.harness import ROOT
from tests.stored.checkout import SOURCES, unpack_version

RELEASE = "0.4.0"
PARTIES, NUMBERS, ROWS = sized(("abcd", 682, 1000), ("a", 2, 200))


@dataclass
class Side:
    """This is one version's code, with the options that only it needs, and what it has taken."""

    home: Path
    environment: Mapping[str, str]
    for_identity: tuple[str, ...] = ()
    for_init: tuple[str, ...] = ()
    seconds: dict[str, np.ndarray] = field(default_factory=dict)  # on the clock, and of processors

    def run(self, command: str, *arguments: object) -> str:
        program = [sys.executable, "-P", "-m", "memfhe_cli", command, *map(str, arguments)]
        start = clocks()
        done = subprocess.run(
            program, cwd=self.home, env=self.environment, capture_output=True, text=True
        )
        self.seconds[command] = self.seconds.get(command, 0) + clocks() - start
        if done.returncode:
            raise SystemExit(f"memfhe {command} failed in {self.home.name}: {done.stderr}")
        return done.stdout


def clocks() -> np.ndarray:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return np.array([time.perf_counter(), used.ru_utime + used.ru_stime])


def write_tables(home: Path) -> None:
    names, random = [f"x{number}" for number in range(NUMBERS)], np.random.default_rng(0)
    lines = ["column,low,high,values", "patient_id,,,id", *(f"{n},20,80," for n in names)]
    (home / "codebook.csv").write_text("\n".join([*lines, "state,,,ill; well\n"]))
    for place, party in enumerate(PARTIES):
        rows = random.normal(50, 12, (ROWS, NUMBERS)).clip(10, 90).round(2)
        states = np.where(rows[:, :10].mean(axis=1) + random.normal(0, 2, ROWS) > 50, "ill", "well")
        table = np.column_stack([np.arange(ROWS) + place * ROWS + 1000, rows, states])
        header = ",".join(["patient_id", *names, "state"])
        np.savetxt(home / f"{party}.csv", table, "%s", ",", header=header, comments="")


def found(*sides: Side) -> None:
    """The sides take each step in turn, and the one that goes first changes from party to party."""
    turns = [(s, party) for n, party in enumerate(PARTIES) for s in sides[:: -1 if n % 2 else 1]]
    for side, party in turns:
        who = f"--kit={party}", f"--name={party}", "--role=party", "--outbound"
        rows = f"--data=../{party}.csv", "--codebook=../codebook.csv"
        side.run("identity", *who, *rows, *side.for_identity)
    members, fingerprints = [f"--member={p}/{p}.request.json" for p in PARTIES], {}
    for side in sides:
        said = side.run("init", "network", *members, *side.for_init, "--json")
        fingerprints[side.home] = json.loads(said)["fingerprint"]
    for side, party in turns:
        signed = "network/network.federation.json", f"--fingerprint={fingerprints[side.home]}"
        side.run("join", *signed, f"--kit={party}")
        side.run("train", f"../{party}.csv", f"--kit={party}")


def line(title: str, old: np.ndarray, new: np.ndarray) -> list[str]:
    cells = ([f"{a:.1f}", f"{b:.1f}", f"{b / a:.2f}"] for a, b in zip(old, new, strict=True))
    return [title, *(cell for three in cells for cell in three)]


if __name__ == "__main__":
    report = Report(needs_data=False)
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        if (released := unpack_version(RELEASE, home / "code")) is None:
            raise SystemExit(f"this needs git, and the commit of release {RELEASE}")
        for folder in (home / "code", *(ROOT / source for source in SOURCES)):
            compileall.compile_dir(folder, quiet=1)
        write_tables(home)
        today = os.environ | {"PYTHONPATH": os.pathsep.join(str(ROOT / s) for s in SOURCES)}
        old = Side(home / RELEASE, released, ("--private=3",), ("--release=scores",))
        new = Side(home / "today", today)
        for side in (old, new):
            side.home.mkdir()
        found(old, new)
    lines = [line(f"`{step}`", old.seconds[step], new.seconds[step]) for step in old.seconds]
    lines.append(line("All", sum(old.seconds.values()), sum(new.seconds.values())))
    header = ["Command", f"{RELEASE}, seconds", "Today", "Ratio"]
    header += [f"{RELEASE}, processor seconds", "Today", "Ratio"]
    note = (
        f"There are {3 * NUMBERS + 1:,} features, and {ROWS:,} rows at each of the parties, whose "
        "seconds are added up. Today a party can do without `train`."
    )
    report.table(header, lines, note)
