"""A federation's services run here for as long as a block of Python lasts."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from memfhe.errors import InputError
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe_cli.deploy.launcher import launched

__all__ = ["Services", "sandbox", "serve"]


@dataclass(frozen=True)
class Services:
    """These are the running services, as `serve` and `sandbox` give them.

    Attributes
    ----------
    kits : dict
        Each running member's kit, by name.
    user : path or None
        The first user's kit, for a `Client`.
    gateway, token : str or None
        That user's gateway, and the token in its kit's `api-token` file.
    """

    kits: dict[str, Path]
    user: Path | None = None
    gateway: str | None = None
    token: str | None = field(default=None, repr=False)

    @property
    def console(self) -> str | None:
        """Give a link that opens the console with the token, which a browser sends nowhere."""
        fragment = f"#token={self.token}" if self.token else ""
        return self.gateway and f"{self.gateway}/{fragment}"


def services_of(kits: list[Kit]) -> Services:
    paths = {kit.name: kit.path for kit in kits}
    if (user := next((kit for kit in kits if kit.role == "user"), None)) is None:
        return Services(paths)
    token = user.api_token_file.read_text().strip() if user.api_token_file.exists() else None
    return Services(paths, user.path, user.gateway, token)


def announcement(services: Services, samples: Path) -> tuple[dict[str, object], str]:
    """Say where the services are, as JSON and as text."""
    fields = {"console": services.console, "gateway": services.gateway, "kit": str(services.user)}
    return {**fields, "token": services.token, "samples": str(samples)}, (
        f"Console: {services.console}\nA file to try: {samples}\n"
        f"For curl: export GATEWAY={services.gateway} TOKEN={services.token}"
    )


@contextmanager
def serve(
    federation: str | PathLike[str] | Mapping[str, str | PathLike[str]],
) -> Iterator[Services]:
    """Run a federation's cloud, parties and gateways in other processes, as `memfhe up` does.

    The block begins when all are up. They stop when it ends, or when this process does.

    Parameters
    ----------
    federation : path or dict
        The organiser's folder, or kits by name, as `create_federation` returns them.
    """
    if isinstance(federation, Mapping):
        kits = [Kit(path) for path in federation.values()]
    else:
        kits = Organiser(Path(federation)).local_kits()
    if not kits:
        raise InputError("there is no kit to serve")
    with launched(kits):
        yield services_of(kits)


@contextmanager
def sandbox() -> Iterator[Services]:
    """Found, train and serve the federation of `memfhe sandbox`, and delete it afterwards.

    The user's kit has patients that no party has trained on: with ids in `new.csv`, and with their
    classes in `labelled.csv`.
    """
    from memfhe_cli.deploy.diabetes import provision

    with tempfile.TemporaryDirectory(prefix="memfhe-sandbox-") as name:
        provision(Path(name))
        with serve(name) as services:
            yield services
