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
import psutil

from benchmarks import studies
from benchmarks.measure import memfhe
from benchmarks.report import Report
from memfhe.crypto.votes import VoteLayout, winning_labels
from memfhe.data.export import save_npz
from memfhe.protocol.kit import Kit
from memfhe.protocol.organiser import Organiser
from memfhe_cli.arena import open_arena
from memfhe_cli.launcher import launched
from memfhe_cli.timing import cloud_seconds, gate_seconds
from memfhe_party import Party
from memfhe_party.training import clear_votes
from memfhe_services.cloud.player import WORKER_ENVIRONMENT
from memfhe_services.config import available_cores

LAYOUT = VoteLayout(16, 10)
PARTIES = (2, 10, 100)
ROUNDS = 3
CONTENDERS = ("memfhe", "The paper's gate circuit", "TFHE-rs", "The floor")


def tfhe_rs(parties: int) -> float:
    manifest = Path(__file__).with_name("tfhe_rs") / "Cargo.toml"
    output = subprocess.check_output(
        ["cargo", "run", "--quiet", "--release", "--manifest-path", manifest, str(parties)],
        env=os.environ | {"RUSTFLAGS": "-C target-cpu=native"},
    )
    return json.loads(output)["seconds"]


def circuits(report: Report) -> None:
    """The contenders take turns, because a shared machine's speed drifts."""
    command, bootstraps, columns = [sys.executable, "-m", "benchmarks.bootstrap"], [], []
    for parties in PARTIES:
        rounds = []
        for _ in range(ROUNDS):
            peer = tfhe_rs(parties)
            unit = json.loads(subprocess.check_output(command, env=os.environ | WORKER_ENVIRONMENT))
            lookups = (parties - 2) * unit["absorb"] + unit["final"]
            floor = lookups * unit["bootstrap"] / available_cores()
            rounds.append(
                [*cloud_seconds(LAYOUT, [parties]), *gate_seconds(16, [parties]), peer, floor]
            )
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
    for count in (6000, 15_000, 30_000, 60_000):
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
    start = time.perf_counter()
    votes = [clear_votes(settings, model, test.rows) for model in models]
    scoring = time.perf_counter() - start
    clear = np.array(settings.classes)[winning_labels(*map(np.array, zip(*votes, strict=True)))]

    save_npz(test.take(np.arange(200)), folder / "rows.npz")
    user = Kit(kits / "user")
    headers = {"authorization": f"Bearer {user.api_token_file.read_text()}"}
    http = httpx.Client(base_url=user.gateway, headers=headers, timeout=300, trust_env=False)
    with launched(Organiser(kits).local_kits()), http, open_arena(LAYOUT) as arena:

        def predict(rows: np.ndarray) -> tuple[float, dict]:
            start = time.perf_counter()
            reply = http.post("/v1/predict", json={"rows": rows.tolist()}).raise_for_status().json()
            return time.perf_counter() - start, reply

        predict(test.rows[:4])
        singles, alone = [], []
        for row in range(61):  # in turns with the cloud's work alone, as `bench` times it
            singles.append(predict(test.rows[row : row + 1]))
            time.sleep(0.05)
            alone.append(arena.decide(np.array([[row], [30]]), np.array([[1], [2]]))[1])
        psutil.cpu_percent(percpu=True)
        batch, _ = predict(test.rows[:200])
        busy = psutil.cpu_percent(percpu=True)
        labels = memfhe("predict", folder / "rows.npz", "--kit", user.path).result["labels"]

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
                "A batch of 200 rows",
                f"{batch:.1f} s, cores {' and '.join(f'{b:.0f} %' for b in busy)} busy",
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
                f"{np.sum(labels == clear[:200])} of 200",
            ],
            ["A vote on the wire, for one row", f"{singles[0][1]['bytes']['vote']:,} bytes"],
        ],
    )


if __name__ == "__main__":
    report = Report()
    circuits(report)
    with tempfile.TemporaryDirectory() as name:
        images = report.data / "mnist/train-images-idx3-ubyte.gz"
        memfhe("init", Path(name, "kits"), "--like", images, "--parties", "even,odd")
        study = studies.mnist(report.data)
        mnist(report, study, Path(name))
        training_growth(report, study, Path(name))
