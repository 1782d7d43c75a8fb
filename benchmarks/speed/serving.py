"""Hidden rows through today's services, beside those of `MEMFHE_BASELINE`, in turns.

Each side has a cloud, four parties and a gateway from its own code, on the same table.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from benchmarks.speed.baseline import BASELINE, train
from benchmarks.tools.report import Report
from tests.harness import ROOT
from tests.model.tables import patients, write
from tests.services.clinics import Clinics
from tests.stored.checkout import SOURCES, unpack_version

PARTIES, ROUNDS = ("a", "b", "c", "d"), 5
CALLERS, CALLING_SECONDS, BATCH_ROWS = 12, 6, 10_000


def check(
    stage: Clinics, rows: np.ndarray, labels: list[str], parties: Sequence[str] = PARTIES
) -> None:
    sums = stage.sums(rows, parties)
    if (sums.max(axis=1) - sums[np.arange(len(rows)), list(map(int, labels))]).max() > 2:
        raise SystemExit("a label is not that of the rule")


def ask(stage: Clinics, rows: np.ndarray) -> list[str]:
    body = {"rows": [[None if cell != cell else cell for cell in row] for row in rows]}
    return stage.call("alice", "alice", "POST /v1/predict", json=body).json()["labels"]


def requests_a_second(stage: Clinics, callers: int) -> float:
    """Each caller sends its own row, and sends it again as soon as it has the answer."""
    rows, start = stage.cohort(callers), time.perf_counter()

    def call(number: int) -> list[str]:
        labels = []
        while time.perf_counter() - start < CALLING_SECONDS:
            labels += ask(stage, rows[[number]])
        return labels

    with ThreadPoolExecutor(callers) as pool:
        answers = list(pool.map(call, range(callers)))
    seconds, counts = time.perf_counter() - start, list(map(len, answers))
    check(stage, rows.repeat(counts, axis=0), [label for own in answers for label in own])
    return sum(counts) / seconds


def batch_seconds(stage: Clinics, parties: Sequence[str] = PARTIES) -> float:
    """Of a whole `predict` command."""
    command = [sys.executable, "-Pm", "memfhe_cli", "predict", stage.folder / "rows.csv"]
    start = time.perf_counter()
    printed = subprocess.run(
        [*command, "--kit", stage.folder / "alice", "--parties", ",".join(parties)],
        env=os.environ | stage.environment,
        capture_output=True,
        check=True,
    ).stdout
    seconds = time.perf_counter() - start
    labels = [line.partition(",")[0] for line in printed.decode().split()[1:]]
    check(stage, patients(BATCH_ROWS).rows, labels, parties)
    return seconds


def seconds_behind_a_batch(stage: Clinics) -> float:
    """The longest that a request of two rows takes, while a batch of shown rows is under way."""
    rows, waits = stage.cohort(2), []
    with stage.client("bob") as client, ThreadPoolExecutor(1) as pool:
        batch = pool.submit(client.predict, stage.cohort(48), show_rows=True, circuit="tournament")
        while not batch.done():
            start = time.perf_counter()
            check(stage, rows, ask(stage, rows))
            waits.append(time.perf_counter() - start)
        batch.result()
    return max(waits)


def compare(measure: Callable[[Clinics], float], stages: list[Clinics], rounds: int) -> list[str]:
    """The first round warms both sides up. The baseline goes first in every other one."""
    found: list[list[float]] = [[], []]
    for number in range(1 + rounds):
        for side in (0, 1) if number % 2 else (1, 0):
            found[side].append(measure(stages[side]))
    baseline, today = (side[1:] for side in found)
    ratio = statistics.median(new / old for old, new in zip(baseline, today, strict=True))
    return [f"{figure:.2f}" for figure in (*map(statistics.median, (baseline, today)), ratio)]


def serving(folder: Path, path: str) -> Clinics:
    stage = Clinics(folder, PARTIES, outbound=(), release="labels")
    stage.organiser.revise(quorum=2)
    train(stage)
    write(folder / "rows.csv", patients(BATCH_ROWS))
    stage.environment = {"PYTHONPATH": path}
    stage.start("cloud", *PARTIES, "alice")
    return stage


if __name__ == "__main__":
    report = Report(needs_data=False)
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        if (baseline := unpack_version(BASELINE, Path(name, "baseline"))) is None:
            raise SystemExit(f"this needs git, and the commit {BASELINE}")
        paths = baseline["PYTHONPATH"], os.pathsep.join(str(ROOT / s) for s in SOURCES)
        stages = [
            stack.enter_context(closing(serving(Path(name, str(side)), path)))
            for side, path in enumerate(paths)
        ]
        measures: dict[str, tuple[Callable[[Clinics], float], int]] = {
            f"{BATCH_ROWS:,} rows, seconds": (batch_seconds, 2 * ROUNDS),
            "The same from two parties": (lambda s: batch_seconds(s, PARTIES[:2]), 2 * ROUNDS),
            "One caller, requests a second": (lambda s: requests_a_second(s, 1), ROUNDS),
            f"{CALLERS} callers, requests a second": (
                lambda s: requests_a_second(s, CALLERS),
                ROUNDS,
            ),
            "Two rows behind a batch, seconds": (seconds_behind_a_batch, 1),
        }
        lines = [[title, *compare(m, stages, rounds)] for title, (m, rounds) in measures.items()]
        report.table(["Hidden rows", BASELINE, "Today", "Ratio"], lines)
