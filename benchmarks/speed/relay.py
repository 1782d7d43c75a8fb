"""What asking parties through the cloud costs, beside asking them directly, in one run."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from memfhe.founding import create_federation
from memfhe.protocol.members.kit import Kit
from memfhe_cli.deploy.demo import digits
from memfhe_cli.deploy.launcher import launched
from memfhe_party import Party
from memfhe_party.simulation.splits import split_rows
from memfhe_user import Client

# Two pairs with the same two models. Two parties give the cloud the least to do, so the relay's
# share of the time is at its greatest.
DIRECT, OUTBOUND = ("a", "b"), ("c", "d")
CASES = (  # what it is called, rows, circuit, rounds, and the pause before each in seconds
    ("A lone row", 1, "tournament", sized(61, 1), 0.05),
    ("A lone row, after idle connections have closed", 1, "tournament", 5, 6),
    ("4,096 rows, packed", 4096, "packed", 5, 0.05),
)[: sized(None, 1)]


def compare(
    client: Client, rows: np.ndarray, circuit: str, rounds: int, pause: float
) -> list[float]:
    """Median seconds each way. They take turns, because a shared machine's speed drifts."""
    seconds = {DIRECT: [], OUTBOUND: []}
    for _ in range(rounds + 1):  # the first round makes and uploads keys
        labels = []
        for parties, times in seconds.items():
            time.sleep(pause)
            start = time.perf_counter()
            labels.append(client.predict(rows, parties=parties, circuit=circuit).labels)
            times.append(time.perf_counter() - start)
        if labels[0] != labels[1]:
            raise SystemExit("the two ways gave different labels")
    return [statistics.median(times[1:]) for times in seconds.values()]


def main(report: Report, folder: Path) -> None:
    train, test = digits()
    kits = create_federation(
        folder, train, DIRECT + OUTBOUND, outbound=OUTBOUND, quorum=2, kind="shown"
    )
    for *twins, rows in zip(DIRECT, OUTBOUND, split_rows(train, 2, "by-class"), strict=True):
        for name in twins:
            Party(kits[name]).train(train.rows[rows], train.labels[rows])
    table = []
    with (
        launched(Kit(kits[n]) for n in ("cloud", *DIRECT, *OUTBOUND)),
        Client(kits["user"]) as client,
    ):
        for name, count, *how in CASES:
            rows = np.resize(test.rows, (count, test.rows.shape[1]))
            direct, relayed = compare(client, rows, *how)
            table.append([name, f"{direct:.3f} s", f"{relayed:.3f} s", f"{relayed / direct:.2f} ×"])
    report.table(["Digits, two parties", "Direct", "Both outbound", "Ratio"], table)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Report(needs_data=False), Path(name))
