"""One row today and in release 0.1.0, in turns: the cloud alone, and through the gateway.

It needs the git history. Each release founds and trains its own MNIST federation.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import numpy as np

from benchmarks.paper import studies
from benchmarks.tools.report import Report
from memfhe.data.export import save_npz
from memfhe.protocol.members.kit import Kit
from tests.release.checkout import OLDEST, unpack_release

MEMFHE = [sys.executable, "-Pm", "memfhe_cli"]
TRAINING_ROWS = 6000  # for each party; the model is the same in both releases
ROWS, ROUNDS = 101, 3


def memfhe(environment: dict[str, str], *arguments: object) -> dict:
    command = [*MEMFHE, *map(str, arguments), "--json"]
    return json.loads(subprocess.check_output(command, env=environment))


@contextmanager
def gateway(
    environment: dict[str, str], folder: Path, shares: list[Path]
) -> Iterator[Callable[[np.ndarray], float]]:
    """A running federation, as a function that times one row."""
    memfhe(
        environment, "init", folder, "--like", shares[0], "--like", shares[1], "--parties", "a,b"
    )
    for name, share in zip("ab", shares, strict=True):
        memfhe(environment, "train", share, "--kit", folder / name)
    user = Kit(folder / "user")
    headers = {"authorization": f"Bearer {user.api_token_file.read_text()}"}
    with (
        subprocess.Popen([*MEMFHE, "up", folder], env=environment, stdout=subprocess.PIPE) as up,
        httpx.Client(base_url=user.gateway, headers=headers, timeout=60, trust_env=False) as http,
    ):

        def seconds(rows: np.ndarray) -> float:
            time.sleep(0.05)
            start = time.perf_counter()
            http.post("/v1/predict", json={"rows": rows.tolist()}).raise_for_status()
            return time.perf_counter() - start

        try:
            up.stdout.readline()
            yield seconds
        finally:
            up.terminate()


def line(name: str, rounds: list[list[float]]) -> list[str]:
    old, new = map(statistics.median, zip(*rounds, strict=True))
    return [name, f"{old:.3f} s", f"{new:.3f} s", f"{new / old:.2f}"]


if __name__ == "__main__":
    report, lines = Report(), []
    study = studies.mnist(report.data)
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        (folder := Path(name, "source")).mkdir()
        environments = {"released": unpack_release(OLDEST, folder), "today": dict(os.environ)}
        timings = [
            [memfhe(environment, "bench")["results"] for environment in environments.values()]
            for _ in range(ROUNDS)
        ]
        for case, parties in enumerate((2, 10)):
            rounds = [[results[case]["seconds"] for results in turn] for turn in timings]
            lines.append(line(f"`bench`, {parties} parties", rounds))

        shares = [Path(name, f"{party}.npz") for party in "ab"]
        for path, rows in zip(shares, study.shares, strict=True):
            save_npz(study.train.take(rows[:TRAINING_ROWS]), path)
        gateways = [
            stack.enter_context(gateway(environment, Path(name, release), shares))
            for release, environment in environments.items()
        ]
        for seconds in gateways:
            seconds(study.test.rows[:3])  # every worker unpacks the key
        rounds = [[seconds(row[None]) for seconds in gateways] for row in study.test.rows[:ROWS]]
        lines.append(line("Through the gateway, 2 parties", rounds))
    report.table(["One row", "0.1.0", "Today", "Ratio"], lines)
