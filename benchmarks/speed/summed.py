"""Hidden rows beside shown ones: the cloud alone, and whole batches through running services."""

import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.tools.measure import memfhe, resident_bytes
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from memfhe.crypto.summed import envelopes
from memfhe.crypto.summed.parameters import MAX_LABEL_ROWS
from memfhe.crypto.votes import Shape
from memfhe_cli.timing.offline import offline_cloud
from memfhe_cli.timing.seconds import hidden_seconds, median_seconds
from memfhe_user import Client
from tests.model.tables import patients, write
from tests.services.clinics import Clinics

ROUNDS, PARTIES = sized((3, ("a", "b", "c", "d")), (1, ("a", "b")))
BATCH, MEMORY_BATCHES = sized((10_000, (10_000, 40_000, 80_000)), (5, (5,)))


def shape(rows: int, classes: int = 2, parties: int = 4, release: str = "labels") -> Shape:
    return Shape(16, classes, rows, parties, release)


def cloud_alone(report: Report) -> None:
    with offline_cloud(shape(1)) as cloud:
        summed, packed = (
            partial(hidden_seconds, cloud),
            partial(median_seconds, cloud, circuit="packed"),
        )
        cases: dict[str, list[tuple[Callable[[Shape], float], Shape]]] = {
            "1 row, over the packed circuit": [(summed, shape(1)), (packed, shape(1))],
            "4,096 rows, over the packed circuit": [(summed, shape(4096)), (packed, shape(4096))],
            "1 row: 100 parties, over 4": [(summed, shape(1, parties=100)), (summed, shape(1))],
            "1 row: 32 classes, over 2": [(summed, shape(1, 32)), (summed, shape(1))],
            "1,024 rows: 10 classes, over 2": [(summed, shape(1024, 10)), (summed, shape(1024))],
            "1 row: scores, over labels": [
                (summed, shape(1, release="scores")),
                (summed, shape(1)),
            ],
        }
        cases = dict([*cases.items()][sized(0, -1) :])
        rounds = [
            [[timer(size) for timer, size in pair] for pair in cases.values()]
            for _ in range(ROUNDS)
        ]
    found = dict(zip(cases, np.median(rounds, axis=0), strict=True))
    lines = [[name, f"{a:.3f}", f"{b:.3f}", f"{a / b:.2f}"] for name, (a, b) in found.items()]
    size = envelopes.request(shape(MAX_LABEL_ROWS)).size / MAX_LABEL_ROWS
    note = f"By default, 2 classes and 4 parties. A full block has {size:.0f} bytes a row."
    report.table(["The cloud's time", "Seconds", "Beside", "Ratio"], lines, note)


def batch_seconds(stage: Clinics, client: Client, count: int) -> tuple[float, float]:
    """With the rows hidden, and then shown. Every label is checked."""
    rows, times = stage.cohort(count), [time.perf_counter()]
    hidden = client.predict(rows, quorum=len(PARTIES))
    times.append(time.perf_counter())
    shown = client.predict(rows, quorum=len(PARTIES), show_rows=True, circuit="packed")
    times.append(time.perf_counter())
    sums = stage.sums(rows)
    short = sums.max(axis=1) - sums[np.arange(count), list(map(int, hidden.labels))]
    if short.max() > 2 or shown.labels != stage.expected(rows, PARTIES):
        raise SystemExit("a label is not that of the rule")
    return times[1] - times[0], times[2] - times[1]


def peak_megabytes(stage: Clinics, count: int) -> list[int]:
    """Of a whole `predict` command, of a party, and of the cloud with its workers."""
    write(path := stage.folder / "rows.csv", patients(count))
    pids, peaks = [stage.process(name).pid for name in ("a", "cloud")], np.zeros(2)
    with ThreadPoolExecutor(1) as pool:
        user = pool.submit(memfhe, "predict", path, "--kit", stage.folder / "alice")
        while wait([user], timeout=0.1).not_done:
            peaks = np.maximum(peaks, list(map(resident_bytes, pids)))
    return [round(size / 1e6) for size in (user.result().peak_bytes, *peaks)]


def through_services(report: Report, stage: Clinics) -> None:
    lines = []
    with stage.client() as client:
        batch_seconds(stage, client, BATCH // 2)  # so that every worker has the keys
        for count in (1, BATCH):
            rounds = [batch_seconds(stage, client, count) for _ in range(ROUNDS)]
            hidden, shown = np.median(rounds, axis=0)
            lines.append([f"{count:,}", f"{hidden:.2f}", f"{shown:.2f}", f"{hidden / shown:.2f}"])
    report.table(["Rows", "Hidden, s", "Shown on the packed circuit, s", "Ratio"], lines)
    report.table(
        ["Peak MB for hidden rows", "The user", "A party", "The cloud and its workers"],
        ([f"{count:,}", *peak_megabytes(stage, count)] for count in MEMORY_BATCHES),
    )


if __name__ == "__main__":
    report = Report(needs_data=False)
    cloud_alone(report)
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Clinics(Path(folder), PARTIES, outbound=(), release="labels")) as stage,
    ):
        stage.start("cloud", *PARTIES)
        through_services(report, stage)
