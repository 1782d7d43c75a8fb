"""Decide what a batch does about a query that failed or missed a party. There is no I/O here."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from enum import IntEnum, auto

from memfhe import errors


class QueryFailed(errors.MemfheError):
    """The cloud could not decide the query. Fresh votes may do better."""


class Undecryptable(errors.MemfheError):
    """Asking again would tell the cloud that its bytes did not decrypt, and so about the key."""


class NoPartyHas(errors.IncompleteError):
    """All the parties that were asked voted, and a class is lacking. Waiting will not help."""

    status = 409


class Stalled(errors.UnavailableError):
    """The cloud has used up all the time that the user gives it."""


class Late(errors.UnavailableError):
    """A party did not answer before the deadline."""


class Silent(Late):
    """A party seems to hang. Only a request that is one small query gives up on it so soon."""


class Retry(IntEnum):
    """These run from mild to grave. When several queries fail together, the gravest decides."""

    NONE = auto()  # the answer stands, and is marked if it missed a party
    AT_ONCE = auto()  # ask again at once, in smaller queries or under the new revision
    FRESH_VOTES = auto()  # ask again, a few times
    OTHER_CIRCUIT = auto()  # the cloud may lack the one that was tried first
    AWAIT_CLOUD = auto()
    AWAIT_PARTIES = auto()
    GIVE_UP = auto()
    NEVER_AGAIN = auto()  # not even for rows that have an answer already


@dataclass(frozen=True)
class Attempt:
    """An attempt records how one query ended."""

    error: errors.MemfheError | None  # None if the query was answered
    rows: int = 0
    failures: Mapping[str, errors.MemfheError] = field(default_factory=dict)  # by party

    def parties(self, kind: type[errors.MemfheError]) -> set[str]:
        return {name for name, error in self.failures.items() if isinstance(error, kind)}

    @property
    def too_large(self) -> bool:
        refused = isinstance(self.error, errors.TooLargeError) or self.parties(errors.TooLargeError)
        return self.rows > 1 and bool(refused)


def retry_for(attempt: Attempt, *, spare: int, revised: bool) -> Retry:
    """Choose what to do after an attempt. `spare` parties can be missing from the quorum, and
    `revised` is whether the kit has taken a revision since the query was set up."""
    if isinstance(attempt.error, Undecryptable):
        return Retry.NEVER_AGAIN
    if revised or attempt.too_large:
        return Retry.AT_ONCE
    match attempt.error:
        case None:
            return Retry.NONE
        case NoPartyHas() | Stalled():
            return Retry.GIVE_UP
        case errors.QuorumError() if len(attempt.parties(errors.ForbiddenError)) <= spare:
            return Retry.AWAIT_PARTIES
        case errors.UnavailableError() | errors.BusyError():
            return Retry.AWAIT_CLOUD
        case errors.SetupError():
            return Retry.OTHER_CIRCUIT
        case QueryFailed() | errors.NotFoundError():
            return Retry.FRESH_VOTES
    return Retry.GIVE_UP


@dataclass(frozen=True)
class Review:
    """A review sums up one pass over the rows."""

    retry: Retry = Retry.NONE
    error: errors.MemfheError | None = None  # the gravest
    late: Set[str] = frozenset()
    unwilling: Set[str] = frozenset()  # they refuse by policy, or hang, so waiting is no use


def review_pass(attempts: list[Attempt], *, spare: int, revised: bool) -> Review:
    def gravity(attempt: Attempt) -> tuple[Retry, bool]:
        return retry_for(attempt, spare=spare, revised=revised), attempt.error is not None

    def parties(kind: type[errors.MemfheError]) -> set[str]:
        return {name for attempt in attempts for name in attempt.parties(kind)}

    worst = max(attempts, key=gravity, default=Attempt(None))
    unwilling = parties(Silent) | (set() if revised else parties(errors.ForbiddenError))
    return Review(gravity(worst)[0], worst.error, parties(Late), unwilling)
