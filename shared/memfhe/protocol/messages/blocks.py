"""Rows in binary, as a batch travels from the user to each party."""

from typing import Literal

import numpy as np
from pydantic import PositiveInt

from memfhe.arrays import Array
from memfhe.crypto.names import Release
from memfhe.digests import Digest
from memfhe.errors import FormatError
from memfhe.formats import Document
from memfhe.protocol.messages.bodies import Deadline

MOST_BLOCK_BYTES = 16 << 20  # of rows

NumberType = Literal["|u1", "<f4", "<f8"]

_ROWS_TRIED_AT_ONCE = 1024


class BlockHeader(Document):
    """The line before a block's values, which follow row by row."""

    FORMAT = "rows"
    key_id: Digest  # of a public key that the party has been given
    parties: PositiveInt  # how many are asked, which sets the size of a packed vote
    rows: PositiveInt
    columns: PositiveInt
    type: NumberType
    deadline_seconds: Deadline

    def read(self, payload: bytes) -> Array:
        expected = self.rows * self.columns * np.dtype(self.type).itemsize
        if len(payload) != expected:
            raise FormatError(f"the block has {len(payload)} bytes of rows, not {expected}")
        return np.frombuffer(payload, self.type).reshape(self.rows, -1)


class HiddenHeader(Document):
    """The line before the summed circuit's request, which has a block's rows under encryption."""

    FORMAT = "hidden-rows"
    key_id: Digest  # which only the cloud has
    settings: Digest
    population: Digest  # the digest of the hiding with which the user encodes and decodes
    parties: PositiveInt
    rows: PositiveInt
    release: Release
    deadline_seconds: Deadline


def narrowest_type(rows: Array) -> NumberType:
    """The smallest type that holds every value exactly."""
    slices = np.array_split(rows, len(rows) // _ROWS_TRIED_AT_ONCE + 1)
    narrow: NumberType
    with np.errstate(invalid="ignore", over="ignore"):
        for narrow in ("|u1", "<f4"):
            if all(np.array_equal(part.astype(narrow), part, equal_nan=True) for part in slices):
                return narrow
    return "<f8"
