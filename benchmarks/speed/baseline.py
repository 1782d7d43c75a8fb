"""How long today's commands and services take to start, over those of a baseline, in turns.

`MEMFHE_BASELINE` names the baseline's commit, which must read today's formats.
"""

import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path

from benchmarks.tools.report import Report
from memfhe import Party
from tests.harness import ROOT
from tests.model.tables import patients, write
from tests.services.clinics import Clinics
from tests.stored.checkout import SOURCES, unpack_version

BASELINE = os.environ.get("MEMFHE_BASELINE", "HEAD")
ROUNDS, SECONDS = 21, 45  # at least; a quick start needs many rounds to rise above the noise

Environment = Mapping[str, str]


def python(environment: Environment, *arguments: object) -> Callable[[], object]:
    program = [sys.executable, "-P", *map(str, arguments)]
    return partial(subprocess.run, program, capture_output=True, check=True, env=environment)


def compare(step: Callable[[Environment], Callable[[], object]], *both: Environment) -> list[str]:
    """`step` prepares what is timed. The baseline goes first in every other round."""
    times: list[list[float]] = [[], []]
    while (number := len(times[0])) < ROUNDS or sum(map(sum, times)) < SECONDS:
        for side in (0, 1) if number % 2 else (1, 0):
            run, start = step(both[side]), time.perf_counter()
            run()
            times[side].append(time.perf_counter() - start)
    ratio = statistics.median(today / baseline for baseline, today in zip(*times, strict=True))
    return [*(f"{statistics.median(side):.3f}" for side in times), f"{ratio:.2f}"]


def train(stage: Clinics) -> None:
    for name in stage.organiser.federation.parties:
        Party(stage.folder / name).train(stage.data.rows, stage.data.labels)


def restart(stage: Clinics, name: str, environment: Environment) -> Callable[[], object]:
    stage.kill(name)
    if name == "cloud":  # the baseline may not open today's database, so each start makes its own
        shutil.rmtree(stage.folder / name / "state")
    stage.environment = {"PYTHONPATH": environment["PYTHONPATH"]}
    return partial(stage.start, name)


if __name__ == "__main__":
    report = Report(needs_data=False)
    with (
        tempfile.TemporaryDirectory() as name,
        closing(Clinics(Path(name, "fed"), ("a", "b"), outbound=(), release="labels")) as stage,
    ):
        if (baseline := unpack_version(BASELINE, Path(name, "baseline"))) is None:
            raise SystemExit(f"this needs git, and the commit {BASELINE}")
        today = os.environ | {"PYTHONPATH": os.pathsep.join(str(ROOT / s) for s in SOURCES)}
        for folder in (Path(name, "baseline"), *(ROOT / source for source in SOURCES)):
            compileall.compile_dir(folder, quiet=1)
        train(stage)
        write(row := Path(name, "row.csv"), patients(1, gaps=0))
        stage.start("cloud", "a", "b", "alice")
        commands = {
            "`--help`": ["--help"],
            "`predict --help`": ["predict", "--help"],
            "`inspect`, one row": ["inspect", row],
            "`status`": ["status", "--kit", stage.folder / "alice"],
            "`predict`, one hidden row": ["predict", row, "--kit", stage.folder / "alice"],
        }
        programs = {title: ["-m", "memfhe_cli", *words] for title, words in commands.items()}
        programs["Importing `Client`"] = ["-c", "from memfhe_user import Client"]
        steps = {t: lambda e, words=words: python(e, *words) for t, words in programs.items()}
        members = {"A party": "a", "The gateway": "alice", "The cloud": "cloud"}
        steps |= {title: partial(restart, stage, member) for title, member in members.items()}
        lines = [[title, *compare(step, baseline, today)] for title, step in steps.items()]
        report.table(["Start", f"{BASELINE}, seconds", "Today, seconds", "Ratio"], lines)
