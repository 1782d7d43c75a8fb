"""These functions time the cloud's work, and check its results."""

import json
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from memfhe.crypto.circuits import HIDING_CIRCUIT
from memfhe.crypto.names import ArgminName
from memfhe.crypto.packed.keys import SecretKey
from memfhe.crypto.rehearsal import Task
from memfhe.crypto.summed.rehearsal import encrypted_votes, labels_from, sums_from
from memfhe.crypto.votes import Shape, winning_labels
from memfhe.errors import MemfheError
from memfhe.methods.hiding import clear_sums
from memfhe_cli.timing.offline import OfflineCloud
from memfhe_services.cloud.worker import WORKER_ENVIRONMENT
from memfhe_services.scaffold.config import available_cores

# Concrete's own way of calling a circuit fills 52 MB each time. This keeps that memory mapped.
_GATE_ENVIRONMENT = WORKER_ENVIRONMENT | {
    "GLIBC_TUNABLES": (
        "glibc.malloc.hugetlb=1:glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold=268435456"
    )
}


def checked_seconds(cloud: OfflineCloud, shape: Shape, circuit: ArgminName, seed: int = 0) -> float:
    """Time the way from stored random votes to the encrypted labels, and then check each label."""
    random = np.random.default_rng(seed)
    scores = random.integers(2**shape.bits, size=(shape.parties, shape.rows))
    labels = random.integers(shape.classes, size=scores.shape)
    winners, seconds = cloud.decide(scores, labels, circuit)
    if not np.array_equal(winners, winning_labels(scores, labels)):
        raise MemfheError(f"the {circuit} circuit gave a wrong label")
    return seconds


def median_seconds(cloud: OfflineCloud, shape: Shape, circuit: ArgminName) -> float:
    """Time shown rows on warm workers, several times if that is quick."""
    cloud.warm_up(circuit)
    return _median(partial(checked_seconds, cloud, shape, circuit))


def hidden_seconds(cloud: OfflineCloud, shape: Shape) -> float:
    """Time hidden rows over both of the cloud's steps, without the user's step between them."""
    random = np.random.default_rng(0)
    features = random.normal(0, shape.width**-0.5, (shape.rows, shape.width))
    weights = random.integers(-100, 100, (shape.parties, shape.classes, shape.width))
    with threadpool_limits(1, "blas"):  # or its threads still spin when the clock starts
        sums = clear_sums(features, weights.sum(axis=0))
    queries = list(encrypted_votes(shape, features, weights))

    def once(copies: int = 1) -> float:
        steps: list[float] = []

        def run(tasks: Sequence[Task]) -> list[bytes]:
            results, seconds = cloud.run(tasks, HIDING_CIRCUIT.name)
            steps.append(seconds)
            return results

        asked = queries[:1] * copies + queries[1:]
        if shape.release == "scores":
            labels = sums_from(asked, run).argmax(axis=1)
        else:
            key = cloud.secret_key(HIDING_CIRCUIT.keys_of)
            assert isinstance(key, SecretKey)
            labels = labels_from(key, asked, range(shape.classes), run)
        if np.any(sums.max(axis=1) - sums[np.arange(shape.rows), labels[-shape.rows :]] > 2):
            raise MemfheError(f"the {HIDING_CIRCUIT.name} circuit gave a wrong label")
        return sum(steps)

    once(copies=available_cores())  # so that every worker has unpacked the key
    return _median(lambda _: once())


def _median(seconds: Callable[[int], float]) -> float:
    """Return the median of `seconds`, which takes the number of the try."""
    first = seconds(0)
    repeats = 15 if first < 0.6 else 5 if first < 3 else 1
    return statistics.median([first, *map(seconds, range(1, repeats))])


def gate_seconds(bits: int, parties: Sequence[int]) -> list[float]:
    """Return the median time of the paper's circuit for each number of parties, on one thread."""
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
