"""Timing the cloud's work on one row."""

import json
import os
import statistics
import subprocess
import sys
from collections.abc import Sequence

import numpy as np

from memfhe.crypto.votes import VoteLayout, winning_labels
from memfhe.errors import MemfheError
from memfhe_cli.arena import open_arena
from memfhe_services.cloud.player import WORKER_ENVIRONMENT
from memfhe_services.config import available_cores

# Concrete's own way of calling a circuit fills 52 MB each time. This keeps that memory mapped.
_GATE_ENVIRONMENT = WORKER_ENVIRONMENT | {
    "GLIBC_TUNABLES": (
        "glibc.malloc.hugetlb=1:glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold=268435456"
    )
}


def cloud_seconds(layout: VoteLayout, parties: Sequence[int]) -> list[float]:
    """For each number of parties, the median from stored votes to the encrypted label."""
    random = np.random.default_rng(0)
    with open_arena(layout) as arena:

        def once(count: int, rows: int = 1) -> float:
            scores = random.integers(2**layout.bits, size=(count, rows))
            labels = random.integers(layout.classes, size=(count, rows))
            winners, seconds = arena.decide(scores, labels)
            if not np.array_equal(winners, winning_labels(scores, labels)):
                raise MemfheError("the tournament gave a wrong label")
            return seconds

        once(2, rows=2 * available_cores())  # every worker unpacks the key
        repeats = [15 if count <= 3 else 5 if count <= 10 else 1 for count in parties]
        return [
            statistics.median(once(k) for _ in range(n))
            for k, n in zip(parties, repeats, strict=True)
        ]


def gate_seconds(bits: int, parties: Sequence[int]) -> list[float]:
    """The same for the paper's circuit, on one thread."""
    finished = subprocess.run(
        [sys.executable, "-Pm", "memfhe_cli.gates", str(bits), *map(str, parties)],
        env=_GATE_ENVIRONMENT | dict(os.environ) | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    if finished.returncode:
        raise MemfheError(
            f"the gate circuit failed: {finished.stderr.strip().rpartition(chr(10))[2]}"
        )
    seconds: list[float] = json.loads(finished.stdout)
    return seconds
