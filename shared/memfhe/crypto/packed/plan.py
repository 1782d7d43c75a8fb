"""The plan says which jobs come next. It is bookkeeping alone, with no I/O and no cryptography.

Each pair of voters is compared once, and a party wins a row if it wins against every other. The
first to vote is the *anchor*. Exactly one party wins each row, so the result is

    anchor's label + Σ (party's label − anchor's label) · Π (party's verdicts)

over the other voters. It is the same whoever the anchor is. Only parties that have voted are
compared, so no work is lost when one drops out. Verdicts are multiplied before more are made,
which keeps about 130 MB of them among 64 parties, where all 2,016 would take 1.8 GB.
"""

import heapq
import math
from collections import Counter, deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import partial

from memfhe.crypto.interface import Job, VotePart
from memfhe.crypto.packed import steps
from memfhe.crypto.packed.layout import BlockLayout, halves, levels
from memfhe.crypto.packed.steps import Factor, Step
from memfhe.errors import InputError

Pair = tuple[str, str]  # in order of name

_MOST_PARTIES_HALVED = 3  # more have enough pairs to keep two workers busy


@dataclass
class _Contender:
    """A contender is a party with the verdicts that it has had so far."""

    factors: list[tuple[Factor, bytes]] = field(default_factory=list)
    awaited: int = 0  # verdicts and folds that are still to come


class RoundRobin:
    """This is the packed circuit's `Plan`."""

    needs_key = True

    def __init__(self, layout: BlockLayout, parties: Sequence[str]) -> None:
        if len(parties) > layout.shape.parties:
            raise InputError(f"the votes are made for {layout.shape.parties} parties at most")
        self.result: bytes | None = None
        self._layout, self._asked = layout, set(parties)
        self._voters: list[str] = []  # as they arrived
        self._closed = False
        self._pairs: list[tuple[int, Pair]] = []  # a heap of those still to compare
        self._contenders: dict[str, _Contender] = {}  # the voters still to tally; never the anchor
        self._terms: list[bytes] = []
        self._ready: deque[Job] = deque()
        self._on_output: dict[Job, Callable[[bytes], None]] = {}
        self._finishing = False

    def update(self, voters: Collection[str], closed: bool) -> None:
        if self._closed:
            return
        for voter in sorted(self._asked.intersection(voters).difference(self._voters)):
            for place, other in enumerate(self._voters):
                turn = _z_order(place, len(self._voters))
                heapq.heappush(self._pairs, (turn, (min(other, voter), max(other, voter))))
            for contender in self._contenders.values():
                contender.awaited += 1
            if self._voters:
                self._contenders[voter] = _Contender(awaited=len(self._voters))
            self._voters.append(voter)
        self._closed = closed or len(self._voters) == len(self._asked)

    def next_job(self) -> Job | None:
        """Give out a job. Verdicts are folded before more are made, so a party holds few."""
        if self._ready:
            return self._ready.popleft()
        return self._finish() or self._tally() or self._fold() or self._compare()

    def record(self, job: Job, output: bytes) -> None:
        self._on_output.pop(job)(output)

    def _job(
        self, step: Step, inputs: Sequence[VotePart | bytes], then: Callable[[bytes], None]
    ) -> Job:
        job = Job(step, inputs)
        self._on_output[job] = then
        return job

    def _compare(self) -> Job | None:
        layout, waiting = self._layout, len(self._pairs)
        if waiting < (1 if self._closed else layout.lanes):
            return None
        count = math.ceil(waiting / math.ceil(waiting / layout.lanes))  # jobs of one size
        pairs = [heapq.heappop(self._pairs)[1] for _ in range(count)]
        if layout.score_parts > 1 and layout.shape.parties <= _MOST_PARTIES_HALVED:
            return self._compare_in_halves(*pairs)
        parties = sorted({party for pair in pairs for party in pair})
        step = steps.Compare(tuple((parties.index(a), parties.index(b)) for a, b in pairs))
        inputs = [VotePart(party, part) for party in parties for part in range(layout.score_parts)]
        return self._job(step, inputs, partial(self._take_verdicts, pairs))

    def _compare_in_halves(self, pair: Pair) -> Job:
        outputs = [b"", b""]

        def take_half(place: int, output: bytes) -> None:
            outputs[place] = output
            if all(outputs):
                then = partial(self._take_verdicts, [pair])
                self._ready.append(self._job(steps.JoinHalves(), outputs, then))

        for place, parts in enumerate(halves(range(self._layout.score_parts))):
            inputs = [VotePart(party, part) for party in pair for part in parts]
            then = partial(take_half, place)
            self._ready.append(self._job(steps.CompareHalf(parts), inputs, then))
        return self._ready.popleft()

    def _take_verdicts(self, pairs: list[Pair], output: bytes) -> None:
        size = len(output) // len(pairs)
        for place, pair in enumerate(pairs):
            verdict = output[place * size : (place + 1) * size]
            for party, flipped in zip(pair, (True, False), strict=True):
                if party in self._contenders:
                    self._take_factor(party, Factor(self._layout.tally_depth, flipped), verdict)

    def _take_factor(self, party: str, factor: Factor, content: bytes) -> None:
        self._contenders[party].factors.append((factor, content))
        self._contenders[party].awaited -= 1

    def _fold(self) -> Job | None:
        """Fold 2, 4, 8... factors of one depth, as any other number would waste depth."""
        for party, contender in self._contenders.items():
            for depth, count in Counter(factor.depth for factor, _ in contender.factors).items():
                if count > 1:
                    count = 1 << count.bit_length() - 1
                    contender.factors.sort(key=lambda entry: entry[0].depth != depth)
                    factors, inputs = zip(*contender.factors[:count], strict=True)
                    del contender.factors[:count]
                    contender.awaited += 1
                    then = partial(self._take_factor, party, Factor(depth - levels(count)))
                    return self._job(steps.FoldFactors(factors), inputs, then)
        return None

    def _tally(self) -> Job | None:
        for party, contender in self._contenders.items():
            if self._closed and not contender.awaited:
                del self._contenders[party]
                factors, contents = zip(*contender.factors, strict=True)
                labels = self._labels(party), self._labels(self._voters[0])
                return self._job(steps.Tally(factors), labels + contents, self._terms.append)
        return None

    def _finish(self) -> Job | None:
        if self._finishing or not self._closed or len(self._terms) != len(self._voters) - 1:
            return None
        self._finishing = True
        inputs: list[VotePart | bytes] = [self._labels(self._voters[0]), *self._terms]
        return self._job(steps.Finish(), inputs, self._take_result)

    def _take_result(self, output: bytes) -> None:
        self.result = output

    def _labels(self, party: str) -> VotePart:
        return VotePart(party, self._layout.score_parts)


def _z_order(row: int, column: int) -> int:
    """Interleave the bits, so that the table of pairs is worked through square by square.

    A square of pairs involves few parties, and leaves each with verdicts that fold into one.
    """
    return 2 * int(f"{column:b}", 4) + int(f"{row:b}", 4)
