"""Which votes meet next. This is bookkeeping alone: no I/O and no cryptography.

Only neighbours meet, in the parties' order, so the winner does not depend on when votes arrive or
how the matches are spread over workers. A match is cheapest with a party's own vote on the right.
So each row grows a chain from its first party, and more chains only for workers that would be idle.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import groupby

from memfhe.crypto.lwe import Ciphertexts

_SHORTEST_CHAIN = 3  # joining a chain costs nearly a match more, which two votes do not repay


@dataclass(eq=False)
class Entry:
    """A party's vote, or the winner of a match: `ciphertexts` is set once that has been played."""

    party: str | None = None
    ciphertexts: Ciphertexts | None = None


@dataclass(frozen=True)
class Match:
    row: int
    final: bool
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
        if match.final:
            self.labels[match.row] = result
        else:
            match.winner.ciphertexts = result

    def _ready(self, entry: Entry) -> bool:
        return entry.ciphertexts is not None or entry.party in self._arrived

    def _match_in(self, row: int, playing: bool) -> Match | None:
        entries = self._open_rows[row]
        if self._closed and len(entries) <= 2 and all(map(self._ready, entries)):
            del self._open_rows[row]  # a lone vote meets itself, which strips its score
            return Match(row, True, entries[0], entries[-1], Entry())
        if len(entries) <= 2 or (place := self._choose(entries, playing)) is None:
            return None
        left, right = entries[place : place + 2]
        entries[place : place + 2] = [winner := Entry()]
        return Match(row, False, left, right, winner)

    def _choose(self, entries: list[Entry], playing: bool) -> int | None:
        """The place of the left one of the best pair of neighbours."""
        chains = [
            place
            for place, entry in enumerate(entries[:-1])
            if (place == 0 or entry.party is None)
            and self._ready(entry)
            and self._ready(entries[place + 1])
        ]
        if chains:  # one goes on with a vote, or else joins the next
            return min(chains, key=lambda place: entries[place + 1].party is None)
        runs = groupby(range(len(entries)), lambda place: entries[place].party in self._arrived)
        longest = max((list(run) for arrived, run in runs if arrived), key=len, default=[])
        if len(longest) < _SHORTEST_CHAIN:
            return None
        return longest[(len(longest) - 2) // 2] if playing else longest[0]
