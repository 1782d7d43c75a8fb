"""The wide CDMMA of Algorithm 3 has one CDMMA for each cluster of about a thousand rows."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from memfhe.arrays import Floats, Integers
from memfhe.methods.autoencoders.affine import fit_affine
from memfhe.methods.autoencoders.cdmma import CDMMA, fit_cdmma, principal_axes
from memfhe.methods.autoencoders.compact import compact
from memfhe.methods.autoencoders.inducing import kmeans
from memfhe.methods.autoencoders.reconstruction import cdmma_errors, least_errors
from memfhe.methods.parameters import require, require_choice, require_count
from memfhe.settings.membership import MappingKind

ROWS_PER_CDMMA = 1000


class WideCDMMA(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """This is a wide conditionally deep membership-mapping autoencoder, which filters rows.

    Parameters
    ----------
    n_components : int, default=20
        The first layer's subspace dimension n; each further layer has one less.
    n_layers : int, default=5
        L.
    ratios : sequence of float in (0, 1], default=(0.5,)
        The candidates for r_max, the most inducing points per row. Each CDMMA takes the one whose
        first layer fits best.
    rank : int or None, default=96
        With more features than this, a CDMMA keeps its outputs in a basis of this rank, and in
        float32 where that changes little. None keeps the exact float64 model.
    mapping : {"paper", "affine"}, default="paper"
        The paper's mapping suits pixels, and the affine one suits tables. The affine one has one
        layer, with every row as an inducing point, so it ignores `n_layers`, `ratios` and `rank`.
        It uses `n_components` only with more than 512 features.
    random_state : int, RandomState or None, default=0
        Seeds k-means.

    Attributes
    ----------
    cdmmas_ : list of CDMMA
        One for each cluster of the training rows.
    """

    def __init__(
        self,
        n_components: int = 20,
        *,
        n_layers: int = 5,
        ratios: Sequence[float] = (0.5,),
        rank: int | None = 96,
        mapping: MappingKind = "paper",
        random_state: Any = 0,
    ) -> None:
        self.n_components = n_components
        self.n_layers = n_layers
        self.ratios = ratios
        self.rank = rank
        self.mapping = mapping
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Learn to reproduce X, of shape (n_samples, n_features)."""
        self._check_parameters()
        rows = validate_data(self, X, dtype=np.float64)
        seed = check_random_state(self.random_state).randint(2**31)
        self.cdmmas_ = [
            self._fit_cluster(rows[among], seed) for among in self._partition(rows, seed)
        ]
        return self

    def _check_parameters(self) -> None:
        require_count("n_components", self.n_components)
        require_count("n_layers", self.n_layers)
        require_count("rank", self.rank, optional=True)
        require_choice("mapping", self.mapping, get_args(MappingKind))
        ratios = list(self.ratios) if np.iterable(self.ratios) else []
        valid = bool(ratios) and all(isinstance(r, Real) and 0 < float(r) <= 1 for r in ratios)
        require("ratios", self.ratios, valid, "one or more numbers in (0, 1]")

    def _partition(self, rows: Floats, seed: int) -> list[Integers]:
        return (partition if self.mapping == "paper" else _partition_distinct)(rows, seed)

    def _fit_cluster(self, rows: Floats, seed: int) -> CDMMA:
        if self.mapping == "affine":
            return fit_affine(rows, self.n_components)
        cdmma = fit_cdmma(rows, self.n_components, self.n_layers, self.ratios, seed)
        return cdmma if self.rank is None else compact(cdmma, rows, self.rank)

    def transform(self, X: ArrayLike) -> Floats:
        """Return for each row the nearest output of any layer of any CDMMA."""
        rows = self._validated(X)
        nearest = cdmma_errors(self.cdmmas_, rows).argmin(axis=1)
        filtered = np.empty_like(rows)
        for index in np.unique(nearest):
            filtered[nearest == index] = self.cdmmas_[index].filter(rows[nearest == index])
        return filtered

    def reconstruction_error(self, X: ArrayLike) -> Floats:
        """Return ‖x − transform(x)‖² for each row, of shape (n_samples,).

        The affine mapping adds a little for an output that rests on few training rows.
        """
        return least_errors(self.cdmmas_, self._validated(X))

    def _validated(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        rows: Floats = validate_data(self, X, dtype=np.float64, reset=False)
        return rows


def partition(rows: Floats, seed: int) -> list[Integers]:
    """Return the row numbers of each cluster, as step 1 finds them."""
    _, clusters = kmeans(rows, math.ceil(len(rows) / ROWS_PER_CDMMA), seed)
    return [np.flatnonzero(clusters == cluster) for cluster in np.unique(clusters)]


def _partition_distinct(rows: Floats, seed: int) -> list[Integers]:
    """Partition with a repeated row counted once, and no cluster too large to solve quickly."""
    distinct, places = np.unique(rows, axis=0, return_inverse=True)
    parts = partition(distinct, seed) if len(distinct) > ROWS_PER_CDMMA else [np.unique(places)]
    clusters, count = np.empty(len(distinct), int), 0
    for part in parts:
        pieces = [part]
        if len(part) > 2 * ROWS_PER_CDMMA:  # outliers took the other centres
            centred = distinct[part] - distinct[part].mean(axis=0)
            along = part[np.argsort(centred @ principal_axes(centred, 1)[0])]
            pieces = np.array_split(along, math.ceil(len(part) / ROWS_PER_CDMMA))
        for piece in pieces:
            clusters[piece], count = count, count + 1
    owners = clusters[places.ravel()]
    return [np.flatnonzero(owners == cluster) for cluster in range(count)]
