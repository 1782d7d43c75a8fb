"""Find the shape of a JSON document without building it.

Parsers hold the interpreter's lock, and make some twenty bytes of objects from each byte. So a
document is measured first, a piece at a time.
"""

import numpy as np

from memfhe.arrays import Array
from memfhe.errors import InputError
from memfhe_services.scaffold.config import MAX_JSON_DEPTH

_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1
_IS_MARK = bytes(byte in b'[]{},"' for byte in range(256))
_QUOTE = ord('"')


class Outline:
    """An outline follows a document's brackets and commas, and refuses deep nesting."""

    def __init__(self) -> None:
        self._offset = self._depth = 0
        self._in_string = self._escaped = False

    def feed(self, piece: bytes) -> tuple[Array, Array, Array]:
        """Return a piece's brackets and commas, as offsets, bytes and the depth after each."""
        start, self._offset = self._offset, self._offset + len(piece)
        if piece and (self._escaped or b"\\" in piece):
            piece = b"_" + piece[1:] if self._escaped else piece
            piece = piece.replace(b"\\\\", b"__").replace(b'\\"', b"__")
            self._escaped = piece.endswith(b"\\")
        places = np.flatnonzero(np.frombuffer(piece.translate(_IS_MARK), bool))
        marks = np.frombuffer(piece, np.uint8)[places]
        if self._in_string or b'"' in piece:
            quotes = marks == _QUOTE
            outside = ~quotes & (np.logical_xor.accumulate(quotes) == self._in_string)
            places, marks = places[outside], marks[outside]
            self._in_string ^= bool(np.count_nonzero(quotes) % 2)
        depths = _STEPS.take(marks).cumsum(dtype=np.int32) + self._depth
        if len(depths):
            self._depth = int(depths[-1])
            if depths.max() > MAX_JSON_DEPTH:
                raise InputError(f"the JSON is nested more than {MAX_JSON_DEPTH} deep")
        return places + start, marks, depths
