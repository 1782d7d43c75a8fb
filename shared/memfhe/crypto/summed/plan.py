"""These plans order the jobs of the cloud's two steps. They do no I/O and no cryptography."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from memfhe.crypto.interface import Job, VotePart
from memfhe.crypto.summed import adding, envelopes
from memfhe.crypto.summed.layout import SumLayout, Tile
from memfhe.crypto.votes import Shape

MASK_TYPE = "<u4"  # the masks are stored so, row by row

_BYTES_ADDED_AT_ONCE = 4 << 20


@dataclass(frozen=True)
class Add:
    """This takes votes, or sums of them, and gives their sum."""

    def __call__(self, shape: Shape, inputs: Sequence[bytes]) -> bytes:
        return adding.add_votes(inputs)


@dataclass(frozen=True)
class Respond:
    """This takes the last votes or sums, and gives the reply. For labels, the masks follow it."""

    def __call__(self, shape: Shape, inputs: Sequence[bytes]) -> bytes:
        total = adding.add_votes(inputs)
        if shape.release == "scores":
            return adding.release_sums(shape, total)
        reply, masks = adding.mask_sums(shape, total)
        return reply + masks.astype(MASK_TYPE).tobytes()


@dataclass(frozen=True)
class Decide:
    """This takes a tile's digits and its masks, and gives its part of the result."""

    tile: Tile
    held: frozenset[int]


class Adding:
    """This `Plan` of step 3 adds votes as they arrive, so many parties cost little time."""

    needs_key = False

    def __init__(self, shape: Shape) -> None:
        self.result: bytes | None = None
        self._at_once = max(2, _BYTES_ADDED_AT_ONCE // envelopes.vote(shape).size)
        self._voters: set[str] = set()
        self._terms: list[VotePart | bytes] = []
        self._closed, self._running = False, 0

    def update(self, voters: Collection[str], closed: bool) -> None:
        self._terms += (VotePart(name, 0) for name in sorted(set(voters) - self._voters))
        self._voters.update(voters)
        self._closed |= closed

    def next_job(self) -> Job | None:
        step = Add() if len(self._terms) > self._at_once else Respond()
        if step == Respond() and (self._running or not (self._closed and self._terms)):
            return None
        inputs, self._terms = self._terms[: self._at_once], self._terms[self._at_once :]
        self._running += 1
        return Job(step, inputs)

    def record(self, job: Job, output: bytes) -> None:
        self._running -= 1
        if job.step == Respond():
            self.result = output
        else:
            self._terms.append(output)


class Deciding:
    """This `Plan` of step 5 reads the digits as a vote of the user's, with a part for each tile."""

    needs_key = True

    def __init__(self, shape: Shape, user: str, masks: bytes, held: Collection[int]) -> None:
        self._shape, row = shape, len(masks) // shape.rows
        self._jobs: list[Job] = []
        for number, tile in enumerate(SumLayout(shape).tiles):
            own_masks = masks[tile.start * row : tile.stop * row]
            step = Decide(tile, frozenset(held))
            self._jobs.append(Job(step, [VotePart(user, number), own_masks]))
        self._waiting, self._outputs = iter(self._jobs), dict[Job, bytes]()

    def update(self, voters: Collection[str], closed: bool) -> None:
        """Do nothing, as the votes have all been counted."""

    def next_job(self) -> Job | None:
        return next(self._waiting, None)

    def record(self, job: Job, output: bytes) -> None:
        self._outputs[job] = output

    @property
    def result(self) -> bytes | None:
        if len(self._outputs) < len(self._jobs):
            return None
        return envelopes.result(self._shape).pack(self._outputs[job] for job in self._jobs)
