"""A step is a kind of job, as the plan describes it to a worker.

A *verdict* is 1 in each row where the later party of a pair wins, and 0 where the earlier does.
A ciphertext's *depth* is how many products in a row it can still go through.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Compare:
    """This takes some parties' score parts, party by party, and gives a verdict for each pair."""

    pairs: tuple[tuple[int, int], ...]  # the places of the earlier and the later among the parties


@dataclass(frozen=True)
class CompareHalf:
    """This gives half a comparison, from these parts of the earlier party and then the later."""

    parts: range


@dataclass(frozen=True)
class JoinHalves:
    """This takes the lower and the higher half of a comparison, and gives its verdict."""


@dataclass(frozen=True)
class Factor:
    """A factor is a verdict, or a product of verdicts, as it counts for one party."""

    depth: int
    flipped: bool = False  # for the earlier party, who wins where the verdict is 0


@dataclass(frozen=True)
class FoldFactors:
    """This takes some of a party's factors, and gives their product."""

    factors: tuple[Factor, ...]


@dataclass(frozen=True)
class Tally:
    """This gives a party's term of the sum, from its labels, the anchor's and its last factors."""

    factors: tuple[Factor, ...]


@dataclass(frozen=True)
class Finish:
    """This takes the anchor's labels and every other party's term, and gives the result."""


Step = Compare | CompareHalf | JoinHalves | FoldFactors | Tally | Finish
