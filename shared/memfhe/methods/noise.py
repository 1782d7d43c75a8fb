"""All that a private party derives from its patients: three sums of whole numbers, with noise.

For one patient, with k rows whose features are φ and whose classes are y, among C classes:

    counts    Σ one-hot(y) / k                       has a length of at most 1
    moments   Σ φφᵀ / k                              has a length of at most 1
    targets   Σ φ·(one-hot(y) − 1/C)ᵀ / k            has a length of at most √(1 − 1/C)

A party's sums are those of its patients added up, so adding or removing a patient moves each by at
most that length. OpenDP adds exact discrete Gaussian noise, and says what that costs in ρ, the
measure of zero-concentrated differential privacy. docs/private.md has the argument.
"""

import math
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

from memfhe.arrays import Floats, Integers
from memfhe.errors import InputError

Name = Literal["counts", "moments", "targets"]

DELTA = 1e-5
WEAK_EPSILON = 10  # beyond which the promise says little
SHARES: Mapping[Name, float] = {"counts": 0.04, "moments": 0.36, "targets": 0.6}  # of ρ

_LEAST_EPSILON, _NO_NOISE_TO_SPEAK_OF = 0.001, 5000
_ONE = 1 << 16  # a feature of 1, as a whole number
_ROWS_AT_ONCE = 4096  # so that no sum of products reaches 2^53, and doubles hold each exactly
_MARGIN = 1e-7  # for OpenDP's rounding up of every cost


class Patients(NamedTuple):
    features: Floats  # (rows, width)
    labels: Integers  # each row's, below `classes`
    owners: Integers  # each row's patient, from 0
    classes: int


class Noisy(NamedTuple):
    values: Floats
    deviation: float  # of the noise on each
    rho: float


def draw(patients: Patients, name: Name, rho: float) -> Noisy:
    """One sum, with fresh noise that costs at most `rho`. No other function's result may leave."""
    exact, (unit, bound) = whole_sum(patients, name), unit_and_bound(name, patients.classes)
    mechanism = _gaussian(scale := bound / math.sqrt(2 * rho) * (1 + _MARGIN / 100))
    noisy = np.reshape(mechanism(exact.ravel()), exact.shape)
    return Noisy(noisy / unit, scale / unit, mechanism.map(float(bound)))


def unit_and_bound(name: Name, classes: int) -> tuple[int, int]:
    """What stands for 1 in a whole sum, and the most that one patient can move it, in L2."""
    if name == "targets":
        return _ONE * classes, math.isqrt(_ONE**2 * classes * (classes - 1)) + 1
    return (_ONE, _ONE) if name == "counts" else (_ONE**2, _ONE**2)


def whole_sum(patients: Patients, name: Name) -> Integers:
    """Without noise. The bound holds whatever the features are, even NaN."""
    features, labels, owners, classes = patients
    sizes, total = np.bincount(owners)[owners], np.zeros((), np.int64)
    for start in range(0, len(labels), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        k, one_hot = sizes[some, None], labels[some, None] == np.arange(classes)
        if name == "counts":
            part = (one_hot * (_ONE // k)).sum(axis=0)
        elif name == "moments":
            whole = _rounded(features[some], _ONE**2 // k)
            part = whole.T @ whole
        else:
            part = _rounded(features[some], _ONE**2 // k**2).T @ (classes * one_hot - 1)
        total = total + part.astype(np.int64)
    return total


def _rounded(features: Floats, most: Integers) -> Floats:
    """Whole numbers, whose squares add up to `most` at most in each row. The last line makes sure
    of that in exact arithmetic, so the bound does not rest on any rounding before it."""
    tame = np.nan_to_num(features).clip(-1, 1)
    lengths = np.maximum(np.linalg.norm(tame, axis=1, keepdims=True), 1)
    whole = np.trunc(tame / lengths * np.sqrt(most)).astype(np.int64)
    return np.where((whole**2).sum(axis=1, keepdims=True) <= most, whole, 0).astype(float)


def epsilon_of(costs: Iterable[float]) -> float:
    """Of all the draws with these ρ together, at `DELTA`, rounded up."""
    return math.ceil(_epsilon(costs) * 1e4) / 1e4


@cache
def rho_for(epsilon: float) -> float:
    """The most that draws may cost together."""
    if not _LEAST_EPSILON <= epsilon < math.inf:
        raise InputError(f"ε must be a number of {_LEAST_EPSILON} or more, not {epsilon}")
    limit = float(min(epsilon, _NO_NOISE_TO_SPEAK_OF))
    most = _opendp().binary_search(lambda rho: _epsilon([rho]) <= limit, (1e-12, limit))
    return float(most) * (1 - _MARGIN)


def _epsilon(costs: Iterable[float]) -> float:
    """The costs of Gaussian noise compose alike, whatever it was added to."""
    combinators = _opendp().c
    together = combinators.make_composition([_gaussian(1 / math.sqrt(2 * rho)) for rho in costs])
    curve = combinators.make_zCDP_to_approxDP(together)
    return float(combinators.make_fix_delta(curve, DELTA).map(1.0)[0])


def _gaussian(scale: float) -> Any:
    opendp = _opendp()
    space = opendp.vector_domain(opendp.atom_domain(T="i64")), opendp.l2_distance(T=float)
    return opendp.m.make_gaussian(*space, scale)


def _opendp() -> Any:
    from opendp import prelude  # which is slow to import, and only a draw needs

    prelude.enable_features("contrib")  # under which OpenDP has its Gaussian mechanism
    return prelude
