"""This module alone imports SEAL, for this circuit's `backend` and for the summed circuit's.

The bindings save and load through paths alone. Only public things go that way. A secret key enters
and leaves SEAL as a polynomial, in memory.
"""

import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.packed import frames
from memfhe.crypto.packed.frames import Frame
from memfhe.crypto.packed.parameters import DEGREE, PLAIN_MODULUS
from memfhe.crypto.packed.wire import Bytes
from memfhe.errors import FormatError, SetupError

try:
    from tenseal import sealapi
except ImportError as error:
    raise SetupError(f"encryption needs TenSEAL ({error}); install 'tenseal'") from error

seal: Any = sealapi

_DESCRIPTORS = "/proc/self/fd"
_HAS_DESCRIPTORS = Path(_DESCRIPTORS).is_dir()


def _checked_context(primes: tuple[int, ...], plain_modulus: int, degree: int) -> Any:
    """Make SEAL's context, if its own check finds the primes few enough for the degree."""
    chosen = seal.EncryptionParameters(seal.SCHEME_TYPE.BFV)
    chosen.set_poly_modulus_degree(degree)
    chosen.set_plain_modulus(plain_modulus)
    chosen.set_coeff_modulus([seal.Modulus(prime) for prime in primes])
    context = seal.SEALContext(chosen, True, seal.SEC_LEVEL_TYPE.TC128)
    if not context.parameters_set():
        raise SetupError(f"SEAL refuses the parameters: {context.parameters_error_message()}")
    return context


class Ring:
    """A ring is a context of SEAL's, with the ways into it. Threads can share one."""

    def __init__(
        self, primes: tuple[int, ...], plain_modulus: int = PLAIN_MODULUS, degree: int = DEGREE
    ) -> None:
        self.context = _checked_context(primes, plain_modulus, degree)
        self._plain_modulus = plain_modulus
        self.evaluator = seal.Evaluator(self.context)
        self.level_ids: list[list[int]] = []  # for the first 1, 2, 3... primes
        level, header = self.context.key_context_data(), seal.Serialization.SEALHeader()
        while level is not None:
            self.level_ids.insert(0, level.parms_id())
            level = level.next_context_data()
        version = header.version_major, header.version_minor
        self.frames = frames.Frames(version, degree, self.level_ids)

    def load(self, native: Any, frame: Frame, content: Bytes, subject: str) -> Any:
        (loaded,) = self.load_each(native, frame, [content], subject)
        return loaded

    def load_each(
        self, native: Any, frame: Frame, contents: Iterable[Bytes], subject: str
    ) -> Iterator[Any]:
        """Fill one object with each of the contents in turn, through one file, and yield it."""
        with _scratch_file() as (file, path):
            for content in contents:
                file.seek(0)
                file.writelines(frames.fill(frame, content, subject))
                file.flush()
                try:
                    native.load(self.context, path)
                except (RuntimeError, ValueError) as error:
                    raise FormatError(f"{subject} is damaged: {error}") from None
                yield native

    def transformed(self, powers: Integers, coefficients: Integers, into: Any) -> Any:
        """Put a polynomial, given by its terms in rising order, into the form for multiplying."""
        pairs = zip((coefficients % self._plain_modulus).tolist(), powers.tolist(), strict=True)
        terms = [f"{coefficient:X}x^{power}" for coefficient, power in pairs if coefficient]
        polynomial = seal.Plaintext(" + ".join(reversed(terms)))
        self.evaluator.transform_to_ntt(polynomial, self.level_ids[-1], into)
        return into

    def secret_key(self, coefficients: Integers) -> Any:
        """Make SEAL's secret key from its coefficients, each of which is −1, 0 or 1."""
        key = seal.SecretKey()
        self.transformed(np.arange(len(coefficients)), coefficients.astype(np.int64), key.data())
        return key


def save(native: Any, frame: Frame) -> bytes:
    with _scratch_file() as (file, path):
        native.save(path)
        return frames.strip(frame, file.read())


@contextmanager
def _scratch_file() -> Iterator[tuple[IO[bytes], str]]:
    """Yield a file and its path. One in memory is quicker, and leaves nothing after a crash."""
    if sys.platform == "linux" and hasattr(os, "memfd_create") and _HAS_DESCRIPTORS:
        with os.fdopen(os.memfd_create("memfhe"), "r+b") as file:
            yield file, f"{_DESCRIPTORS}/{file.fileno()}"
    else:
        with tempfile.NamedTemporaryFile(prefix="memfhe-") as named:
            yield named, named.name
