"""All that a private party derives from its patients: three sums of whole numbers, with noise.

One patient has k rows, each with its features φ, and with the cell c, the weight e and the target t
that the outcome gives it. With C outputs, t is e times the row's part in each less 1/C, and has a
length of √(1 − 1/C) at most.

    counts    Σ one-hot(c) / k     has a length of at most 1
    moments   Σ e·φφᵀ / k          has a length of at most 1
    targets   Σ φ·tᵀ / k           has a length of at most the outcome's bound on t

A party's sums are those of its patients added up, so adding or removing a patient moves each by at
most that length. OpenDP adds exact discrete Gaussian noise, and says what that costs in ρ, the
measure of zero-concentrated differential privacy. docs/privacy.md has the argument.

A validation has a fourth sum, of counts, which one patient moves by 1 at most in L1.
"""

import math
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.errors import InputError
from memfhe.methods.pieces import in_pieces
from memfhe.outcomes.interface import Outcome

Name = Literal["counts", "moments", "targets"]

DELTA = 1e-5
WEAK_EPSILON = 10  # beyond which the promise says little
NO_NOISE = 5000  # an ε at which the noise changes no figure, and as which any greater one counts
SHARES: Mapping[Name, float] = {"counts": 0.04, "moments": 0.36, "targets": 0.6}  # of ρ

_LEAST_EPSILON = 0.001
_ONE = 1 << 16  # a feature of 1, as a whole number
_ROWS_AT_ONCE = 4096  # so that no sum of products reaches 2^53, and doubles hold each exactly
_MARGIN = 1e-7  # for OpenDP's rounding up of every cost


class Patients(NamedTuple):
    features: Floats  # (rows, width)
    truth: Array  # each row's, as the outcome reads it
    owners: Integers  # each row's patient, from 0
    outcome: Outcome


class Noisy(NamedTuple):
    values: Floats
    deviation: float  # of the noise on each; off the moments' diagonal, the variance is half
    rho: float


def noisy_sum(patients: Patients, name: Name, rho: float) -> Noisy:
    """Add fresh noise that costs at most `rho` to one sum. Only a noisy result may leave."""
    exact, (unit, bound) = whole_sum(patients, name), unit_and_bound(name, patients.outcome)
    noise, cost = noise_alone(name, exact.shape, bound, rho)
    return Noisy((exact + noise) / unit, scale_for(bound, rho) / unit, cost)


