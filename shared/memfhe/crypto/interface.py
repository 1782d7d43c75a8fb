"""These protocols say what a circuit must do. The cloud knows one only as a `Circuit`:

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
    """This names a part that `split_vote` made of a party's vote. The cloud keeps it on disk."""

    party: str
    index: int


@dataclass(frozen=True, eq=False)
class Job:
    """One worker runs a job, which has inputs and a step that only the circuit understands."""

    step: Any
    inputs: Sequence[VotePart | bytes] = field(repr=False)  # bytes are earlier jobs' outputs


class UnusableInput(Exception):
    """A job raises this with the position of the input at fault, and the reason."""


class Plan(Protocol):
    """A plan gives out the jobs that decide one query. It does no I/O and no cryptography.

    Unless it `needs_key`, its steps are plain arithmetic, which takes no worker and no evaluator.
    Each is then a function of the shape and the job's inputs.
    """

    needs_key: bool

    def update(self, voters: Collection[str], closed: bool) -> None:
        """Say who has voted so far, and whether that is all. Repeats do no harm."""

    def next_job(self) -> Job | None:
        """Return a job whose inputs are ready, if there is one. Each is given out once."""

    def record(self, job: Job, output: bytes) -> None: ...

    @property
    def result(self) -> bytes | None:
        """Return what the plan is for, once the last job has been recorded."""


class Evaluator(Protocol):
    """An evaluator holds an evaluation key that is ready for use."""

    def run(self, shape: Shape, step: Any, inputs: Sequence[bytes], threads: int) -> bytes:
        """Run one job. `threads` is how many cores are idle for it; it need not use them."""


class SecondStep(Protocol):
    """A second step follows a first plan that gave no result, but a question for the user."""

    @property
    def answer_bytes(self) -> int: ...

    def split_output(self, output: bytes) -> tuple[bytes, bytes]:
        """Split the first plan's output into the question and the masks, which the cloud keeps."""

    def split_answer(self, answer: bytes) -> list[bytes]:
        """Split the user's answer into the parts that jobs ask for, as a vote is split."""

    def plan(self, user: str, masks: bytes, held: Collection[int]) -> Plan:
        """Plan the second step's jobs, in which only the `held` classes can win."""


class Circuit(Protocol):
    keys_of: ArgminName  # the circuit whose keys it uses for a label. Scores need none
    hides_rows: bool = False
    packs_rows: bool = True  # whether many rows cost it little more than one
    bounded_by: str = "parties"  # the field of a shape that can be too large for it

    @property
    def name(self) -> CircuitName: ...

    def rows_per_query(self, shape: Shape) -> int:
        """Say how many rows of a batch are best sent together, or 0 if the shape is too large."""

    def vote_bytes(self, shape: Shape) -> int: ...

    def result_bytes(self, shape: Shape) -> int: ...

    def split_vote(self, shape: Shape, vote: bytes) -> list[bytes]:
        """Split a vote into the parts that jobs ask for, and check them without native code."""

    def plan(self, shape: Shape, parties: Sequence[str]) -> Plan: ...

    def second_step(self, shape: Shape) -> SecondStep | None:
        return None

    def load(self, key: bytes) -> Evaluator:
        """Hand an evaluation key's bytes to native code. Only workers may call this."""


class Argmin(Circuit, Protocol):
    """Such a circuit finds the label with the least score, and has keys of its own."""

    seconds_to_prepare: float = 0  # for handing over keys

    @property
    def name(self) -> ArgminName: ...

    @property
    def installed(self) -> bool:
        """Say whether keys can be made and jobs run here. A party can always encrypt."""

    def core_seconds(self, shape: Shape) -> float:
        """Estimate a query's cost to the cloud, well enough to compare circuits and queries."""

    def generate_keys(self, shape: Shape, settings: str) -> tuple[SecretKey, EvaluationKey]:
        """Make keys that serve every shape, labelled with a settings digest."""

    def read_public_key(self, content: bytes) -> PublicKey: ...

    def read_evaluation_key(self, content: bytes) -> EvaluationKey:
        """Read and check a key without native code, so that the cloud's own process may do it."""

    def read_secret_key(self, content: bytes) -> SecretKey: ...

    def warm_up(self, shape: Shape) -> None:
        """Do the slow work that needs no key, so that a worker's first job is quick."""
