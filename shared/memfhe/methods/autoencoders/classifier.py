"""The fuzzy classifier has one attribute for each class, and the best-matching one wins."""

from collections.abc import Callable, Sequence
from functools import cache
from numbers import Integral, Real
from typing import Any, Self, TypeVar, get_args

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from memfhe.arrays import Array, Floats
from memfhe.methods.autoencoders.cdmma import CDMMA
from memfhe.methods.autoencoders.reconstruction import class_errors
from memfhe.methods.autoencoders.wide import WideCDMMA
from memfhe.methods.parameters import require, require_choice
from memfhe.settings.membership import MappingKind, Membership, log_membership

T = TypeVar("T")

_ATTRIBUTE_PARAMETERS = tuple(WideCDMMA().get_params())


class FuzzyClassifier(ClassifierMixin, BaseEstimator):
    """This classifier assigns a row to the class whose wide CDMMA reconstructs it best.

    The defaults are the paper's, which suit pixels. For a table, standardise the columns and choose
    `mapping="affine"`, as a federation does: it is more accurate there.

    Parameters
    ----------
    n_components, n_layers, ratios, rank, mapping
        As for `WideCDMMA`.
    membership : {"gaussian", "student-t"}, default="gaussian"
        The function behind `predict_log_membership`. Both give the same predictions.
    nu : float > 2, default=2.1
        The Student-t function's degrees of freedom.
    n_jobs : int or None, default=None
        How many CDMMAs are fitted, or classes scored, at once. The model does not depend on it.
    random_state : int, RandomState or None, default=0
        Seeds k-means.
    verbose : bool, default=False
        Show a progress bar when fitting is slow.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    attributes_ : list of WideCDMMA
        One for each class.
    error_limit_ : float or None
        Where a federation has an unsure label, its training sets this: the least error beyond
        which the party votes for that label. The methods here take no notice of it.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> X, y = load_wine(return_X_y=True)
    >>> model = make_pipeline(StandardScaler(), FuzzyClassifier(mapping="affine"))
    >>> model.fit(X[::2], y[::2]).score(X[1::2], y[1::2]) > 0.9
    True
    """

    def __init__(
        self,
        n_components: int = 20,
        *,
        n_layers: int = 5,
        ratios: Sequence[float] = (0.5,),
        rank: int | None = 96,
        mapping: MappingKind = "paper",
        membership: Membership = "gaussian",
        nu: float = 2.1,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.n_layers = n_layers
        self.ratios = ratios
        self.rank = rank
        self.mapping = mapping
        self.membership = membership
        self.nu = nu
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit X of shape (n_samples, n_features) to labels of shape (n_samples,)."""
        self._check_parameters()
        rows, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_, indices = np.unique(labels, return_inverse=True)
        classes = [np.flatnonzero(indices == index) for index in range(len(self.classes_))]
        self.attributes_ = [self._new_attribute([]) for _ in classes]
        self.error_limit_: float | None = None
        # One seed for all, so that a class's attribute is the same whichever party holds it.
        seed = check_random_state(self.random_state).randint(2**31)

        # This is `WideCDMMA.fit` for each class, with all their clusters shared among the jobs.
        task, wide = delayed(_on_one_thread), self._unfitted_attribute()
        with Parallel(n_jobs=self.n_jobs, return_as="generator", max_nbytes=None) as parallel:
            partitions = list(parallel(task(wide._partition, rows[own], seed) for own in classes))
            clusters = [
                (c, classes[c][part]) for c, parts in enumerate(partitions) for part in parts
            ]
            fitted = parallel(task(wide._fit_cluster, rows[among], seed) for _, among in clusters)
            bar = tqdm(fitted, "training", len(clusters), delay=2, disable=not self.verbose)
            for cdmma, (index, _) in zip(bar, clusters, strict=True):
                self.attributes_[index].cdmmas_.append(cdmma)
        return self

    def _check_parameters(self) -> None:
        self._unfitted_attribute()._check_parameters()
        require_choice("membership", self.membership, get_args(Membership))
        require("nu", self.nu, isinstance(self.nu, Real) and 2 < self.nu < np.inf, "above 2")
        jobs = self.n_jobs
        require("n_jobs", jobs, isinstance(jobs, Integral | None), "a whole number, or None")

    def _unfitted_attribute(self) -> WideCDMMA:
        return WideCDMMA(**{name: getattr(self, name) for name in _ATTRIBUTE_PARAMETERS})

    def _new_attribute(self, cdmmas: list[CDMMA]) -> WideCDMMA:
        attribute = self._unfitted_attribute()
        attribute.n_features_in_, attribute.cdmmas_ = self.n_features_in_, cdmmas
        return attribute

    def reconstruction_error(self, X: ArrayLike) -> Floats:
        """Return squared errors under each class's attribute, of shape (n_samples, n_classes)."""
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=[np.float64, np.float32], reset=False)
        return class_errors([a.cdmmas_ for a in self.attributes_], rows, self.n_jobs)

    def predict_log_membership(self, X: ArrayLike) -> Floats:
        """Return log μ, of shape (n_samples, n_classes). Memberships do not sum to one."""
        errors = self.reconstruction_error(X)
        return log_membership(errors, self.n_features_in_, self.membership, self.nu)

    def decision_function(self, X: ArrayLike) -> Floats:
        """Return log(the best other class's error / this class's), of shape (n_samples, n_classes).

        It is positive for the predicted class alone. With two classes it is that of `classes_[1]`,
        of shape (n_samples,).
        """
        limits = np.finfo(float)
        logs = np.log(self.reconstruction_error(X).clip(limits.tiny, limits.max))
        best, second = np.sort(logs, axis=1)[:, [0, min(1, logs.shape[1] - 1)]].T[:, :, None]
        margins: Floats = np.where(logs == best, second, best) - logs
        return margins[:, 1] if len(self.classes_) == 2 else margins

    def predict(self, X: ArrayLike) -> Array:
        """Return the class of greatest membership, of shape (n_samples,)."""
        best = self.reconstruction_error(X).argmin(axis=1)
        labels: Array = self.classes_[best]
        return labels


def _on_one_thread(function: Callable[[Floats, int], T], rows: Floats, seed: int) -> T:
    # The matrices are too small to share well, and one thread makes the rounding repeatable.
    with _thread_pools().limit(limits=1):
        return function(rows, seed)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()  # slow to make: it looks at every loaded library
