"""An estimator that the parties have fitted asks their federation, or has its exported model."""

import os
import warnings
from abc import ABC, abstractmethod
from os import PathLike
from typing import ClassVar

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from memfhe.crypto.circuits import HIDING_CIRCUIT
from memfhe.crypto.names import Release
from memfhe.errors import InputError
from memfhe.methods.interface import Method
from memfhe.protocol.members.kit import Kit
from memfhe.study.exported import ExportedModel
from memfhe_user.offline import ExportedClient
from memfhe_user.prediction import Prediction, plain_notes
from memfhe_user.sync import Client


class Fitted(BaseEstimator, ABC):
    """An estimator's parameters, but for its source, are options of `Client.predict`."""

    _has_classes: ClassVar[bool]  # as the outcomes that it is for
    _family: ClassVar[str]  # with which the public estimators' names start

    def __sklearn_is_fitted__(self) -> bool:
        return True

    @property
    @abstractmethod
    def _method(self) -> Method: ...

    @abstractmethod
    def _predict(self, rows: ArrayLike, least: Release) -> Prediction:
        """Answer every row with the `least` release or more, or else raise an error."""

    def _check_outcome(self) -> None:
        if (outcome := self._method.settings.outcome).has_classes != self._has_classes:
            right = "Classifier" if outcome.has_classes else "Regressor"
            raise InputError(f"this model predicts {outcome.title}, so use `{self._family}{right}`")

    def _ask(self, rows: ArrayLike, least: Release, stacklevel: int = 2) -> Prediction:
        """Give each doubt as a warning. The `stacklevel` counts from this method's caller."""
        self._check_outcome()
        found = self._predict(rows, least)
        for doubt in filter(None, [found.warning, *plain_notes(found)]):
            warnings.warn(doubt, stacklevel=stacklevel + 1)
        return found


class Federated(Fitted):
    _family = "Federated"
    kit: str | PathLike[str]

    @property
    def _method(self) -> Method:
        return Kit(self.kit, "user").federation.method

    def _predict(self, rows: ArrayLike, least: Release) -> Prediction:
        comparable = HIDING_CIRCUIT.rows_per_query(Kit(self.kit, "user").federation.shape(1, 1))
        with Client(self.kit, passphrase=os.environ.get("MEMFHE_PASSPHRASE")) as client:
            return client.predict(
                rows,
                require_all_classes=True,
                require_all_rows=True,
                release=least if comparable else None,
                **{name: value for name, value in self.get_params().items() if name != "kit"},
            )


class Exported(Fitted):
    _family = "Exported"
    model: str | PathLike[str]

    @property
    def _method(self) -> Method:
        return ExportedModel.open(self.model).method

    def _predict(self, rows: ArrayLike, least: Release) -> Prediction:
        chosen = {name: value for name, value in self.get_params().items() if name != "model"}
        return ExportedClient(self.model).predict(rows, require_all_rows=True, **chosen)
