"""A federation that predicts a number, or its exported model, is a scikit-learn regressor."""

from dataclasses import KW_ONLY, dataclass
from os import PathLike
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin

from memfhe.arrays import Floats
from memfhe_user.fitted import Exported, Federated, Fitted
from memfhe_user.options import Names


class _Regressor(RegressorMixin, Fitted):
    _has_classes = False

    def fit(self, X: ArrayLike | None = None, y: ArrayLike | None = None) -> Self:
        """Check that the model predicts a number. This learns nothing, and sends nothing."""
        self._check_outcome()
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Estimate the number in its own unit, for raw rows: a data frame, or an array of shape
        (n_samples, n_features)."""
        return np.array(self._ask(X, "scores").estimates, float)

    def predict_interval(self, X: ArrayLike) -> Floats:
        """Return each estimate's 95 % interval, in the shape (n_samples, 2).

        It is for the mean of such patients, whose own values scatter more widely.
        """
        return np.array(self._ask(X, "scores").estimate_intervals, float)


@dataclass(eq=False, repr=False)
class FederatedRegressor(_Regressor, Federated):
    """This is `FederatedClassifier` for a federation that predicts a number. Its `score` is R².

    Parameters
    ----------
    kit : path
    parties, quorum, strict
        As for `Client.predict`.
    """

    kit: str | PathLike[str]
    _: KW_ONLY
    parties: Names = None
    quorum: int | None = None
    strict: bool = True


@dataclass(eq=False, repr=False)
class ExportedRegressor(_Regressor, Exported):
    """This is `ExportedClassifier` for a model that predicts a number. Its `score` is R².

    Parameters
    ----------
    model : path
        The file that `memfhe export` or `Client.export` wrote.
    strict
        As for `Client.predict`.
    """

    model: str | PathLike[str]
    _: KW_ONLY
    strict: bool = True
