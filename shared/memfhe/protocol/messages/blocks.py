"""A batch travels from the user to each party as blocks of rows, in binary."""

import hashlib
from typing import Literal

import numpy as np
from pydantic import Field, PositiveInt

from memfhe.arrays import Array
from memfhe.crypto.names import Release
from memfhe.digests import Digest
from memfhe.errors import FormatError
from memfhe.formats import Document
from memfhe.protocol.messages.bodies import ID_PATTERN, Deadline

MOST_BLOCK_BYTES = 16 << 20  # of rows

NumberType = Literal["|u1", "<f4", "<f8"]

_ROWS_TRIED_AT_ONCE = 1024


class BlockHeader(Document):
    """This line comes before a block's values, which follow row by row."""

    FORMAT = "rows"
    key_id: Digest  # of a public key that the party has been given
    parties: PositiveInt  # how many are asked, which sets the size of a packed vote
    rows: PositiveInt
    columns: PositiveInt
    type: NumberType
    deadline_seconds: Deadline
    # The cloud gets the block's digest, and without a salt could test guesses at the rows on that.
    salt: str = Field(pattern=ID_PATTERN, repr=False)

    def read(self, payload: bytes | memoryview) -> Array:
        expected = self.rows * self.columns * np.dtype(self.type).itemsize
        if len(payload) != expected:
            raise FormatError(f"the block has {len(payload)} bytes of rows, not {expected}")
        return np.frombuffer(payload, self.type).reshape(self.rows, -1)


class HiddenHeader(Document):
    """This line comes before a block's encrypted rows, on the summed circuit."""

    FORMAT = "hidden-rows"
    settings: Digest
    population: Digest  # the digest of the hiding with which the user encodes and decodes
    parties: PositiveInt
    rows: PositiveInt
    release: Release
    deadline_seconds: Deadline
    export: bool = False  # the user's own word that the rows read out the model


def request_digest(request: bytes) -> str:
    """Return the digest that binds a query and its votes to the bytes that each party is sent."""
    return hashlib.sha256(request).hexdigest()


def narrowest_type(rows: Array) -> NumberType:
    """Return the smallest type that holds every value exactly."""
    slices = np.array_split(rows, len(rows) // _ROWS_TRIED_AT_ONCE + 1)
    narrow: NumberType
    with np.errstate(invalid="ignore", over="ignore"):
        for narrow in ("|u1", "<f4"):
            if all(np.array_equal(part.astype(narrow), part, equal_nan=True) for part in slices):
                return narrow
    return "<f8"
