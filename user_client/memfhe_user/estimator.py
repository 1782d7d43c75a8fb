"""A whole federation, or its exported model, serves as a scikit-learn classifier."""

import os
import warnings
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from os import PathLike
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.metaestimators import available_if

from memfhe.adaptation import Adaptation
from memfhe.arrays import Array, Floats
from memfhe.crypto.circuits import HIDING_CIRCUIT
from memfhe.crypto.names import Release
from memfhe.data.names import label_key, listing
from memfhe.errors import DataError
from memfhe.methods.interface import Method
from memfhe.protocol.members.kit import Kit
from memfhe.remedies import option
from memfhe.study.exported import ExportedModel
from memfhe_user.events import rare_event
from memfhe_user.offline import ExportedClient
from memfhe_user.options import Amounts, CommonOptions
from memfhe_user.prediction import Prediction, plain_notes, spelt_value
from memfhe_user.sync import Client


class _Fitted(ClassifierMixin, BaseEstimator, ABC):
    """The parties have done the fitting of such a classifier."""

    favour: Amounts
    threshold: Amounts
    _numbers = cast(dict[str, int], {})  # by class, if `fit` was given such; never changed in place

    def fit(self, X: ArrayLike | None = None, y: ArrayLike | None = None) -> Self:
        """Learn only how y writes the classes, and send nothing.

        An ensemble such as `VotingClassifier` numbers them from 0 in sorted order. If y is those
        numbers, and they are not the classes' own names, then `predict` gives such numbers too.
        """
        self._numbers = {}
        given = {*map(label_key, map(str, [] if y is None else np.asarray(y, object).ravel()))}
        names, unsure = self._names(), self._method.settings.unsure
        if len(given) < len(names):  # so the unsure label is no class of y's, and comes last
            names.sort(key=lambda name: name == unsure)
        real = [name for name in names if name != unsure or len(given) == len(names)]
        known, numbered = {*map(label_key, real)}, given == {*map(str, range(len(given)))}
        if given and numbered and len(given) == len(real) and given != known:
            self._numbers = {name: number for number, name in enumerate(names)}
            doubt = f"y is taken to number the classes {listing(real)} from 0, in that order"
        elif given - {*map(label_key, names)}:
            doubt = f"y is not of the federation's classes, and `predict` gives {listing(names)}"
        elif given and numbered and given != known:
            doubt = f"y lacks some of the classes {listing(real)}; if it numbers the rest anew, "
            doubt += "as an ensemble does, they will be mistaken for each other"
        else:
            return self
        warnings.warn(doubt, stacklevel=2)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True

    @property
    def classes_(self) -> Array:
        return self._typed(self._names())

    def predict(self, X: ArrayLike) -> Array:
        """Label raw rows: a data frame, or an array of shape (n_samples, n_features)."""
        return self._typed(self._labels(X))

    def _gets_scores(self) -> bool:
        if not self._hidden or self._method.release != "scores":
            raise AttributeError(
                "probabilities need hidden rows, in a federation that releases scores"
            )
        return True

    def _gets_intervals(self) -> bool:
        if not (self._gets_scores() and self._method.noisy):
            raise AttributeError("intervals need a private federation")
        return True

    @available_if(_gets_scores)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return probabilities of shape (n_samples, n_classes), in the order of `classes_`.

        No favour changes them. This method exists only where the federation gives them.
        """
        _warn(found := self._ask(X, "scores"), stacklevel=2)
        rows, names = found.probabilities or [], self._names()
        return np.array([[row.get(name, 0) for name in names] for row in rows if row])

    @available_if(_gets_intervals)  # type: ignore[untyped-decorator]
    def predict_interval(self, X: ArrayLike) -> Floats:
        """Return each probability's 95 % interval, in the shape (n_samples, n_classes, 2).

        This method exists only for a private federation's model.
        """
        _warn(found := self._ask(X, "scores"), stacklevel=2)
        rows, names = found.intervals or [], self._names()
        return np.array([[row[name] for name in names] for row in rows if row])

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the accuracy. Each label in y must match a class, as a number or as text."""
        settings, truth = self._method.settings, np.asarray(y, object).ravel()
        names = {number: name for name, number in self._numbers.items()}
        truth = np.array([names.get(label, label) for label in truth], object)
        wanted = np.take(settings.classes, settings.outcome.read(truth))
        if len(labels := self._labels(X)) != len(wanted):
            raise DataError(f"there are {len(labels)} rows, and {len(wanted)} labels")
        weights = None if sample_weight is None else np.asarray(sample_weight, float)
        return float(np.average(wanted == labels, weights=weights))

    @property
    @abstractmethod
    def _method(self) -> Method: ...

    @property
    def _hidden(self) -> bool:
        return self._method.hiding is not None

    @property
    def _adaptation(self) -> Adaptation | None:
        return None

    @abstractmethod
    def _ask(self, rows: ArrayLike, least: Release) -> Prediction:
        """Answer every row with the `least` release or more, or else raise an error."""

    def _names(self) -> list[str]:
        """Name the classes in the order of `classes_`. An unsure label for numbers is last."""
        method = self._method
        names = [*(method.shares if self._hidden else method.settings.classes)]
        typed = dict(zip(names, self._typed(names).tolist(), strict=True))
        return sorted(names, key=lambda name: (isinstance(typed[name], str), typed[name]))

    def _typed(self, labels: list[str]) -> Array:
        if self._numbers:
            return np.array([self._numbers[label] for label in labels])
        settings = self._method.settings
        values = {name: spelt_value(name) for name in settings.classes}
        if any(value == name != settings.unsure for name, value in values.items()):
            return np.array(labels, object)
        typed = [values[label] for label in labels]
        return np.array(typed, object if str in map(type, typed) else None)

    def _labels(self, rows: ArrayLike) -> list[str]:
        """Ask for no more than is needed, so a party that refuses scores votes on labels. Those
        that go by probabilities are exact only with scores."""
        method, adaptation, chosen = self._method, self._adaptation, self.threshold or self.favour
        scores = method.release == "scores" and self._hidden
        rare = rare_event(method, adaptation) if scores and not chosen else None
        found = self._ask(rows, "scores" if scores and (chosen or adaptation or rare) else "labels")
        _warn(found, stacklevel=3)
        if rare:
            warnings.warn(
                f"only {rare[1]:.1%} of the patients are {rare[0]!r}, so these labels miss most of "
                f"them; use `predict_proba`, or give a {option('threshold')}",
                stacklevel=3,
            )
        return cast(list[str], found.labels)  # none is withheld, or `_ask` would have raised


