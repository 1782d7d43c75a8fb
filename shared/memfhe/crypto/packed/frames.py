"""A frame is SEAL's uncompressed format, with gaps for the numbers that `wire` carries.

Every length, count and mode that SEAL's parser reads is written here, and none by a member.
"""

import struct
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from memfhe.crypto.packed import wire
from memfhe.crypto.packed.parameters import PRIMES
from memfhe.crypto.packed.wire import Bytes
from memfhe.errors import SetupError

_HEADER = struct.Struct("<HBBBBHQ")  # magic, its own size, version (two), compression, 0, size
_MAGIC = 0xA15E
_ZSTD = 2
_BLAKE2 = b"\x01"  # the generator that expands a seed


@dataclass(frozen=True)
class _Gap:
    size: int  # in the frame
    words: bool  # or else a seed, which travels as it is

    def __len__(self) -> int:
        return self.size

    @property
    def wire_size(self) -> int:
        return self.size // 8 * wire.WORD_BYTES if self.words else self.size


Frame = list[bytes | _Gap]


@dataclass(frozen=True)
class Frames:
    """This makes the frame of each kind of object."""

    version: tuple[int, int]  # SEAL's
    degree: int
    level_ids: Sequence[Sequence[int]]  # SEAL's names for the first 1, 2, 3... primes

    def ciphertext(self, primes: int, *, transformed: bool = False) -> Frame:
        return self._object(self._pair(primes, transformed=transformed), *self._words(2 * primes))

    def seeded(self, primes: int, *, transformed: bool = False) -> Frame:
        """Frame a ciphertext whose second polynomial SEAL expands from a seed."""
        return self._object(
            self._pair(primes, transformed=transformed),
            *self._words(primes),
            *self._object(_BLAKE2, _Gap(wire.SEED_BYTES, words=False)),
        )

    def switching_keys(self, places: int, filled: Sequence[int]) -> Frame:
        """Frame a table of keys, which is empty but for the places in `filled`."""
        piece = self.seeded(len(PRIMES), transformed=True)
        table: Frame = [struct.pack("<5Q", *self.level_ids[-1], places)]
        for place in range(places):
            pieces = wire.KEY_PIECES if place in filled else 0
            table += [struct.pack("<Q", pieces), *piece * pieces]
        return self._object(*table)

    def _pair(self, primes: int, *, transformed: bool) -> bytes:
        """Return what precedes two polynomials. Only other schemes use the last two fields."""
        level = self.level_ids[primes - 1]
        return struct.pack("<4Q?3QdQ", *level, transformed, 2, self.degree, primes, 1.0, 1)

    def _words(self, polynomials: int) -> Frame:
        count = polynomials * self.degree
        return self._object(struct.pack("<Q", count), _Gap(8 * count, words=True))

    def _object(self, *members: bytes | _Gap) -> Frame:
        size = _HEADER.size + sum(map(len, members))
        return [_HEADER.pack(_MAGIC, _HEADER.size, *self.version, 0, 0, size), *members]


def fill(frame: Frame, content: Bytes, subject: str) -> list[Bytes]:
    """Return the pieces of a file that SEAL can load."""
    sizes = [piece.wire_size for piece in frame if isinstance(piece, _Gap)]
    wire.check_size(content, sum(sizes), subject)
    numbers, pieces = wire.cut(content, sizes), list[Bytes]()
    for piece in frame:
        if isinstance(piece, _Gap):
            pieces.append(wire.widen(next(numbers)).data if piece.words else next(numbers))
        else:
            pieces.append(piece)
    return pieces


def strip(frame: Frame, saved: bytes) -> bytes:
    """Return the numbers in a file that SEAL has just saved, in this process."""
    import pyarrow  # for Zstandard, which the bindings cannot switch off

    members, body = frame[1:], memoryview(saved)[_HEADER.size :]
    sizes = [len(piece) for piece in members]
    if _HEADER.unpack_from(saved)[4] == _ZSTD:
        with suppress(OSError):  # another size, which the comparison below reports
            body = memoryview(pyarrow.decompress(body, sum(sizes), "zstd", asbytes=True))
    numbers = list[Bytes]()
    for piece, found in zip(members, wire.cut(body, sizes), strict=True):
        if len(found) != len(piece) or (isinstance(piece, bytes) and found != piece):
            raise SetupError("this TenSEAL saves in a format that memfhe does not know")
        if isinstance(piece, _Gap):
            numbers.append(wire.narrow(found) if piece.words else found)
    return b"".join(numbers)
