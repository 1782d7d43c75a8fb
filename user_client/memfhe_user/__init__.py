"""The user's side of a federation: keep the keys, ask the parties, decrypt the label."""

from typing import TYPE_CHECKING

from memfhe.imports import on_demand
from memfhe_user.client import AsyncClient
from memfhe_user.keyring import Keyring
from memfhe_user.prediction import Prediction
from memfhe_user.sync import Client

if TYPE_CHECKING:
    from memfhe_user.estimator import FederatedClassifier
else:  # it needs scikit-learn, and a client does not
    __getattr__, __dir__ = on_demand(__name__, "estimator")

__all__ = ["AsyncClient", "Client", "FederatedClassifier", "Keyring", "Prediction"]
