"""A contributor splits its exact sums in two parts, and two parties add those up with noise.

All arithmetic is modulo 2^64. Contributor i has the three whole sums vᵢ of `noise.py`, end to end.

    the contributor   gives the host vᵢ − expand(seedᵢ), and the helper seedᵢ
    the helper        gives the host Σ expand(seedᵢ) + noise
    the host          adds its own parts and noise to that, and has Σ vᵢ + noise + noise

Either part alone is uniform, and either noise alone is all that the patients need. So they have
their privacy unless the two collude. docs/privacy.md has the argument.
"""

import hashlib
import math
import secrets
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from memfhe.arrays import Words
from memfhe.methods.noise import (
    SHARES,
    Name,
    Noisy,
    Patients,
    noise_alone,
    scale_for,
    unit_and_bound,
    whole_sum,
)
from memfhe.outcomes.interface import Outcome

SEED_BYTES = 32
WORD = np.dtype("<u8")


class Layout(NamedTuple):
    """This is how the three sums over so many features lie in one vector."""

    outcome: Outcome
    width: int

    @property
    def shapes(self) -> dict[Name, tuple[int, ...]]:
        return {
            "counts": (self.outcome.cells,),
            "moments": (self.width, self.width),
            "targets": (self.width, self.outcome.outputs),
        }

    @property
    def size(self) -> int:
        return sum(map(math.prod, self.shapes.values()))


def split(patients: Patients) -> tuple[Words, bytes]:
    """Return the host's part of the patients' sums, and the fresh seed that is the helper's."""
    exact = np.concatenate([whole_sum(patients, name).ravel() for name in SHARES])
    seed = secrets.token_bytes(SEED_BYTES)
    return exact.astype(WORD) - expand(seed, len(exact)), seed


def expand(seed: bytes, size: int) -> Words:
    stream = hashlib.shake_256(b"memfhe part 1\0" + seed)
    return np.frombuffer(stream.digest(size * WORD.itemsize), WORD)


def noisy_total(parts: Iterable[Words], layout: Layout, rho: float) -> Words:
    """Add up the parts one at a time, and then fresh noise that costs each patient `rho`.

    The noise is drawn apart and wraps around like the rest. Added by OpenDP, it would stop at the
    largest integer, and a cheating helper could move a sum there to see whether it does.
    """
    total = np.zeros(layout.size, WORD)
    for part in parts:
        total += part
    noises = [
        noise_alone(name, shape, unit_and_bound(name, layout.outcome)[1], SHARES[name] * rho)[0]
        for name, shape in layout.shapes.items()
    ]
    return total + np.concatenate(noises, axis=None).astype(WORD)


def noisy_sums(total: Words, layout: Layout, rho: float) -> dict[Name, Noisy]:
    """Read the host's total, to which both parties have added noise for `rho`."""
    sums, rest = {}, total.astype(np.int64)
    for name, shape in layout.shapes.items():
        whole, rest = np.split(rest, [math.prod(shape)])
        (unit, bound), cost = unit_and_bound(name, layout.outcome), SHARES[name] * rho
        deviation = math.sqrt(2) * scale_for(bound, cost) / unit
        sums[name] = Noisy(whole.reshape(shape) / unit, deviation, cost)
    return sums
