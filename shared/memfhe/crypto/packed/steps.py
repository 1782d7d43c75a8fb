"""The kinds of job, as the plan describes them to a worker.

A *verdict* is 1 in each row where the later party of a pair wins, and 0 where the earlier does.
A ciphertext's *depth* is how many products in a row it can still go through.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Compare:
    """From some parties' score parts, one party after another, to a verdict for each pair."""

    pairs: tuple[tuple[int, int], ...]  # the places of the earlier and the later among the parties


@dataclass(frozen=True)
class CompareHalf:
    """From these score parts of the earlier party, and then of the later, to half a comparison."""

    parts: range


@dataclass(frozen=True)
class JoinHalves:
    """From the lower and the higher half of a comparison to its verdict."""


@dataclass(frozen=True)
class Factor:
    """A verdict, or a product of verdicts, as it counts for one party."""

    depth: int
    flipped: bool = False  # for the earlier party, who wins where the verdict is 0


@dataclass(frozen=True)
class Fold:
    """From some of a party's factors to their product."""

    factors: tuple[Factor, ...]


@dataclass(frozen=True)
class Tally:
    """From a party's labels, the anchor's and the party's last factors to its term of the sum."""

    factors: tuple[Factor, ...]


@dataclass(frozen=True)
class Finish:
    """From the anchor's labels and every other party's term to the result."""


Step = Compare | CompareHalf | JoinHalves | Fold | Tally | Finish
