"""A new federation's folder: its members' names, addresses and kits, and the federation file."""

import random
import shutil
import socket
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from memfhe.errors import InputError
from memfhe.methods.hiding import Hiding
from memfhe.methods.kinds import Kind, protects_less, safest
from memfhe.methods.registry import least_kind, method_of
from memfhe.protocol.members.federation import (
    Identity,
    JoinRequest,
    Quorum,
    Role,
)
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.remedies import option
from memfhe.settings.record import Settings

_RESERVED = ("cluster", "gateway", "scheduler", "worker")  # taken by folders and compose services


def free_ports() -> Iterator[int]:
    """Yield unused ports below the range that the system gives to outgoing connections."""
    for port in random.SystemRandom().sample(range(20_000, 32_000), 12_000):
        with suppress(OSError):
            socket.create_server(("127.0.0.1", port)).close()
            yield port


def check_empty(folder: Path, what: str) -> None:
    if folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty; {what} needs a folder of its own")


@contextmanager
def new_folder(folder: Path, what: str = "a federation") -> Iterator[None]:
    """Make sure of a folder that holds nothing yet, and empty it again if the block fails."""
    check_empty(folder, what)
    existed = folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    except BaseException:
        for path in folder.iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        if not existed:
            folder.rmdir()
        raise


def found_federation(
    folder: Path,
    settings: Settings,
    parties: Sequence[str],
    *,
    users: Sequence[str] | None = None,
    requests: Sequence[JoinRequest] = (),
    addresses: Mapping[str, str] | None = None,
    outbound: Collection[str] = (),
    quorum: Quorum | None = None,
    tls: bool = True,
    hiding: Hiding | None = None,
) -> Organiser:
    """Make kits for the named members, and for a cloud and a user unless `requests` has them."""
    roles = {request.role for request in requests}
    local: list[tuple[str, Role]] = [] if "cloud" in roles else [("cloud", "cloud")]
    local += [(name, "party") for name in parties]
    local += [(name, "user") for name in users or ([] if "user" in roles else ["user"])]
    unused, ports = dict(addresses or {}), free_ports()
    _check_names([name for name, _ in local])
    for name in outbound:
        if name not in parties:
            raise InputError(f"{option('outbound')}: no party here is called {name!r}")
        if name in unused:
            raise InputError(f"{option('addresses')}: {name} is outbound, so it has no address")

    def address(name: str, scheme: str) -> str:
        return unused.pop(name, f"{scheme}://127.0.0.1:{next(ports)}")

    everyone, create = list(requests), partial(Kit.create, kind=method_of(settings, hiding).kind)
    for name, role in local:
        if role == "user":
            kit = create(folder / name, name, role, None, address("gateway", "http"))
        elif name in outbound:
            kit = create(folder / name, name, role, None, outbound=True)
        else:
            kit = create(folder / name, name, role, address(name, "https" if tls else "http"))
        everyone.append(kit.request)
    if unused:
        raise InputError(f"{option('addresses')}: no service here is called {next(iter(unused))!r}")
    for member in everyone:
        check_tls(member, tls)
    return Organiser.found(folder, settings, everyone, quorum, hiding)


def check_welcome(request: JoinRequest, kind: Kind) -> None:
    """Refuse a member whose kit would refuse the federation."""
    chosen = safest(request.kind, least_kind(type(request.summary)))
    if protects_less(kind, chosen):
        raise InputError(
            f"{request.name} has chosen the {chosen} kind, and its kit takes no federation of the "
            f"{kind} kind. To accept less, it makes a new kit with {option('kind', kind)}"
        )


def check_tls(member: Identity, tls: bool) -> None:
    if tls and member.address and not member.address.startswith("https://"):
        raise InputError(f"{member.name}'s address must be https://, unless `init` has --no-tls")


def _check_names(names: list[str]) -> None:
    for number, name in enumerate(names):
        if name.lower() in (*_RESERVED, *map(str.lower, names[:number])):
            raise InputError(f"the name {name!r} is taken; choose another")
