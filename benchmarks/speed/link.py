"""Batches when all that goes up to the cloud shares one link of 1 Mbit/s, on loopback."""

import tempfile
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from memfhe.founding.folder import free_ports
from tests.harness import PARTIES, Stage
from tests.links import slow_link

BYTES_A_SECOND = sized(125_000, 10**8)
CASES = sized((("tournament", 100), ("packed", 5000)), (("tournament", 2),))

if __name__ == "__main__":
    report, lines = Report(needs_data=False), []
    with tempfile.TemporaryDirectory() as folder, closing(Stage(Path(folder))) as stage:
        stage.start("cloud", *PARTIES)
        for circuit, _ in CASES:
            stage.upload_key(circuit=circuit)
        port, hidden = urlsplit(stage.address("cloud")).port, next(free_ports())
        stage.start("cloud", flags=("--port", str(hidden)))
        with slow_link(port, hidden, BYTES_A_SECOND), stage.client() as client:
            for circuit, count in CASES:
                rows, start = stage.cohort(count), time.perf_counter()
                found = client.predict(rows, circuit=circuit)
                seconds = time.perf_counter() - start
                if found.labels != stage.expected(rows) or found.missing:
                    raise SystemExit(f"the {circuit} circuit's batch is wrong or incomplete")
                least = len(PARTIES) * found.bytes["vote"] / BYTES_A_SECOND
                lines.append(
                    [circuit, count, len(found.query_ids), f"{seconds:.0f}", f"{least:.0f}"]
                )
    report.table(["Circuit", "Rows", "Queries", "Seconds", "Of which the votes' bytes need"], lines)
