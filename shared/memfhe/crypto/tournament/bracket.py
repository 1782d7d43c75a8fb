"""The bracket says which votes meet next. It is bookkeeping, with no I/O and no cryptography.

Only neighbours meet, in the parties' order, so the winner does not depend on when votes arrive or
how the matches are spread over workers. A match is cheapest with a party's own vote on the right.
So each row grows a chain from its first party, and more chains only for workers that would be idle.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import groupby

from memfhe.crypto.interface import Job, VotePart

_SHORTEST_CHAIN = 3  # joining a chain costs nearly a match more, which two votes do not repay


@dataclass(eq=False)
class Side:
    """A side is a party's vote, or a match's winner, which has `ciphertexts` once it is played."""

    party: str | None = None
    ciphertexts: bytes | None = None


class Tournament:
    """This is the tournament's `Plan`. A job is a match, whose step says whether it is a final."""

    needs_key = True

    def __init__(self, parties: Sequence[str], rows: int) -> None:
        self.rows = rows
        self.labels: dict[int, bytes] = {}
        self._arrived: set[str] = set()
        self._closed = False
        self._playing: dict[Job, tuple[int, Side]] = {}  # the row, and the place for the winner
        votes = [Side(party) for party in sorted(parties)]
        self._open_rows = {row: list(votes) for row in range(rows)}

    def update(self, voters: Collection[str], closed: bool) -> None:
        self._arrived.update(voters)
        if closed and not self._closed:
            self._closed = True
            for sides in self._open_rows.values():
                sides[:] = [s for s in sides if s.party is None or s.party in self._arrived]

    def next_job(self) -> Job | None:
        """Start a match if one can be played: in a row that is at rest, or else in any."""
        if not (self._closed or len(self._arrived) > 1):
            return None
        for crowded in (False, True):
            for row, sides in self._open_rows.items():
                playing = any(s.party is None and s.ciphertexts is None for s in sides)
                if playing == crowded and (match := self._match_in(row, playing)):
                    return match
        return None

    def record(self, job: Job, output: bytes) -> None:
        row, winner = self._playing.pop(job)
        winner.ciphertexts = output
        if job.step:
            self.labels[row] = output

    @property
    def result(self) -> bytes | None:
        if len(self.labels) < self.rows:
            return None
        return b"".join(self.labels[row] for row in range(self.rows))

    def _ready(self, side: Side) -> bool:
        return side.ciphertexts is not None or side.party in self._arrived

    def _match_in(self, row: int, playing: bool) -> Job | None:
        sides = self._open_rows[row]
        if self._closed and len(sides) <= 2 and all(map(self._ready, sides)):
            del self._open_rows[row]  # a lone vote meets itself, which strips its score
            return self._match(row, True, sides[0], sides[-1], Side())
        if len(sides) <= 2 or (place := self._choose(sides, playing)) is None:
            return None
        left, right = sides[place : place + 2]
        sides[place : place + 2] = [winner := Side()]
        return self._match(row, False, left, right, winner)

    def _match(self, row: int, final: bool, left: Side, right: Side, winner: Side) -> Job:
        job = Job(final, [s.ciphertexts or VotePart(s.party or "", row) for s in (left, right)])
        self._playing[job] = row, winner
        return job

    def _choose(self, sides: list[Side], playing: bool) -> int | None:
        """Return the place of the left one of the best pair of neighbours."""
        chains = [
            place
            for place, side in enumerate(sides[:-1])
            if (place == 0 or side.party is None)
            and self._ready(side)
            and self._ready(sides[place + 1])
        ]
        if chains:  # one goes on with a vote, or else joins the next
            return min(chains, key=lambda place: sides[place + 1].party is None)
        runs = groupby(range(len(sides)), lambda place: sides[place].party in self._arrived)
        longest = max((list(run) for arrived, run in runs if arrived), key=len, default=[])
        if len(longest) < _SHORTEST_CHAIN:
            return None
        return longest[(len(longest) - 2) // 2] if playing else longest[0]
