"""These are the summed circuit's five messages, in the order in which they are sent."""

from dataclasses import replace
from functools import lru_cache

from memfhe.crypto.names import Release
from memfhe.crypto.packed.envelope import Envelope, ShapeHeader
from memfhe.crypto.summed.layout import SumLayout
from memfhe.crypto.summed.parameters import PRIMES_FOR_JOINS, SUM_DEGREE
from memfhe.crypto.votes import Shape


class _SummedHeader(ShapeHeader):
    classes: int
    rows: int
    parties: int
    release: Release


_KINDS = "request", "vote", "reply", "digits", "result"
_REQUEST, _VOTE, _REPLY, _DIGITS, _RESULT = (_SummedHeader.named(f"summed-{k}") for k in _KINDS)


@lru_cache
def request(shape: Shape) -> Envelope:
    """Describe a request: an encryption of zero to serve as a public key, then runs of features."""
    count = 1 + SumLayout(shape).runs
    return Envelope("the request", _REQUEST.of(shape), [1] * count, seeded=True, degree=SUM_DEGREE)


@lru_cache
def vote(shape: Shape) -> Envelope:
    primes = [1] * SumLayout(shape).vote_parts
    return Envelope("the vote", _VOTE.of(shape), primes, degree=SUM_DEGREE)


@lru_cache
def reply(shape: Shape) -> Envelope:
    return replace(vote(shape), subject="the reply", header=_REPLY.of(shape))


def digits(shape: Shape) -> Envelope:
    primes = [PRIMES_FOR_JOINS[0]] * sum(tile.ciphertexts for tile in SumLayout(shape).tiles)
    return Envelope("the set of digits", _DIGITS.of(shape), primes, seeded=True)


def result(shape: Shape) -> Envelope:
    return Envelope("the result", _RESULT.of(shape), [1] * len(SumLayout(shape).tiles))
