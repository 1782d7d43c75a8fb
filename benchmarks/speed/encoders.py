"""MNIST's test images hidden, beside the paper's shown ones; and DINOv2-small on one core."""

import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.tools import studies
from benchmarks.tools.digits import Digits, running
from benchmarks.tools.measure import memfhe, resident_bytes
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from memfhe.data import Dataset
from memfhe.data.coding import embedded, schema_for
from memfhe.data.export import save_npz

ROUNDS, LABELS = sized(3, 1), "--release=labels"
ENCODER = sized("dinov2-small", "pixels")  # which needs no download
WARMING_ROWS = sized(1000, 1)


def batch(digits: Digits, test: Dataset, *flags: str) -> dict[str, float]:
    """A whole `predict` command."""
    save_npz(test, file := digits.user.parent / "test.npz")
    before, peaks = digits.processor_seconds(), np.zeros(len(digits.services))
    with ThreadPoolExecutor(1) as pool:
        command = pool.submit(memfhe, "predict", file, "--kit", digits.user, *flags)
        while wait([command], timeout=0.5).not_done:
            peaks = np.maximum(peaks, [resident_bytes(p.pid) for p in digits.services.values()])
    run, after = command.result(), digits.processor_seconds()
    sizes = dict(zip(digits.services, peaks, strict=True)) | {"user": run.peak_bytes}
    return {
        "Accuracy, %": 100 * np.mean(run.result["labels"] == test.labels),
        "Seconds": run.seconds,
        **{f"Processor seconds: {name}": after[name] - before[name] for name in after},
        **{f"Peak MB: {name}": sizes[name] / 1e6 for name in after},
    }


def images_a_second(folder: Path) -> float:
    """From files to vectors, in a process of its own."""
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    schema, files = schema_for(ENCODER, None, list), sorted(folder.glob("*/*"))
    embedded(files[:1], schema)
    start = time.perf_counter()
    return len(embedded(files * ROUNDS, schema)) / (time.perf_counter() - start)


if __name__ == "__main__":
    report = Report()
    with ProcessPoolExecutor(1, get_context("spawn")) as alone:
        rate = alone.submit(images_a_second, report.data / "groceries/images").result()
    report.table(["On one core", "Images a second"], [[ENCODER, f"{rate:.1f}"]])

    study = studies.mnist(report.data)
    with (
        running(report.data, study, hidden=True) as hidden,
        running(report.data, study, hidden=False) as shown,
    ):
        ways = [(shown,), (hidden, LABELS), (hidden, "--release=scores")]
        for digits, *flags in ways:  # which makes and sends the keys
            batch(digits, study.test.take(np.arange(WARMING_ROWS)), *flags)
        rounds = [[batch(d, study.test, *flags) for d, *flags in ways] for _ in range(ROUNDS)]
        longer = batch(hidden, study.test.take(np.tile(np.arange(len(study.test)), 3)), LABELS)
    medians = np.median([[[*run.values()] for run in runs] for runs in rounds], axis=0)
    columns = np.vstack([medians, [*longer.values()]]).round(2).astype(str)
    labels, scores = medians[1:, 1] / medians[0, 1]
    report.table(
        ["MNIST, two parties", "10,000 shown", "Hidden", "Hidden, with scores", "30,000 hidden"],
        zip(longer, *columns, strict=True),
        f"Hidden images take {labels:.2f} times as long, or {scores:.2f} with scores.",
    )