@dataclass(eq=False, repr=False)
class FederatedClassifier(_Fitted, CommonOptions):
    """This classifier asks the federation of a user's kit, whose parties have done the fitting.

    Each row that it is given counts against the parties' quotas. An array has no room for marks, so
    a missing class is an error here, as is a row that cannot be right unless `strict` is False. All
    other doubts are warnings. A protected key is opened with the variable MEMFHE_PASSPHRASE, since
    an estimator's parameters get printed.

    Parameters
    ----------
    kit : path
    parties, quorum, favour, show_rows, hide_rows, threshold, adapt, strict
        As for `Client.predict`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        Sorted. Classes that are all numbers or truth values are such, here and in `predict`.
    """

    kit: str | PathLike[str]

    @property
    def _method(self) -> Method:
        return Kit(self.kit, "user").federation.method

    @property
    def _hidden(self) -> bool:
        return not self.show_rows and super()._hidden

    @property
    def _adaptation(self) -> Adaptation | None:
        return Kit(self.kit, "user").adaptation if self.adapt else None

    def _ask(self, rows: ArrayLike, least: Release) -> Prediction:
        comparable = HIDING_CIRCUIT.rows_per_query(Kit(self.kit, "user").federation.shape(1, 1))
        with Client(self.kit, passphrase=os.environ.get("MEMFHE_PASSPHRASE")) as client:
            return client.predict(
                rows,
                require_all_classes=True,
                require_all_rows=True,
                release=least if comparable else None,
                **{name: value for name, value in self.get_params().items() if name != "kit"},
            )


@dataclass(eq=False, repr=False)
class ExportedClassifier(_Fitted):
    """This classifier has an exported model, and gives its federation's answers without asking it.

    A row that cannot be right is an error, unless `strict` is False. Other doubts are warnings.

    Parameters
    ----------
    model : path
        The file that `memfhe export` or `Client.export` wrote.
    favour, threshold, strict
        As for `Client.predict`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        As for `FederatedClassifier`.
    """

    model: str | PathLike[str]
    _: KW_ONLY
    favour: Amounts = None
    threshold: Amounts = None
    strict: bool = True

    @property
    def _method(self) -> Method:
        return ExportedModel.open(self.model).method

    def _ask(self, rows: ArrayLike, least: Release) -> Prediction:
        chosen = {name: value for name, value in self.get_params().items() if name != "model"}
        return ExportedClient(self.model).predict(rows, require_all_rows=True, **chosen)


def _warn(found: Prediction, stacklevel: int) -> None:
    """Give each doubt as a warning. The `stacklevel` counts from this function's caller."""
    for doubt in filter(None, [found.warning, *plain_notes(found)]):
        warnings.warn(doubt, stacklevel=stacklevel + 1)
