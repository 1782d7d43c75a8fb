"""The user's side of a federation: keep the keys, ask the parties, decrypt the label."""

from memfhe_user.client import AsyncClient
from memfhe_user.keyring import Keyring
from memfhe_user.prediction import Prediction
from memfhe_user.sync import Client

__all__ = ["AsyncClient", "Client", "Keyring", "Prediction"]
