"""Algorithm 1 learns one membership-mapping."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg

from memfhe.arrays import Floats, Integers
from memfhe.methods.autoencoders.inducing import InducingPoints, choose_inducing_points
from memfhe.methods.autoencoders.kernel import InputScale, half_squares, unit_kernel

_TOLERANCE = 1e-10
_MAX_ITERATIONS = 200


@dataclass(frozen=True)
class Mapping:
    """A mapping predicts ŷ = G(x) α, with σ² moved from the kernel into the weights."""

    scale: InputScale
    points: Floats  # (M, n)
    weights: Floats  # σ² α; (M, p)

    def __call__(self, inputs: Floats) -> Floats:
        return unit_kernel(self.scale(inputs), self.points, self._point_halves) @ self.weights

    def arrays(self) -> dict[str, Floats]:
        own = {field.name: getattr(self, field.name) for field in fields(self)}
        scale = own.pop("scale")
        return {"centre": scale.centre, "inverse_range": scale.inverse_range} | own

    @classmethod
    def from_arrays(cls, centre: Floats, inverse_range: Floats, **others: Floats) -> Self:
        return cls(InputScale(centre, inverse_range), **others)

    @cached_property
    def _point_halves(self) -> Floats:
        return half_squares(self.points)


@dataclass(frozen=True)
class VarianceFunction:
    """This is Result 2's R(β⁻¹), the mean squared residual, summed over the kernel's spectrum."""

    spectrum: Floats  # squared singular values of K_xa L^−T
    energy: Floats  # the targets' mean square along each left singular vector
    lower: float  # β⁻¹|low, the mean square along none of them
    tau: float

    @property
    def upper(self) -> float:
        return self.lower + float(self.energy.sum())

    def __call__(self, variance: float) -> float:
        ridge = self.tau + variance
        return self.lower + float(self.energy @ (ridge / (ridge + self.spectrum)) ** 2)

    def iterate(self) -> list[float]:
        """Return the iterates of Result 3, from the middle of the bounds to the fixed point."""
        path = [(self.lower + self.upper) / 2]
        for _ in range(_MAX_ITERATIONS):
            path.append(self(path[-1]))
            if abs(path[-1] - path[-2]) <= _TOLERANCE * path[-1]:
                break
        return path


@dataclass(frozen=True)
class MappingFit:
    mapping: Mapping
    inducing: InducingPoints
    kernel_variance: float  # σ²
    variance_function: VarianceFunction
    variance_path: list[float]  # ends in β⁻¹


def fit_mapping(
    inputs: Floats, targets: Floats, most_points: int, seed: int, start: Integers | None = None
) -> MappingFit:
    """Fit inputs of shape (N, n) to targets of shape (N, p), with at most `most_points` points."""
    scale = InputScale.of(inputs)
    inducing = choose_inducing_points(inputs, scale, most_points, seed, start)

    # The thin SVD of the features, from their M × M Gram matrix, less directions lost to rounding.
    spectrum, directions = linalg.eigh(inducing.features.T @ inducing.features, driver="evd")
    kept = spectrum > np.finfo(float).eps * spectrum[-1]
    spectrum, directions = spectrum[kept], directions[:, kept]
    moments = directions.T @ (inducing.features.T @ targets)
    energy = np.einsum("ij,ij->i", moments, moments) / spectrum / targets.size
    upper = float(np.einsum("ij,ij->", targets, targets)) / targets.size
    lower = max(upper - float(energy.sum()), 0.0)

    # Steps 10 to 14: σ² lifts τ over the bound of Result 3, so that the iteration converges.
    bound = 2 * upper - lower
    kernel_variance = 1.0 if inducing.tau > bound else 1.1 * bound / inducing.tau
    function = VarianceFunction(
        kernel_variance * spectrum, energy, lower, kernel_variance * inducing.tau
    )
    path = function.iterate()

    ridge = inducing.tau + path[-1] / kernel_variance
    solved = linalg.solve_triangular(inducing.factor, directions, lower=True, trans="T")
    weights = (solved / (spectrum + ridge)) @ moments
    return MappingFit(
        Mapping(scale, inducing.points, weights), inducing, kernel_variance, function, path
    )


def robustness_bound(fit: MappingFit, inputs: Floats, targets: Floats) -> Floats:
    """Return each output's δ_m (Result 4), the perturbation at which the fit is min-max optimal."""
    penalty = ((fit.inducing.factor.T @ fit.mapping.weights) ** 2).sum(axis=0) / fit.kernel_variance
    residual = np.linalg.norm(targets - fit.mapping(inputs), axis=0)
    ridge = fit.variance_function.tau + fit.variance_path[-1]
    with np.errstate(divide="ignore"):  # an output fitted exactly withstands any perturbation
        bound: Floats = ridge * np.sqrt(1 + penalty) / residual
    return bound
