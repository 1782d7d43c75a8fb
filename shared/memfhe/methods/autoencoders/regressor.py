"""This module offers Algorithm 1 as a scikit-learn regressor."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from memfhe.arrays import Floats
from memfhe.methods.autoencoders.mapping import fit_mapping, robustness_bound
from memfhe.methods.parameters import require_count


class MembershipMappingRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """This regressor learns a Student-t membership-mapping by the globally convergent Algorithm 1.

    Parameters
    ----------
    max_points : int or None, default=None
        The most inducing points, M_max. None means half the rows.
    random_state : int, RandomState or None, default=0
        Seeds k-means.

    Attributes
    ----------
    n_points_ : int
        M, the number of inducing points that proved usable.
    kernel_variance_ : float
        σ².
    tau_ : float
        τ.
    noise_variance_ : float
        β⁻¹, the fixed point, which is also the mean squared training error.
    noise_variance_path_ : ndarray of shape (n_steps,)
        The iterates that led to it.
    robustness_bound_ : ndarray of shape (n_targets,)
        δ_m of Result 4.
    """

    def __init__(self, max_points: int | None = None, *, random_state: Any = 0) -> None:
        self.max_points = max_points
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit X of shape (n_samples, n_features) to y of shape (n_samples[, n_targets])."""
        require_count("max_points", self.max_points, optional=True)
        inputs, given = validate_data(
            self, X, y, dtype=np.float64, multi_output=True, y_numeric=True
        )
        targets = np.asarray(given, dtype=np.float64).reshape(len(inputs), -1)
        most = min(self.max_points or max(1, len(inputs) // 2), len(inputs))
        seed = check_random_state(self.random_state).randint(2**31)
        fit = fit_mapping(inputs, targets, most, seed)

        self._target_shape = given.shape[1:]
        self.mapping_ = fit.mapping
        self.n_points_ = len(fit.mapping.points)
        self.kernel_variance_ = fit.kernel_variance
        self.tau_ = fit.variance_function.tau
        self.noise_variance_ = fit.variance_path[-1]
        self.noise_variance_path_ = np.array(fit.variance_path)
        self.robustness_bound_ = robustness_bound(fit, inputs, targets)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Return the outputs, of shape (n_samples[, n_targets])."""
        check_is_fitted(self)
        inputs = validate_data(self, X, dtype=np.float64, reset=False)
        return self.mapping_(inputs).reshape(len(inputs), *self._target_shape)
