"""Playing one match, inside a worker: the only place where the cloud runs Concrete."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field

from memfhe.crypto.keys import EvaluationKey
from memfhe.crypto.lwe import Ciphertexts
from memfhe.crypto.runtime import Context
from memfhe.crypto.votes import VoteLayout

CACHED_KEYS = 4

# OpenMP's threads should sleep rather than spin while a serial chain of lookups runs.
WORKER_ENVIRONMENT = {"OMP_WAIT_POLICY": "passive", "OPENBLAS_NUM_THREADS": "1"}

_keys: OrderedDict[str, Context] = OrderedDict()


@dataclass(frozen=True)
class Job:
    layout: VoteLayout
    key_id: str
    final: bool
    left: Ciphertexts = field(repr=False)
    right: Ciphertexts = field(repr=False)
    threads: int


def warm_up(layout: VoteLayout) -> None:
    from memfhe.crypto.circuit import compile_circuit

    compile_circuit(layout)


def play(job: Job, read_key: Callable[[], bytes]) -> Ciphertexts:
    """`read_key` is called only if this process does not have the job's key loaded."""
    from memfhe.crypto.circuit import compile_circuit

    circuit = compile_circuit(job.layout)
    if job.key_id not in _keys:
        _keys[job.key_id] = circuit.program.load_key(EvaluationKey.from_bytes(read_key()).material)
        if len(_keys) > CACHED_KEYS:
            _keys.popitem(last=False)
    _keys.move_to_end(job.key_id)
    key = _keys[job.key_id]
    return circuit.match(key, job.left, job.right, final=job.final, threads=job.threads)
