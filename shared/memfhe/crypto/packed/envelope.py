"""Each vote and each result starts with a header.

Many shapes give ciphertexts of one size, with the rows in other slots. A member that took one for
another could get a wrong label, so the header says which shape is meant.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from memfhe.crypto.packed import wire
from memfhe.crypto.packed.layout import BlockLayout
from memfhe.crypto.packed.parameters import DEGREE
from memfhe.crypto.votes import Shape
from memfhe.errors import FormatError
from memfhe.formats import Document


class ShapeHeader(Document):
    """The fields of such a header are some of a shape's."""

    @classmethod
    def of(cls, shape: Shape) -> Self:
        return cls(**{name: getattr(shape, name) for name in cls.model_fields})


class _PackedHeader(ShapeHeader):
    bits: int
    classes: int
    rows: int
    parties: int


_VOTE, _RESULT = _PackedHeader.named("packed-vote"), _PackedHeader.named("packed-result")


@dataclass(frozen=True)
class Envelope:
    """An envelope holds a header, and then ciphertexts on so many primes each."""

    subject: str
    header: Document
    primes: list[int]
    seeded: bool = False
    degree: int = DEGREE

    @classmethod
    def of_vote(cls, shape: Shape) -> "Envelope":
        return cls("the vote", _VOTE.of(shape), BlockLayout(shape).part_primes)

    @classmethod
    def of_result(cls, shape: Shape) -> "Envelope":
        return cls("the result", _RESULT.of(shape), [1])

    @property
    def sizes(self) -> list[int]:
        size = wire.seeded_bytes if self.seeded else wire.ciphertext_bytes
        return [size(primes, self.degree) for primes in self.primes]

    @cached_property
    def _line(self) -> bytes:
        return self.header.to_json()

    @property
    def size(self) -> int:
        return len(self._line) + sum(self.sizes)

    def pack(self, ciphertexts: Iterable[bytes]) -> bytes:
        return b"".join([self._line, *ciphertexts])

    def unpack(self, content: wire.Bytes) -> list[bytes]:
        """Return the ciphertexts, checked as far as they can be without a key."""
        if content[: len(self._line)] != self._line:
            header, _ = self.header.unpack_view(content, self.subject)
            if header == self.header:
                raise FormatError(f"{self.subject} has a header that is not as memfhe writes it")
            raise FormatError(f"{self.subject} was made for {header!s:.80}, not {self.header}")
        wire.check_size(content, self.size, self.subject)
        _, *ciphertexts = wire.cut(content, [len(self._line), *self.sizes])
        check = wire.check_seeded if self.seeded else wire.check_ciphertext
        for ciphertext, primes in zip(ciphertexts, self.primes, strict=True):
            check(ciphertext, primes, self.subject, self.degree)
        return [bytes(ciphertext) for ciphertext in ciphertexts]
