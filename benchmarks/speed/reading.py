"""Reading a clean numeric CSV file, beside pandas, and how the time grows with the rows."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from memfhe.data import read_dataset

# The kind of cell, the features, and the rows of the smaller file.
TABLES = (
    ("decimals", 30, sized(50_000, 50)),
    ("integers", 30, sized(50_000, 50)),
    ("pixels", 784, sized(6_000, 6)),
)
ROUNDS = sized(5, 1)


def write(path: Path, kind: str, features: int, rows: int) -> None:
    random = np.random.default_rng(0)
    if kind == "decimals":
        values = random.normal(size=(features, rows)).round(6)
    else:
        values = random.integers(0, 256, (features, rows))
    if kind == "pixels":
        values *= random.random(values.shape) < 0.2
    columns = {f"x{j}": column for j, column in enumerate(values, 1)}
    csv.write_csv(pa.table(columns | {"label": random.integers(0, 3, rows)}), path)


def best_seconds(path: Path, readers: list[Callable[[Path], object]]) -> np.ndarray:
    """Each reader's elapsed and processor time. They take turns, so that they share any noise."""

    def seconds(read: Callable[[Path], object]) -> tuple[float, float]:
        elapsed, processor = time.perf_counter(), time.process_time()
        read(path)
        return time.perf_counter() - elapsed, time.process_time() - processor

    return np.min([[seconds(read) for read in readers] for _ in range(ROUNDS)], axis=0)


if __name__ == "__main__":
    report, lines = Report(needs_data=False), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.csv")
        for kind, features, fewer in TABLES:
            before = None
            for rows in (fewer, 10 * fewer):
                write(path, kind, features, rows)
                ours, theirs = best_seconds(path, [read_dataset, pd.read_csv])
                lines.append(
                    [
                        f"{rows:,} × {features} {kind}",
                        f"{path.stat().st_size / 1e6:.0f}",
                        f"{ours[0]:.3f}",
                        f"{theirs[0]:.3f}",
                        *(f"{ratio:.2f}" for ratio in ours / theirs),
                        f"{ours[0] / before:.1f}" if before else "",
                    ]
                )
                before = ours[0]
    report.table(
        ["Table", "MB", "memfhe, s", "pandas, s", "Ratio", "In processor time", "Growth"],
        lines,
        f"`read_dataset` beside `pandas.read_csv`, the best of {ROUNDS} rounds. Growth is the time "
        "for ten times the rows. The targets are a ratio of 2 and a growth of 11 at most.",
    )
