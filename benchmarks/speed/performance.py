"""Every performance target beside its baselines, in one run. TFHE-rs is built with cargo."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import numpy as np

from benchmarks.tools import studies
from benchmarks.tools.measure import cloud_seconds, memfhe
from benchmarks.tools.peer import tfhe_rs
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from memfhe.crypto.votes import Shape, winning_labels
from memfhe.data.export import save_npz
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe_cli.deploy.launcher import launched
from memfhe_cli.timing.offline import offline_cloud
from memfhe_cli.timing.seconds import gate_seconds
from memfhe_party import Party
from memfhe_services.cloud.worker import WORKER_ENVIRONMENT
from memfhe_services.scaffold.config import available_cores
from tests.harness import clear_votes

SHAPE = Shape(16, 10)
PARTIES, ROUNDS, SINGLES = sized((2, 10, 100), (2,)), sized(3, 1), sized(61, 1)
TRAINING_ROWS = sized((6000, 15_000, 30_000, 60_000), (40,))
PEERS = sized({"TFHE-rs": tfhe_rs}, {})  # which cargo takes minutes to build
CONTENDERS = ("memfhe", "The paper's gate circuit", *PEERS, "The floor")


def circuits(report: Report) -> None:
    """The contenders take turns, because a shared machine's speed drifts."""
    command, bootstraps, columns = [sys.executable, "-m", "benchmarks.tools.bootstrap"], [], []
    for parties in PARTIES:
        gates = gate_seconds(sized(16, 2), [parties])  # once, as it takes minutes to compile
        rounds = []
        for _ in range(ROUNDS if parties < 100 else 1):
            peers = [peer(parties) for peer in PEERS.values()]
            unit = json.loads(subprocess.check_output(command, env=os.environ | WORKER_ENVIRONMENT))
            lookups = (parties - 2) * unit["absorb"] + unit["final"]
            floor = lookups * unit["bootstrap"] / available_cores()
            rounds.append([*cloud_seconds(SHAPE, [parties]), *gates, *peers, floor])
            bootstraps.append(unit["bootstrap"] * 1000)
        ours, *others = np.median(rounds, axis=0)
        columns.append(
            [f"{ours:.3f} s", *(f"{other:.3f} s ({other / ours:.2f} ×)" for other in others)]
        )
    report.table(
        ["One row, 16 bits, ten classes", *(f"{parties} parties" for parties in PARTIES)],
        zip(CONTENDERS, *columns, strict=True),
        f"In brackets: over memfhe's time. One bootstrap took {np.median(bootstraps):.1f} ms "
        f"({min(bootstraps):.1f} to {max(bootstraps):.1f} over the run).",
    )


def training_growth(report: Report, study: studies.Study, folder: Path) -> None:
    rows = []
    for count in TRAINING_ROWS:
        save_npz(study.train.take(np.arange(count)), folder / "rows.npz")
        run = memfhe("train", folder / "rows.npz", "--kit", folder / "kits/odd")
        seconds = run.result["seconds"]
        rows.append(
            [count, f"{seconds:.1f}", f"{seconds / count * 1000:.2f}", run.peak_bytes // 10**6]
        )
    report.table(["Training rows", "Seconds", "ms a row", "Peak MB"], rows)


def mnist(report: Report, study: studies.Study, folder: Path) -> None:
    kits, test, names = folder / "kits", study.test, ("even", "odd")
    trained = []
    for name, rows in zip(names, study.shares, strict=True):
        save_npz(study.train.take(rows), folder / "rows.npz")
        trained.append(memfhe("train", folder / "rows.npz", "--kit", kits / name))

    settings, models = (
        Kit(kits / "user").federation.settings,
        [Party(kits / n).model for n in names],
    )
    images = report.data / "mnist/t10k-images-idx3-ubyte.gz"
    user = Kit(kits / "user")
    headers = {"authorization": f"Bearer {user.api_token_file.read_text()}"}
    http = httpx.Client(base_url=user.gateway, headers=headers, timeout=300, trust_env=False)
    with launched(Organiser(kits).local_kits()), http, offline_cloud(SHAPE) as offline:

        def predict(rows: np.ndarray) -> tuple[float, dict]:
            start = time.perf_counter()
            reply = http.post("/v1/predict", json={"rows": rows.tolist()}).raise_for_status().json()
            return time.perf_counter() - start, reply

        predict(test.rows[:2])
        singles, alone = [], []
        for row in range(SINGLES):  # in turns with the cloud's work alone, as `bench` times it
            singles.append(predict(test.rows[row : row + 1]))
            time.sleep(0.05)
            alone.append(offline.decide(np.array([[row], [30]]), np.array([[1], [2]]))[1])
        memfhe("predict", images, "--kit", user.path)  # makes and sends the packed keys
        batches, scorings = [], []
        for _ in range(ROUNDS):
            batches.append(memfhe("predict", images, "--kit", user.path))
            start = time.perf_counter()
            votes = [clear_votes(settings, model, test.rows) for model in models]
            scorings.append(time.perf_counter() - start)

    clear = np.array(settings.classes)[winning_labels(*map(np.array, zip(*votes, strict=True)))]
    equal = min(np.sum(run.result["labels"] == clear) for run in batches)
    batch, scoring = statistics.median(run.seconds for run in batches), statistics.median(scorings)
    cloud = statistics.median(alone)
    single = statistics.median(seconds for seconds, _ in singles)
    stages = {
        s: statistics.median(r["seconds"][s] for _, r in singles) for s in singles[0][1]["seconds"]
    }
    report.table(
        ["MNIST, odd against even digits", "Measured"],
        [
            [
                "One warm prediction through the gateway",
                f"{single:.3f} s, {single / cloud:.2f} × the cloud's {cloud:.3f} s",
            ],
            ["Its stages", ", ".join(f"{name} {s * 1000:.0f} ms" for name, s in stages.items())],
            [
                "All 10,000 test images, the whole `predict` command",
                f"{batch:.1f} s, {batch / scoring:.2f} × scoring them in the clear",
            ],
            [
                "Training both parties, whole commands",
                f"{sum(run.seconds for run in trained):.1f} s",
            ],
            [
                "Peak memory of one, over all its processes",
                f"{max(r.peak_bytes for r in trained) / 1e9:.2f} GB",
            ],
            [
                "Both models on disk",
                f"{sum(r.result['model_bytes'] for r in trained) / 1e6:.1f} MB",
            ],
            ["Scoring 10,000 rows in the clear", f"{scoring:.1f} s"],
            ["Accuracy on them", float(np.mean(clear == test.labels))],
            [
                "Labels from `predict` that equal the clear rule's",
                f"{equal:,} of {len(clear):,}",
            ],
            ["A vote on the wire, for one row", f"{singles[0][1]['bytes']['vote']:,} bytes"],
            [
                "For each of the 10,000",
                f"{batches[0].result['bytes']['vote'] // len(clear):,} bytes",
            ],
        ],
    )


if __name__ == "__main__":
    report = Report()
    circuits(report)
    with tempfile.TemporaryDirectory() as name:
        images = report.data / "mnist/train-images-idx3-ubyte.gz"
        memfhe(
            "init", Path(name, "kits"), "--like", images, "--parties", "even,odd", "--kind=shown"
        )
        study = studies.mnist(report.data)
        mnist(report, study, Path(name))
        training_growth(report, study, Path(name))
