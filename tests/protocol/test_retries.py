"""What a batch does after each kind of failure, alone and beside any other."""

from itertools import permutations

import pytest

from memfhe import errors as e
from memfhe_user.retries import (
    Late,
    NoPartyHas,
    QueryFailed,
    Remedy,
    Setback,
    Stalled,
    Undecryptable,
    judge,
    remedy_for,
)

REMEDIES = {
    Remedy.FRESH_VOTES: [QueryFailed, e.NotFoundError, e.UnknownKeyError],
    Remedy.OTHER_CIRCUIT: [e.SetupError],
    Remedy.AWAIT_CLOUD: [e.UnavailableError, e.BusyError, Late],
    Remedy.AWAIT_PARTIES: [e.QuorumError, e.IncompleteError],
    Remedy.GIVE_UP: [
        *(e.MemfheError, e.InputError, e.DataError, e.FormatError, e.MismatchError, Stalled),
        *(e.AuthenticationError, e.ForbiddenError, e.ConflictError, e.AlreadyVotedError),
        *(e.TooLargeError, NoPartyHas),
    ],
    Remedy.NEVER_AGAIN: [Undecryptable],
}
CASES = [(kind, remedy) for remedy, kinds in REMEDIES.items() for kind in kinds]


def test_every_public_error_is_among_the_cases():
    public = {kind for kind in vars(e).values() if getattr(kind, "__module__", "") == e.__name__}
    assert {kind for kind in public if isinstance(kind, type)} <= dict(CASES).keys()


@pytest.mark.parametrize(("kind", "remedy"), CASES)
def test_one_failure(kind, remedy):
    setback = Setback(kind("why"), rows=1)
    assert remedy_for(setback, spare=1, revised=False) is remedy
    later = Remedy.NEVER_AGAIN if kind is Undecryptable else Remedy.NEW_TERMS
    assert remedy_for(setback, spare=1, revised=True) is later


@pytest.mark.parametrize(
    ("error", "rows", "failure", "spare", "remedy"),
    [
        (None, 2, Late, 1, Remedy.NONE),
        (None, 2, e.TooLargeError, 1, Remedy.NEW_TERMS),
        (None, 1, e.TooLargeError, 1, Remedy.NONE),
        (Undecryptable, 2, e.TooLargeError, 1, Remedy.NEVER_AGAIN),
        (e.TooLargeError, 2, Late, 1, Remedy.NEW_TERMS),
        (e.QuorumError, 2, e.TooLargeError, 0, Remedy.NEW_TERMS),
        (e.QuorumError, 2, e.ForbiddenError, 1, Remedy.AWAIT_PARTIES),
        (e.QuorumError, 2, e.ForbiddenError, 0, Remedy.GIVE_UP),
    ],
)
def test_what_the_parties_said(error, rows, failure, spare, remedy):
    setback = Setback(error and error("why"), rows, {"a": failure("why")})
    assert remedy_for(setback, spare=spare, revised=False) is remedy


def test_the_gravest_of_two_decides_in_either_order():
    for pair in permutations(CASES, 2):
        kind, remedy = max(pair, key=lambda case: case[1])
        setbacks = [Setback(None), *(Setback(kind("why")) for kind, _ in pair)]
        verdict = judge(setbacks, spare=1, revised=False)
        assert (verdict.remedy, type(verdict.error)) == (remedy, kind)


@pytest.mark.parametrize("revised", [False, True])
def test_a_refusal_counts_only_under_the_revision_in_which_it_was_given(revised):
    failures = {"a": Late(""), "b": e.ForbiddenError(""), "c": e.UnavailableError("")}
    verdict = judge([Setback(None, 1, failures)], spare=3, revised=revised)
    assert (verdict.late, verdict.unwilling) == ({"a"}, set() if revised else {"b"})
