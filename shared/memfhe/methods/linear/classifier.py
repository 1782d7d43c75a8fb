"""The shared mapping with one party's weights, as a scikit-learn classifier."""

from numbers import Integral
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.preprocessing import StandardScaler
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.votes import USUAL_WIDTH
from memfhe.errors import InputError
from memfhe.methods.hiding import clear_sums
from memfhe.methods.linear.population import Population
from memfhe.methods.linear.ridge import Ridge, ridge_for
from memfhe.methods.linear.shared_mapping import SharedMapping
from memfhe.methods.linear.sums import probabilities
from memfhe.methods.linear.weights import fit_weights
from memfhe.methods.parameters import require
from memfhe.summaries.class_statistics import MOST_COLUMNS, ClassStatistics


class SharedMappingClassifier(ClassifierMixin, BaseEstimator):
    """This classifier is a federation of the hidden kind, with one party that has all the rows.

    It is a kernel ridge regression whose inducing points are drawn from the classes' means and
    covariance, and are not training rows. It standardises its input, of up to 512 columns.

    Parameters
    ----------
    n_features_out : int >= 2, default=1024
        How many features the mapping gives a row. A federation uses the default.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    scaler_ : StandardScaler
    mapping_ : callable
        From standardised rows to their features. In a federation, this is public.
    weights_ : ndarray of shape (n_classes, n_features_out)
        Whole numbers, as they meet the encrypted features. In a federation, these are private.
    """

    def __init__(self, n_features_out: int = USUAL_WIDTH) -> None:
        self.n_features_out = n_features_out

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit X of shape (n_samples, n_features) to labels of shape (n_samples,)."""
        size = self.n_features_out
        require("n_features_out", size, isinstance(size, Integral) and size >= 2, "2 or more")
        rows, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        if rows.shape[1] > MOST_COLUMNS:
            raise InputError(f"X has {rows.shape[1]} features, and {MOST_COLUMNS} is the most")
        self.classes_, indices = np.unique(labels, return_inverse=True)
        self.scaler_ = StandardScaler().set_output(transform="default").fit(rows)
        scaled = self.scaler_.transform(rows)
        groups = {str(index): scaled[indices == index] for index in range(len(self.classes_))}
        values = enumerate(map(np.unique, scaled.T))
        two_valued = {column: tuple(found) for column, found in values if len(found) == 2}
        counts = {name: len(group) for name, group in groups.items()}
        population = Population.of(ClassStatistics.of(groups), list(groups), two_valued, counts)
        self.mapping_ = SharedMapping(population, size)
        rule = Ridge(ridge_for(self.mapping_))
        self.weights_ = fit_weights(
            self.mapping_, population.counts, scaled, indices, len(groups), rule
        ).values
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Return the class with the greatest sum. That favours rare classes, so it is not always
        the most probable one."""
        best = self._sums(X).argmax(axis=1)
        labels: Array = self.classes_[best]
        return labels

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return probabilities of shape (n_samples, n_classes)."""
        sums = self._sums(X)
        return probabilities(self.mapping_.population.counts, sums, range(len(self.classes_)))

    def _sums(self, X: ArrayLike) -> Integers:
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=np.float64, reset=False)
        return clear_sums(self.mapping_(self.scaler_.transform(rows)), self.weights_)
