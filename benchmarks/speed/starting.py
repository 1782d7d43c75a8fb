"""How long one row takes on each circuit, services take to start, and small commands to run."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

from benchmarks.tools.report import Report
from tests.model.tables import patients, write
from tests.services.clinics import Clinics

ROWS, STARTS = 31, 5
WAYS = {
    "Hidden": {},
    "Shown, on the packed circuit": {"show_rows": True, "circuit": "packed"},
    "Shown, on the tournament": {"show_rows": True, "circuit": "tournament"},
}


def medians(steps: dict[str, Callable[[], object]], rounds: int) -> list[list[str]]:
    """The steps take turns. The first two rounds are left out, as they make and unpack keys."""

    def seconds(step: Callable[[], object]) -> float:
        time.sleep(0.05)
        start = time.perf_counter()
        step()
        return time.perf_counter() - start

    times = [[seconds(step) for step in steps.values()] for _ in range(rounds + 2)][2:]
    found = map(statistics.median, zip(*times, strict=True))
    return [[name, f"{median:.2f}"] for name, median in zip(steps, found, strict=True)]


def one_row(stage: Clinics, choices: dict) -> None:
    body = {"rows": [[71, "east", 120, 0]], **choices}
    reply = stage.call("alice", "alice", "POST /v1/predict", json=body).raise_for_status()
    if reply.json()["labels"] != ["1"]:
        raise SystemExit("the label is wrong")


def command(*arguments: object) -> None:
    program = [sys.executable, "-m", "memfhe_cli", *map(str, arguments)]
    subprocess.run(program, capture_output=True, check=True)


def restart(stage: Clinics, name: str) -> None:
    stage.kill(name)
    stage.start(name)


if __name__ == "__main__":
    report = Report(needs_data=False)
    with (
        tempfile.TemporaryDirectory() as name,
        closing(Clinics(Path(name), ("a", "b"), outbound=(), release="labels")) as stage,
    ):
        stage.start("cloud", "a", "b", "alice")
        ways = {way: partial(one_row, stage, choices) for way, choices in WAYS.items()}
        report.table(["One row through the gateway", "Seconds"], medians(ways, ROWS))
        write(row := Path(name, "row.csv"), patients(1, gaps=0))
        steps = {
            "`inspect`, one row": partial(command, "inspect", row),
            "`predict`, one hidden row": partial(
                command, "predict", row, "--kit", Path(name, "alice")
            ),
            "Starting a party": partial(restart, stage, "a"),
        }
        lines = medians(steps, STARTS)
        lines += medians({"Starting the cloud": partial(restart, stage, "cloud")}, STARTS)
        report.table(["Step", "Seconds"], lines)
