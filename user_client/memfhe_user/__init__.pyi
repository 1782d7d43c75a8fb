from .adapting import adapt as adapt
from .client import AsyncClient as AsyncClient
from .estimator import ExportedClassifier as ExportedClassifier
from .estimator import FederatedClassifier as FederatedClassifier
from .keyring import Keyring as Keyring
from .offline import ExportedClient as ExportedClient
from .prediction import Prediction as Prediction
from .sync import Client as Client
