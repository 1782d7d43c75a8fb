"""How reading a CSV file grows with its size."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import memfhe
from benchmarks.report import Report

if __name__ == "__main__":
    report, runs = Report(needs_data=False), {}
    with tempfile.TemporaryDirectory() as folder:
        for rows in (10, 50_000, 500_000):
            values = np.random.default_rng(0).normal(size=(rows, 30))
            table = np.column_stack([values, np.arange(rows) % 3])
            np.savetxt(path := Path(folder, "rows.csv"), table, "%.6g", ",")
            runs[rows] = path.stat().st_size, memfhe("inspect", path)
    _, empty = runs.pop(10)
    report.table(
        ["Rows of 30 features", "File, MB", "Seconds", "Peak MB"],
        [
            [
                rows,
                size // 10**6,
                f"{run.seconds - empty.seconds:.1f}",
                (run.peak_bytes - empty.peak_bytes) // 10**6,
            ]
            for rows, (size, run) in runs.items()
        ],
        "`memfhe inspect`, less what it takes on a file of ten rows.",
    )