def noise_alone(
    name: Name, shape: tuple[int, ...], bound: int, rho: float
) -> tuple[Integers, float]:
    """Return the noise for a sum that one patient moves by `bound`, and what it costs.

    The discrete Gaussian is the same around any whole number, so the sum need not be at hand.

    The moments are symmetric, and so is their noise. A patient who moves their diagonal by d and
    the triangle below it by t has d² + 2t² ≤ bound². A move costs in proportion to its square, so
    the two together cost no more than the dearer of d = bound and t = bound/√2 does alone.
    """
    if name != "moments":
        noise, cost = _drawn(math.prod(shape), bound, rho)
        return noise.reshape(shape), cost
    below, lower = np.tri(shape[0], k=-1, dtype=bool), np.zeros(shape, np.int64)
    diagonal, cost = _drawn(len(lower), bound, rho)
    lower[below], other_cost = _drawn(int(below.sum()), math.isqrt(bound**2 // 2) + 1, rho)
    return lower + lower.T + np.diag(diagonal), max(cost, other_cost)


def _drawn(size: int, bound: int, rho: float) -> tuple[Integers, float]:
    """Each value is drawn by itself, so pieces can be drawn at once. They share no mechanism."""
    cost = _gaussian(scale := scale_for(bound, rho)).map(float(bound))
    assert cost <= rho
    return in_pieces(lambda count: _gaussian(scale)(np.zeros(count, np.int64)), size), cost


def scale_for(bound: int, rho: float) -> float:
    return bound / math.sqrt(2 * rho) * (1 + _MARGIN / 100)


def noisy_counts(parts: Floats, owners: Integers, epsilon: float) -> Floats:
    """Add up rows of shape (rows, cells), each of whose sizes add up to 1 at most, with fresh
    discrete Laplace noise. That costs `epsilon`, with no δ."""
    opendp = _opendp()
    space = _whole_vectors(), opendp.metrics.l1_distance(T="i64")
    mechanism = opendp.measurements.make_laplace(*space, _ONE / epsilon * (1 + _MARGIN))
    assert mechanism.map(_ONE) <= epsilon
    return np.array(mechanism(whole_counts(parts, owners))) / _ONE


def whole_counts(parts: Floats, owners: Integers) -> Integers:
    """One patient moves this by `_ONE` at most in L1, since a row that is too large counts as 0."""
    most = _ONE // np.bincount(owners)[owners, None]
    whole = np.trunc(np.nan_to_num(parts).clip(-1, 1) * most).astype(np.int64)
    total: Integers = np.where(np.abs(whole).sum(axis=1, keepdims=True) <= most, whole, 0).sum(0)
    return total


def unit_and_bound(name: Name, outcome: Outcome) -> tuple[int, int]:
    """Return what stands for 1 in a whole sum, and the most that one patient can move it, in L2."""
    if name == "targets":
        return _ONE * outcome.one, math.isqrt(_ONE**2 * outcome.bound) + 1
    return (_ONE, _ONE) if name == "counts" else (_ONE**2, _ONE**2)


def whole_sum(patients: Patients, name: Name) -> Integers:
    """Return a sum without noise. Its bound holds whatever the features are, even NaN, and whatever
    the outcome makes of a row, since a target that is too long counts as 0."""
    features, truth, owners, outcome = patients
    sizes, total = np.bincount(owners)[owners], np.zeros((), np.int64)
    for start in range(0, len(truth), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        k, (cells, weights, targets) = sizes[some, None], outcome.contributions(truth[some])
        if name == "counts":
            part = ((cells[:, None] == np.arange(outcome.cells)) * (_ONE // k)).sum(axis=0)
        elif name == "moments":
            whole = _rounded(features[some] * np.sqrt(weights[:, None]), _ONE**2 // k)
            part = whole.T @ whole
        else:
            within = np.square(targets, dtype=float).sum(axis=1, keepdims=True) <= outcome.bound
            part = _rounded(features[some], _ONE**2 // k**2).T @ np.where(within, targets, 0)
        total = total + part.astype(np.int64)
    return total


def _rounded(features: Floats, most: Integers) -> Floats:
    """Return whole numbers whose squares add up to `most` at most in each row. The last line makes
    sure of that in exact arithmetic, so the bound does not rest on any rounding before it."""
    tame = np.nan_to_num(features).clip(-1, 1)
    lengths = np.maximum(np.linalg.norm(tame, axis=1, keepdims=True), 1)
    whole = np.trunc(tame / lengths * np.sqrt(most)).astype(np.int64)
    return np.where((whole**2).sum(axis=1, keepdims=True) <= most, whole, 0).astype(float)


def epsilon_of(costs: Iterable[float]) -> float:
    """Return the ε at `DELTA` of all the noisy sums with these ρ together, rounded up."""
    return math.ceil(_epsilon(costs) * 1e4) / 1e4


@cache
def rho_for(epsilon: float) -> float:
    """Return the most that noisy sums may cost together."""
    limit = float(min(checked(epsilon), NO_NOISE))
    most = _opendp().mod.binary_search(lambda rho: _epsilon([rho]) <= limit, (1e-12, limit))
    return float(most) * (1 - _MARGIN)


def checked(epsilon: float) -> float:
    if not _LEAST_EPSILON <= epsilon < math.inf:
        raise InputError(f"ε must be a number of {_LEAST_EPSILON} or more, not {epsilon}")
    return float(epsilon)


def promise(epsilon: float) -> str:
    weak = "; so great an ε promises little" if epsilon > WEAK_EPSILON else ""
    return f"each patient has differential privacy, with ε = {epsilon:g} and δ = {DELTA:g}{weak}"


def _epsilon(costs: Iterable[float]) -> float:
    """The costs of Gaussian noise compose alike, whatever it was added to."""
    combinators = _opendp().combinators
    together = combinators.make_composition([_gaussian(1 / math.sqrt(2 * rho)) for rho in costs])
    curve = combinators.make_zCDP_to_approxDP(together)
    return float(combinators.make_fix_delta(curve, DELTA).map(1.0)[0])


def _gaussian(scale: float) -> Any:
    opendp = _opendp()
    space = _whole_vectors(), opendp.metrics.l2_distance(T=float)
    return opendp.measurements.make_gaussian(*space, scale)


def _whole_vectors() -> Any:
    domains = _opendp().domains
    return domains.vector_domain(domains.atom_domain(T="i64"))


def _opendp() -> Any:
    """Only a draw needs OpenDP. Its `prelude` would load scikit-learn, which takes seconds."""
    import opendp.combinators
    import opendp.domains
    import opendp.measurements
    import opendp.metrics

    opendp.mod.enable_features("contrib")  # under which OpenDP has its Gaussian mechanism
    return opendp
