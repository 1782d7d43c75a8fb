"""Hidden rows beside shown ones: the cloud alone, and whole batches through running services."""

import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.tools.measure import resident_bytes
from benchmarks.tools.report import Report
from memfhe.crypto.summed import envelopes
from memfhe.crypto.summed.parameters import MAX_ROWS
from memfhe.crypto.votes import Shape
from memfhe_cli.timing.offline import offline_cloud
from memfhe_cli.timing.seconds import median_seconds, summed_seconds
from tests.services.clinics import Clinics

ROUNDS, PARTIES = 3, ("a", "b", "c", "d")


def shape(rows: int, classes: int = 2, parties: int = 4, release: str = "labels") -> Shape:
    return Shape(16, classes, rows, parties, release)


def cloud_alone(report: Report) -> None:
    with offline_cloud(shape(1)) as cloud:
        summed, packed = (
            partial(summed_seconds, cloud),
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
        rounds = [
            [[timer(size) for timer, size in pair] for pair in cases.values()]
            for _ in range(ROUNDS)
        ]
    found = dict(zip(cases, np.median(rounds, axis=0), strict=True))
    lines = [[name, f"{a:.3f}", f"{b:.3f}", f"{a / b:.2f}"] for name, (a, b) in found.items()]
    size = envelopes.request(shape(MAX_ROWS)).size / MAX_ROWS
    note = f"By default, 2 classes and 4 parties. A full block has {size:.0f} bytes a row."
    report.table(["The cloud's time", "Seconds", "Beside", "Ratio"], lines, note)


def peak_megabytes(pids: dict[str, int], work: Callable[[], object]) -> dict[str, int]:
    peaks = dict.fromkeys(pids, 0)
    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(work)
        while wait([working], timeout=0.1).not_done:
            for name, pid in pids.items():
                own = psutil.Process().memory_info().rss if name == "User" else resident_bytes(pid)
                peaks[name] = max(peaks[name], round(own / 1e6))
    working.result()
    return peaks


def through_services(report: Report, stage: Clinics) -> None:
    rows, ways = stage.cohort(40_000), {"Hidden": {}, "Shown": {"show_rows": True}}
    expected = {
        "Hidden": stage.expected_hidden(rows[:10_000]),
        "Shown": stage.expected(rows[:10_000], PARTIES),
    }
    with stage.client() as client:

        def seconds(way: str, count: int) -> float:
            start = time.perf_counter()
            found = client.predict(
                rows[:count], circuit="auto" if way == "Hidden" else "packed", **ways[way]
            )
            took = time.perf_counter() - start
            if (
                found.missing
                or np.mean(np.array(found.labels[:10_000]) != expected[way][:count]) > 1e-3
            ):
                raise SystemExit("the labels are not those of the rule")
            return took

        lines = []
        for way in ways:
            seconds(way, 5000)  # so that every worker has the keys
        for count in (1, 10_000):
            rounds = [[seconds(way, count) for way in ways] for _ in range(ROUNDS)]
            hidden, shown = map(statistics.median, zip(*rounds, strict=True))
            lines.append([f"{count:,}", f"{hidden:.2f}", f"{shown:.2f}", f"{hidden / shown:.2f}"])
        report.table(["Rows", "Hidden, s", "Shown on the packed circuit, s", "Ratio"], lines)

        pids = {"User": psutil.Process().pid, "A party": stage.process("a").pid}
        pids["Cloud and workers"] = stage.process("cloud").pid
        peaks = {n: peak_megabytes(pids, partial(seconds, "Hidden", n)) for n in (10_000, 40_000)}
    lines = [[f"{count:,}", *found.values()] for count, found in peaks.items()]
    report.table(["Hidden rows", *(f"{name}, peak MB" for name in pids)], lines)


if __name__ == "__main__":
    report = Report(needs_data=False)
    cloud_alone(report)
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Clinics(Path(folder), PARTIES, outbound=(), release="labels")) as stage,
    ):
        stage.start("cloud", *PARTIES)
        through_services(report, stage)
