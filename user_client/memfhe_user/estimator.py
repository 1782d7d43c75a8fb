"""A whole federation, or its exported model, serves as a scikit-learn classifier."""

import warnings
from dataclasses import KW_ONLY, dataclass
from os import PathLike
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.utils.metaestimators import available_if

from memfhe.adaptation import Adaptation
from memfhe.arrays import Array, Floats
from memfhe.crypto.names import Release
from memfhe.data.names import label_key, listing
from memfhe.data.timing import labels_with_times
from memfhe.errors import DataError
from memfhe.metrics.censoring import TimeMeasures
from memfhe.outcomes.time_to_event import TimeToEvent
from memfhe.protocol.members.kit import Kit
from memfhe.remedies import option
from memfhe_user.events import rare_event
from memfhe_user.fitted import Exported, Federated, Fitted
from memfhe_user.options import Amounts, CommonOptions
from memfhe_user.prediction import spelt_value


class _Classifier(ClassifierMixin, Fitted):
    _has_classes = True
    favour: Amounts
    threshold: Amounts
    at: float | None
    _numbers = cast(dict[str, int], {})  # by class, if `fit` was given such; never changed in place

    def fit(self, X: ArrayLike | None = None, y: ArrayLike | None = None) -> Self:
        """Learn only how y writes the classes, and send nothing.

        An ensemble such as `VotingClassifier` numbers them from 0 in sorted order. If y is those
        numbers, and they are not the classes' own names, then `predict` gives such numbers too.
        """
        self._numbers = {}
        labels = np.asarray([] if y is None or self._has_times(y) else y, object)
        given = {*map(label_key, map(str, labels.ravel()))}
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

        No favour changes them. Those of a time to an event are by the horizon, or by `at`. This
        method exists only where the federation gives them.
        """
        rows, names = self._ask(X, "scores").probabilities or [], self._names()
        return np.array([[row.get(name, 0) for name in names] for row in rows if row])

    @available_if(_gets_intervals)  # type: ignore[untyped-decorator]
    def predict_interval(self, X: ArrayLike) -> Floats:
        """Return each probability's 95 % interval, in the shape (n_samples, n_classes, 2).

        This method exists only for a private federation's model.
        """
        rows, names = self._ask(X, "scores").intervals or [], self._names()
        return np.array([[row[name] for name in names] for row in rows if row])

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the accuracy. Each label in y must match a class, as a number or as text.

        For a time to an event, y has the times too, as for `Party.train`. A patient who is censored
        too early then counts for nothing, and the others by the inverse of their chance to be
        uncensored.
        """
        self._check_outcome()
        wanted, weights = self._truth(X, y)
        if len(labels := self._labels(X)) != len(wanted):
            raise DataError(f"there are {len(labels)} rows, and {len(wanted)} labels")
        if sample_weight is not None:
            weights = weights * np.asarray(sample_weight, float).reshape(weights.shape)
        return float(np.average(wanted == labels, weights=weights))

    def _truth(self, X: ArrayLike, y: ArrayLike) -> tuple[Array, Floats]:
        """Return each row's true class, and its weight."""
        method, outcome = self._method, self._method.settings.outcome
        if not self._has_times(y):
            names = {number: name for name, number in self._numbers.items()}
            y = np.array([names.get(one, one) for one in np.asarray(y, object).ravel()], object)
        if not isinstance(outcome, TimeToEvent):
            truth = outcome.read(np.asarray(y))
            return np.take(outcome.names, truth), np.ones(len(truth))
        truth = outcome.read(labels_with_times(X, y, method.schema(labelled=True)))
        time = self.at or outcome.follow_up.horizon
        if not (known := TimeMeasures(truth, np.zeros(len(truth)), time)).is_known:
            raise DataError(
                f"none of these patients was followed for {outcome.follow_up.words(time)}, so the "
                f"accuracy by then is not known; give an earlier time as {option('at')}"
            )
        places = np.where(known.actual, outcome.place, 1 - outcome.place)
        return np.take(outcome.names, places), known.weights

    def _has_times(self, y: ArrayLike | None) -> bool:
        """Say whether y is records or columns of a time to an event, and not the events alone."""
        if self._method.settings.follow_up is None:
            return False
        labels = np.asarray(y)
        return labels.dtype.names is not None or labels.shape[1:] > (1,)

    @property
    def _hidden(self) -> bool:
        return self._method.hiding is not None

    @property
    def _adaptation(self) -> Adaptation | None:
        return None

    def _names(self) -> list[str]:
        """Name the classes in the order of `classes_`. An unsure label for numbers is last."""
        self._check_outcome()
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
        least: Release = "scores" if scores and (chosen or adaptation or rare) else "labels"
        found = self._ask(rows, least, stacklevel=3)
        if rare:
            warnings.warn(
                f"only {rare[1]:.1%} of the patients are {rare[0]!r}, so these labels miss most of "
                f"them; use `predict_proba`, or give a {option('threshold')}",
                stacklevel=3,
            )
        return cast(list[str], found.labels)  # none is withheld, or `_ask` would have raised


@dataclass(eq=False, repr=False)
class FederatedClassifier(_Classifier, Federated, CommonOptions):
    """This classifier asks the federation of a user's kit, whose parties have done the fitting.

    Each row that it is given counts against the parties' quotas. An array has no room for marks, so
    a missing class is an error here, as is a row that cannot be right unless `strict` is False. All
    other doubts are warnings. A protected key is opened with the variable MEMFHE_PASSPHRASE, since
    an estimator's parameters get printed.

    A time to an event has two classes: the event by the horizon, or by `at`, and none by then. For
    a number there is `FederatedRegressor`.

    Parameters
    ----------
    kit : path
    parties, quorum, favour, show_rows, hide_rows, threshold, at, adapt, strict
        As for `Client.predict`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        Sorted. Classes that are all numbers or truth values are such, here and in `predict`.
    """

    kit: str | PathLike[str]

    @property
    def _hidden(self) -> bool:
        return not self.show_rows and super()._hidden

    @property
    def _adaptation(self) -> Adaptation | None:
        return Kit(self.kit, "user").adaptation if self.adapt else None


@dataclass(eq=False, repr=False)
class ExportedClassifier(_Classifier, Exported):
    """This classifier has an exported model, and gives its federation's answers without asking it.

    A row that cannot be right is an error, unless `strict` is False. Other doubts are warnings.

    Parameters
    ----------
    model : path
        The file that `memfhe export` or `Client.export` wrote.
    favour, threshold, at, strict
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
    at: float | None = None
    strict: bool = True
