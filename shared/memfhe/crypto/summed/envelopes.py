"""The summed circuit's five messages, in the order in which they are sent."""

from typing import Self

from memfhe.crypto.packed.envelope import Envelope
from memfhe.crypto.summed.layout import SumLayout
from memfhe.crypto.summed.parameters import PRIMES_FOR_JOINS
from memfhe.crypto.votes import Release, Shape
from memfhe.formats import Document


class _Header(Document):
    classes: int
    rows: int
    parties: int
    release: Release

    @classmethod
    def of(cls, shape: Shape) -> Self:
        return cls(**{name: getattr(shape, name) for name in cls.model_fields})


class _Request(_Header):
    FORMAT = "summed-request"


class _Vote(_Header):
    FORMAT = "summed-vote"


class _Reply(_Header):
    FORMAT = "summed-reply"


class _Digits(_Header):
    FORMAT = "summed-digits"


class _Result(_Header):
    FORMAT = "summed-result"


def request(shape: Shape) -> Envelope:
    """An encryption of zero, which serves as a public key, and then the runs of features."""
    count = 1 + SumLayout(shape).runs
    return Envelope("the request", _Request.of(shape), [1] * count, seeded=True)


def vote(shape: Shape) -> Envelope:
    return Envelope("the vote", _Vote.of(shape), [1] * SumLayout(shape).vote_parts)


def reply(shape: Shape) -> Envelope:
    return Envelope("the reply", _Reply.of(shape), [1] * SumLayout(shape).vote_parts)


def digits(shape: Shape) -> Envelope:
    primes = [PRIMES_FOR_JOINS[0]] * sum(tile.ciphertexts for tile in SumLayout(shape).tiles)
    return Envelope("the set of digits", _Digits.of(shape), primes, seeded=True)


def result(shape: Shape) -> Envelope:
    return Envelope("the result", _Result.of(shape), [1] * len(SumLayout(shape).tiles))
