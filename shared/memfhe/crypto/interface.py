"""What a circuit must do. The cloud knows one only as a `Circuit`:

    cloud    split_vote and plan, which do no cryptography
    worker   load, and then Evaluator.run for each job of a plan

The two for shown rows are each an `Argmin`, which is all that the other roles know of them:

    user     generate_keys, and later SecretKey.decrypt_labels
    party    PublicKey.encrypt_vote

Keys, votes and results travel as bytes. Whoever reads such bytes checks their size first, and
raises `FormatError` for anything that it cannot use.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from memfhe.crypto.keys import EvaluationKey, PublicKey, SecretKey
from memfhe.crypto.votes import Shape

ArgminName = Literal["tournament", "packed"]
CircuitName = Literal[ArgminName, "summed"]


@dataclass(frozen=True)
class VotePart:
    """One of the parts that `split_vote` made of a party's vote. The cloud keeps them on disk."""

    party: str
    index: int


@dataclass(frozen=True, eq=False)
class Job:
    """Work for one worker: a step that only the circuit understands, and its inputs."""

    step: Any
    inputs: Sequence[VotePart | bytes] = field(repr=False)  # bytes are earlier jobs' outputs


class UnusableInput(Exception):
    """Raised by a job with two arguments: the position of the input at fault, and the reason."""


class Plan(Protocol):
    """The jobs that decide one query. This is bookkeeping alone: no I/O and no cryptography."""

    def update(self, voters: Collection[str], closed: bool) -> None:
        """Say who has voted so far, and whether that is all. Repeats do no harm."""

    def next_job(self) -> Job | None:
        """A job whose inputs are ready, if there is one. Each is given out once."""

    def record(self, job: Job, output: bytes) -> None: ...

    @property
    def result(self) -> bytes | None:
        """What the plan is for, once the last job has been recorded."""


class Evaluator(Protocol):
    """An evaluation key that is ready for use."""

    def run(self, shape: Shape, step: Any, inputs: Sequence[bytes], threads: int) -> bytes:
        """`threads` is how many cores are idle for this job; it need not use them."""


class Circuit(Protocol):
    @property
    def name(self) -> CircuitName: ...

    @property
    def keys_of(self) -> ArgminName:
        """The circuit whose keys it uses."""

    def rows_per_query(self, shape: Shape) -> int:
        """How many rows of a batch are best sent together. Raises nothing; 0 means "cannot"."""

    def vote_bytes(self, shape: Shape) -> int: ...

    def result_bytes(self, shape: Shape) -> int: ...

    def split_vote(self, shape: Shape, vote: bytes) -> list[bytes]:
        """The parts that jobs ask for. Checks what it can without native code."""

    def plan(self, shape: Shape, parties: Sequence[str]) -> Plan: ...

    def load(self, key: bytes) -> Evaluator:
        """Hand an evaluation key, as `to_bytes` gave it, to native code. For workers alone."""


class Argmin(Circuit, Protocol):
    """A circuit that finds the label with the least score. It has keys of its own."""

    @property
    def name(self) -> ArgminName: ...

    @property
    def installed(self) -> bool:
        """Whether keys can be made and jobs run here. A party can always encrypt."""

    def core_seconds(self, shape: Shape) -> float:
        """A rough cost of one query to the cloud, good only for comparing circuits and queries."""

    def generate_keys(self, shape: Shape, settings: str) -> tuple[SecretKey, EvaluationKey]:
        """Keys that serve every shape, labelled with a settings digest."""

    def read_public_key(self, content: bytes) -> PublicKey: ...

    def read_evaluation_key(self, content: bytes) -> EvaluationKey:
        """Checks what it can without native code, so the cloud's own process may call it."""

    def read_secret_key(self, content: bytes) -> SecretKey: ...

    def warm_up(self, shape: Shape) -> None:
        """Do the slow work that needs no key, so that a worker's first job is quick."""
