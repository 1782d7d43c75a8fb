"""Which votes meet next. This is bookkeeping alone: no I/O and no cryptography.

Only neighbours meet, in the parties' order, so the winner does not depend on when votes arrive or
how the matches are spread over workers. A vote is *clean* when it comes from a party or a `merge`,
and `absorb`, the cheaper match, needs a clean vote on its right. So each worker grows a chain of
absorbs, and a row is split into more chains only when workers would otherwise be idle.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

from memfhe.crypto.lwe import Ciphertexts

Function = Literal["absorb", "merge", "final"]


@dataclass(eq=False)
class Entry:
    """A party's vote, or the winner of a match: `ciphertexts` is set once that has been played."""

    party: str | None = None
    ciphertexts: Ciphertexts | None = None
    clean: bool = True


@dataclass(frozen=True)
class Match:
    row: int
    function: Function
    left: Entry
    right: Entry
    winner: Entry


class Tournament:
    def __init__(self, parties: Sequence[str], rows: int) -> None:
        self.rows = rows
        self.labels: dict[int, Ciphertexts] = {}
        self._arrived: set[str] = set()
        self._closed = False
        votes = [Entry(party) for party in sorted(parties)]
        self._open_rows = {row: list(votes) for row in range(rows)}

    def update(self, voters: Collection[str], closed: bool) -> None:
        """Say who has voted so far, and whether that is all. Repeats do no harm."""
        self._arrived.update(voters)
        if closed and not self._closed:
            self._closed = True
            for entries in self._open_rows.values():
                entries[:] = [e for e in entries if e.party is None or e.party in self._arrived]

    def next_match(self) -> Match | None:
        """Start a match if one can be played: in a row that is at rest, or else in any."""
        if not (self._closed or len(self._arrived) > 1):
            return None
        for crowded in (False, True):
            for row, entries in self._open_rows.items():
                playing = any(e.party is None and e.ciphertexts is None for e in entries)
                if playing == crowded and (match := self._match_in(row, playing)):
                    return match
        return None

    def record(self, match: Match, result: Ciphertexts) -> None:
        if match.function == "final":
            self.labels[match.row] = result
        else:
            match.winner.ciphertexts = result

    def _ready(self, entry: Entry) -> bool:
        return entry.ciphertexts is not None or entry.party in self._arrived

    def _match_in(self, row: int, playing: bool) -> Match | None:
        entries = self._open_rows[row]
        if self._closed and len(entries) <= 2 and all(map(self._ready, entries)):
            del self._open_rows[row]  # a lone vote meets itself, which strips its score
            return Match(row, "final", entries[0], entries[-1], Entry())
        if len(entries) <= 2 or (place := self._choose(entries, playing)) is None:
            return None
        left, right = entries[place : place + 2]
        entries[place : place + 2] = [winner := Entry(clean=not right.clean)]
        return Match(row, "absorb" if right.clean else "merge", left, right, winner)

    def _choose(self, entries: list[Entry], playing: bool) -> int | None:
        """The place of the left one of the best pair of neighbours."""
        runs = list(self._ready_runs(entries))
        for run in runs:
            for place in run[:-1]:
                if entries[place].party is None and entries[place + 1].clean:
                    return place  # a chain goes on
        if not runs:
            return None
        longest = max(runs, key=len)
        return longest[(len(longest) - 2) // 2] if playing else longest[0]

    def _ready_runs(self, entries: list[Entry]) -> Iterator[list[int]]:
        for ready, places in groupby(range(len(entries)), lambda i: self._ready(entries[i])):
            if ready and len(run := list(places)) > 1:
                yield run
