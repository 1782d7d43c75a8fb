"""Playing one match, inside a worker: the only place where the cloud runs Concrete."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field

from memfhe.crypto import lwe
from memfhe.crypto.keys import EvaluationKey
from memfhe.crypto.lwe import Ciphertexts
from memfhe.crypto.votes import VoteLayout
from memfhe_services.cloud.tournament import Function

CACHED_KEYS = 4  # about 150 MB each, once unpacked

# Concrete allocates and fills 52 MB on every call. These keep that memory mapped between calls, and
# let OpenMP's threads sleep rather than spin while a serial chain of lookups runs.
WORKER_ENVIRONMENT = {
    "GLIBC_TUNABLES": (
        "glibc.malloc.hugetlb=1:glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold=268435456"
    ),
    "OMP_WAIT_POLICY": "passive",
    "OPENBLAS_NUM_THREADS": "1",
}

_keys: OrderedDict[str, object] = OrderedDict()


@dataclass(frozen=True)
class Job:
    layout: VoteLayout
    key_id: str
    function: Function
    left: Ciphertexts = field(repr=False)
    right: Ciphertexts = field(repr=False)
    threads: int


def warm_up(layout: VoteLayout) -> None:
    from memfhe.crypto.circuit import compile_tournament

    compile_tournament(layout)


def play(job: Job, read_key: Callable[[], bytes]) -> Ciphertexts:
    """`read_key` is called only if this process does not have the job's key loaded."""
    from memfhe.crypto.backend import load_evaluation_key
    from memfhe.crypto.circuit import compile_tournament

    if job.key_id not in _keys:
        _keys[job.key_id] = load_evaluation_key(EvaluationKey.from_bytes(read_key()).material)
        if len(_keys) > CACHED_KEYS:
            _keys.popitem(last=False)
    _keys.move_to_end(job.key_id)
    function = "final_wide" if job.function == "final" and job.threads > 1 else job.function
    votes = [lwe.widen(job.left), lwe.widen(job.right)]
    return lwe.shorten(
        compile_tournament(job.layout).run(function, _keys[job.key_id], votes, job.threads)
    )
