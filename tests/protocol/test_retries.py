"""What a batch does after each kind of failure, alone and beside any other."""

from itertools import permutations

import pytest

from memfhe import errors as e
from memfhe_user.retries import (
    Attempt,
    Late,
    NoPartyHas,
    QueryFailed,
    Retry,
    Stalled,
    Undecryptable,
    retry_for,
    review_pass,
)

RETRIES = {
    Retry.FRESH_VOTES: [QueryFailed, e.NotFoundError, e.UnknownKeyError],
    Retry.OTHER_CIRCUIT: [e.SetupError],
    Retry.AWAIT_CLOUD: [e.UnavailableError, e.BusyError, Late],
    Retry.AWAIT_PARTIES: [e.QuorumError, e.IncompleteError],
    Retry.GIVE_UP: [
        *(e.MemfheError, e.InputError, e.DataError, e.FormatError, e.MismatchError, Stalled),
        *(e.AuthenticationError, e.ForbiddenError, e.ConflictError, e.AlreadyVotedError),
        *(e.TooLargeError, e.VersionError, NoPartyHas),
    ],
    Retry.NEVER_AGAIN: [Undecryptable],
}
CASES = [(kind, retry) for retry, kinds in RETRIES.items() for kind in kinds]


def test_every_public_error_is_among_the_cases():
    public = {kind for kind in vars(e).values() if getattr(kind, "__module__", "") == e.__name__}
    assert {kind for kind in public if isinstance(kind, type)} <= dict(CASES).keys()


@pytest.mark.parametrize(("kind", "retry"), CASES)
def test_one_failure(kind, retry):
    attempt = Attempt(kind("why"), rows=1)
    assert retry_for(attempt, spare=1, revised=False) is retry
    later = Retry.NEVER_AGAIN if kind is Undecryptable else Retry.AT_ONCE
    assert retry_for(attempt, spare=1, revised=True) is later


@pytest.mark.parametrize(
    ("error", "rows", "failure", "spare", "retry"),
    [
        (None, 2, Late, 1, Retry.NONE),
        (None, 2, e.TooLargeError, 1, Retry.AT_ONCE),
        (None, 1, e.TooLargeError, 1, Retry.NONE),
        (Undecryptable, 2, e.TooLargeError, 1, Retry.NEVER_AGAIN),
        (e.TooLargeError, 2, Late, 1, Retry.AT_ONCE),
        (e.QuorumError, 2, e.TooLargeError, 0, Retry.AT_ONCE),
        (e.QuorumError, 2, e.ForbiddenError, 1, Retry.AWAIT_PARTIES),
        (e.QuorumError, 2, e.ForbiddenError, 0, Retry.GIVE_UP),
    ],
)
def test_what_the_parties_said(error, rows, failure, spare, retry):
    attempt = Attempt(error and error("why"), rows, {"a": failure("why")})
    assert retry_for(attempt, spare=spare, revised=False) is retry


def test_the_gravest_of_two_decides_in_either_order():
    for pair in permutations(CASES, 2):
        kind, retry = max(pair, key=lambda case: case[1])
        attempts = [Attempt(None), *(Attempt(kind("why")) for kind, _ in pair)]
        review = review_pass(attempts, spare=1, revised=False)
        assert (review.retry, type(review.error)) == (retry, kind)


@pytest.mark.parametrize("revised", [False, True])
def test_a_refusal_counts_only_under_the_revision_in_which_it_was_given(revised):
    failures = {"a": Late(""), "b": e.ForbiddenError(""), "c": e.UnavailableError("")}
    review = review_pass([Attempt(None, 1, failures)], spare=3, revised=revised)
    assert (review.late, review.unwilling) == ({"a"}, set() if revised else {"b"})
