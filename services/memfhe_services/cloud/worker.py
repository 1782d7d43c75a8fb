"""Run one job inside a worker, the only place where the cloud runs a circuit's native code."""

from collections import OrderedDict, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from memfhe.crypto.circuits import circuit_named
from memfhe.crypto.interface import Evaluator
from memfhe.crypto.names import CircuitName
from memfhe.crypto.votes import Shape

CACHED_KEYS = 4  # of each circuit

# OpenMP's threads should sleep rather than spin while a serial chain of lookups runs.
WORKER_ENVIRONMENT = {"OMP_WAIT_POLICY": "passive", "OPENBLAS_NUM_THREADS": "1"}

_evaluators: defaultdict[str, OrderedDict[str, Evaluator]] = defaultdict(OrderedDict)


@dataclass(frozen=True)
class KeyFile:
    circuit: CircuitName
    id: str
    path: Path


@dataclass(frozen=True)
class WorkerTask:
    """A worker gets a job in this form, with its inputs read."""

    key: KeyFile
    shape: Shape
    step: Any
    inputs: Sequence[bytes] = field(repr=False)
    threads: int


def run_task(task: WorkerTask, read_key: Callable[[], bytes]) -> bytes:
    """Run a task, and call `read_key` only if this process does not have its key loaded."""
    key, loaded = task.key, _evaluators[task.key.circuit]
    if key.id not in loaded:
        loaded[key.id] = circuit_named(key.circuit).load(read_key())
        if len(loaded) > CACHED_KEYS:
            loaded.popitem(last=False)
    loaded.move_to_end(key.id)
    return loaded[key.id].run(task.shape, task.step, task.inputs, task.threads)
