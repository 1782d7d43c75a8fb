"""What a circuit must do. The cloud knows one only as a `Circuit`:

    cloud    split_vote, plan and second_step, which do no cryptography
    worker   load, and then Evaluator.run for each job of a plan

The two for shown rows are each an `Argmin`, which is all that the other roles know of them:

    user     generate_keys, and later SecretKey.decrypt_labels
    party    PublicKey.encrypt_vote

Keys, votes and results travel as bytes. Whoever reads such bytes checks their size first, and
raises `FormatError` for anything that it cannot use.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from memfhe.crypto.keys import EvaluationKey, PublicKey, SecretKey
from memfhe.crypto.names import ArgminName, CircuitName
from memfhe.crypto.votes import Shape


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


class SecondStep(Protocol):
    """What follows a first plan that gave no result, but a question for the user."""

    @property
    def answer_bytes(self) -> int: ...

    def split_output(self, output: bytes) -> tuple[bytes, bytes]:
        """The question, and the masks, which stay at the cloud."""

    def split_answer(self, answer: bytes) -> list[bytes]:
        """As `split_vote`."""

    def plan(self, user: str, masks: bytes, held: Collection[int]) -> Plan:
        """`held` are the classes that can win."""


class Circuit(Protocol):
    keys_of: ArgminName  # the circuit whose keys it uses
    hides_rows: bool = False
    in_blocks: bool = True  # or else a few rows go as JSON, with the key, as every release takes
    bounded_by: str = "parties"  # the field of a shape that can be too large for it

    @property
    def name(self) -> CircuitName: ...

    def rows_per_query(self, shape: Shape) -> int:
        """How many rows of a batch are best sent together. Raises nothing; 0 means "cannot"."""

    def vote_bytes(self, shape: Shape) -> int: ...

    def result_bytes(self, shape: Shape) -> int: ...

    def split_vote(self, shape: Shape, vote: bytes) -> list[bytes]:
        """The parts that jobs ask for. Checks what it can without native code."""

    def plan(self, shape: Shape, parties: Sequence[str]) -> Plan: ...

    def second_step(self, shape: Shape) -> SecondStep | None:
        return None

    def load(self, key: bytes) -> Evaluator:
        """Hand an evaluation key, as `to_bytes` gave it, to native code. For workers alone."""


class Argmin(Circuit, Protocol):
    """A circuit that finds the label with the least score. It has keys of its own."""

    extra: str | None = None  # of the package, if it needs one
    seconds_to_prepare: float = 0  # for asking the members, and handing over keys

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
