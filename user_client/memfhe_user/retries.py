"""What a batch does about a query that failed or missed a party. There is no I/O here."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from enum import IntEnum, auto

from memfhe.errors import (
    BusyError,
    ForbiddenError,
    IncompleteError,
    MemfheError,
    NotFoundError,
    QuorumError,
    SetupError,
    TooLargeError,
    UnavailableError,
)


class QueryFailed(MemfheError):
    """The cloud could not decide the query. Fresh votes may do better."""


class Undecryptable(MemfheError):
    """Asking again would tell the cloud that its bytes did not decrypt, and so about the key."""


class NoPartyHas(IncompleteError):
    """All the parties that were asked voted, and a class is lacking. Waiting will not help."""

    status = 409


class Stalled(UnavailableError):
    """The cloud has used up all the time that the user gives it."""


class Late(UnavailableError):
    """A party did not answer before the deadline."""


class Remedy(IntEnum):
    """From the mildest to the gravest. When several queries fail together, the gravest decides."""

    NONE = auto()  # the answer stands, and is marked if it missed a party
    NEW_TERMS = auto()  # ask again at once, in smaller queries or under the new revision
    FRESH_VOTES = auto()  # ask again, a few times
    OTHER_CIRCUIT = auto()  # the cloud may lack the one that was tried first
    AWAIT_CLOUD = auto()
    AWAIT_PARTIES = auto()
    GIVE_UP = auto()
    NEVER_AGAIN = auto()  # not even for rows that have an answer already


@dataclass(frozen=True)
class Setback:
    error: MemfheError | None  # None if the query was answered
    rows: int = 0
    failures: Mapping[str, MemfheError] = field(default_factory=dict)  # of the parties, by name

    def parties(self, kind: type[MemfheError]) -> set[str]:
        return {name for name, error in self.failures.items() if isinstance(error, kind)}

    @property
    def too_large(self) -> bool:
        refused = isinstance(self.error, TooLargeError) or self.parties(TooLargeError)
        return self.rows > 1 and bool(refused)


def remedy_for(setback: Setback, *, spare: int, revised: bool) -> Remedy:
    """`spare` parties can be missing from the quorum. `revised` is whether the kit has taken a
    revision since the query's terms were set.
    """
    if isinstance(setback.error, Undecryptable):
        return Remedy.NEVER_AGAIN
    if revised or setback.too_large:
        return Remedy.NEW_TERMS
    match setback.error:
        case None:
            return Remedy.NONE
        case NoPartyHas():
            return Remedy.GIVE_UP
        case QuorumError() if len(setback.parties(ForbiddenError)) <= spare:
            return Remedy.AWAIT_PARTIES
        case UnavailableError() | BusyError() if not isinstance(setback.error, Stalled):
            return Remedy.AWAIT_CLOUD
        case SetupError():
            return Remedy.OTHER_CIRCUIT
        case QueryFailed() | NotFoundError():
            return Remedy.FRESH_VOTES
    return Remedy.GIVE_UP


@dataclass(frozen=True)
class Verdict:
    """On one pass over the rows."""

    remedy: Remedy = Remedy.NONE
    error: MemfheError | None = None  # the gravest
    late: Set[str] = frozenset()
    unwilling: Set[str] = frozenset()  # they refuse by their own policy, so waiting is no use


def judge(setbacks: list[Setback], *, spare: int, revised: bool) -> Verdict:
    def gravity(setback: Setback) -> tuple[Remedy, bool]:
        return remedy_for(setback, spare=spare, revised=revised), setback.error is not None

    def parties(kind: type[MemfheError]) -> set[str]:
        return {name for setback in setbacks for name in setback.parties(kind)}

    worst = max(setbacks, key=gravity, default=Setback(None))
    unwilling = set() if revised else parties(ForbiddenError)
    return Verdict(gravity(worst)[0], worst.error, parties(Late), unwilling)
