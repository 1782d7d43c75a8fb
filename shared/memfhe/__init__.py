"""Classify with several organisations' models, while each keeps its data and its model.

The folders here hold what all members of a federation share. The names below are loaded on first
use. So are those of the other packages, by `lazy_loader`, which cannot reach outside a package.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.5.0"
__all__ = [
    "AsyncClient",
    "Client",
    "ExportedClassifier",
    "ExportedClient",
    "ExportedRegressor",
    "FederatedClassifier",
    "FederatedRegressor",
    "Party",
    "Services",
    "adapt",
    "contribute",
    "create_federation",
    "create_identity",
    "draft_codebook",
    "join_federation",
    "read_dataset",
    "sandbox",
    "serve",
    "simulate",
]

if TYPE_CHECKING:
    from memfhe.data import read_dataset
    from memfhe.founding import create_federation, draft_codebook
    from memfhe_cli.deploy.serving import Services, sandbox, serve
    from memfhe_party import Party, contribute, create_identity, join_federation, simulate
    from memfhe_user import (
        AsyncClient,
        Client,
        ExportedClassifier,
        ExportedClient,
        ExportedRegressor,
        FederatedClassifier,
        FederatedRegressor,
        adapt,
    )
else:

    def __getattr__(name: str) -> object:
        homes = ("memfhe.data", "memfhe.founding", "memfhe_party", "memfhe_user")
        homes += ("memfhe_cli.deploy.serving",)
        for package in map(import_module, homes if name in __all__ else ()):
            if name in package.__all__:
                return getattr(package, name)
        raise AttributeError(f"module 'memfhe' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*globals(), *__all__]
