"""Timing the cloud's work."""

import json
import os
import statistics
import subprocess
import sys
from collections.abc import Sequence

import numpy as np

from memfhe.crypto.interface import CircuitName
from memfhe.crypto.votes import Shape, winning_labels
from memfhe.errors import MemfheError
from memfhe_cli.timing.offline import OfflineCloud
from memfhe_services.cloud.worker import WORKER_ENVIRONMENT

# Concrete's own way of calling a circuit fills 52 MB each time. This keeps that memory mapped.
_GATE_ENVIRONMENT = WORKER_ENVIRONMENT | {
    "GLIBC_TUNABLES": (
        "glibc.malloc.hugetlb=1:glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold=268435456"
    )
}


def checked_seconds(
    cloud: OfflineCloud, shape: Shape, circuit: CircuitName, seed: int = 0
) -> float:
    """From stored random votes to the encrypted labels, each of which is then checked."""
    random = np.random.default_rng(seed)
    scores = random.integers(2**shape.bits, size=(shape.parties, shape.rows))
    labels = random.integers(shape.classes, size=scores.shape)
    winners, seconds = cloud.decide(scores, labels, circuit)
    if not np.array_equal(winners, winning_labels(scores, labels)):
        raise MemfheError(f"the {circuit} circuit gave a wrong label")
    return seconds


def median_seconds(cloud: OfflineCloud, shape: Shape, circuit: CircuitName) -> float:
    """The same on warm workers, and repeated if it is quick."""
    cloud.warm_up(circuit)
    times = [checked_seconds(cloud, shape, circuit)]
    repeats = 15 if times[0] < 0.6 else 5 if times[0] < 3 else 1
    times += (checked_seconds(cloud, shape, circuit, seed) for seed in range(1, repeats))
    return statistics.median(times)


def gate_seconds(bits: int, parties: Sequence[int]) -> list[float]:
    """The paper's circuit's median for each number of parties, on one thread."""
    finished = subprocess.run(
        [sys.executable, "-Pm", "memfhe_cli.timing.gates", str(bits), *map(str, parties)],
        env=_GATE_ENVIRONMENT | dict(os.environ) | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    if finished.returncode:
        last_words = finished.stderr.strip().rpartition("\n")[2]
        raise MemfheError(f"the gate circuit failed: {last_words}")
    seconds: list[float] = json.loads(finished.stdout)
    return seconds
