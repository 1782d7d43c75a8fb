"""Founding a federation: its folder, with addresses, kits and the federation file."""

import logging
import random
import shutil
import socket
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any, Literal, cast

from pydantic import ValidationError

from memfhe import formats
from memfhe.arrays import Frame
from memfhe.crypto.votes import Release
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.options import Schema
from memfhe.errors import InputError
from memfhe.protocol.members.federation import Identity, JoinRequest, Role
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.samples import by_site, is_summary, load_summary
from memfhe.scoring.agreement.sites import between_sites, list_classes, refuse_disagreements
from memfhe.scoring.describing import described
from memfhe.scoring.hiding import Hiding
from memfhe.scoring.merging import merge_summaries
from memfhe.scoring.settings import Settings
from memfhe.scoring.summary import Summary

__all__ = ["create_federation"]

Sample = Dataset | Frame | str | PathLike[str]

logger = logging.getLogger(__name__)

_RESERVED = ("cluster", "gateway", "scheduler", "worker")  # taken by folders and compose services


def create_federation(
    folder: str | PathLike[str],
    like: Sample | Sequence[Sample],
    parties: Sequence[str],
    *,
    users: Sequence[str] = ("user",),
    outbound: Sequence[str] = (),
    addresses: Mapping[str, str] | None = None,
    quorum: int | None = None,
    mapping: Literal["auto", "paper", "affine"] = "auto",
    fill_missing: bool = False,
    unsure: str | None = None,
    hide_rows: bool = False,
    release: Release = "labels",
    label: str | None = None,
    describe: str | PathLike[str] | None = None,
    strict: bool = False,
) -> dict[str, Path]:
    """Found a federation in a new folder, as `memfhe init` does, and give its kits by name.

    Parameters
    ----------
    folder : path
    like : data frame, Dataset or path, or a list of them
        Labelled rows, or summary files, from which to take the features, classes and scaling.
        Give one for each site, so that they are compared. Each disagreement is a warning.
    parties, users : list of str
        The members to make kits for, besides "cloud".
    outbound : list of str
        Those of the parties that have no address, and only connect outward.
    addresses : dict, optional
        Members' URLs by name. The default for each is a free port on loopback.
    quorum : int, optional
        The least number of votes. The default is a majority of the parties.
    mapping : {"auto", "paper", "affine"}
    fill_missing : bool
        Whether rows may lack values, which are then filled in.
    unsure : str, optional
        The label for a row that fits no class well.
    hide_rows : bool
        Whether users' rows leave them only under encryption, unless they choose to show them.
        The federation file then shows every member the samples' merged class statistics.
    release : {"labels", "scores"}
        With "scores", rows are hidden, and users also get each class's probability.
    label : str, optional
        The label's column in a data frame or a file. The default is the last.
    describe : path, optional
        A table with the columns' units and descriptions.
    strict : bool
        Raise `DataError` if the sites disagree.
    """
    lone = isinstance(like, str) or hasattr(like, "columns") or not isinstance(like, Iterable)
    samples: list[Any] = [like] if lone else [*cast(Iterable[Sample], like)]
    if any(isinstance(names, str) for names in (parties, users, outbound)):
        raise InputError("parties, users and outbound are lists of names, such as ['a', 'b']")
    if not (samples and parties and users) or (quorum is not None and quorum < 1):
        raise InputError("a federation needs a sample, a party, a user and a quorum of at least 1")
    try:
        with new_folder(folder := Path(folder)):
            sites = by_site(
                _site(sample, number, label, fill_missing)
                for number, sample in enumerate(samples, 1)
            )
            summary = merge_summaries([*sites.values()], [*sites])
            settings = Settings.of(summary, mapping=mapping, fills=fill_missing, unsure=unsure)
            if describe is not None:
                settings = described(settings, describe, parties)
            logger.info("%s", "; ".join(list_classes(sites)))
            notes = between_sites(sites, settings.glossary)
            refuse_disagreements(notes if strict else [])
            for note in notes:
                warnings.warn(note, stacklevel=2)
            hides = hide_rows or release != "labels"
            organiser = found_federation(
                folder,
                settings,
                parties,
                users=users,
                addresses=addresses,
                outbound=outbound,
                quorum=quorum,
                hiding=Hiding.of(summary, settings, release) if hides else None,
            )
    except ValidationError as error:
        raise InputError(formats.describe(error.errors())) from None
    return {kit.name: kit.path for kit in organiser.local_kits()}


def _site(sample: Sample, number: int, label: str | None, fills: bool) -> tuple[str, Summary]:
    name = f"sample {number}"
    if isinstance(sample, str | PathLike) and is_summary(Path(name := str(sample))):
        return name, load_summary(Path(name))
    if not isinstance(sample, Dataset):
        options = ReadOptions(label=label, missing="fill" if fills else None)
        sample = read_dataset(sample, options, schema=Schema(fills=fills))
        for note in sample.notes:
            warnings.warn(note, stacklevel=2)
    sample.required_labels()
    return name, Summary.of(sample, class_statistics=True)


def free_ports() -> Iterator[int]:
    """Unused ports below the range that the system gives to outgoing connections."""
    for port in random.SystemRandom().sample(range(20_000, 32_000), 12_000):
        with suppress(OSError):
            socket.create_server(("127.0.0.1", port)).close()
            yield port


@contextmanager
def new_folder(folder: Path) -> Iterator[None]:
    """A folder that holds nothing yet, and is emptied again if the block fails."""
    existed = folder.exists()
    if existed and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty; a federation needs a folder of its own")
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
    quorum: int | None = None,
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
            raise InputError(f"--outbound: no party here is called {name!r}")
        if name in unused:
            raise InputError(f"--address: {name} is outbound, so it has no address")

    def address(name: str, scheme: str) -> str:
        return unused.pop(name, f"{scheme}://127.0.0.1:{next(ports)}")

    everyone = list(requests)
    for name, role in local:
        if role == "user":
            kit = Kit.create(folder / name, name, role, None, address("gateway", "http"))
        elif name in outbound:
            kit = Kit.create(folder / name, name, role, None, outbound=True)
        else:
            kit = Kit.create(folder / name, name, role, address(name, "https" if tls else "http"))
        everyone.append(kit.request)
    if unused:
        raise InputError(f"--address: no service here is called {next(iter(unused))!r}")
    for member in everyone:
        check_tls(member, tls)
    return Organiser.found(folder, settings, everyone, quorum, hiding)


def check_tls(member: Identity, tls: bool) -> None:
    if tls and member.address and not member.address.startswith("https://"):
        raise InputError(f"{member.name}'s address must be https://, unless `init` has --no-tls")


def _check_names(names: list[str]) -> None:
    for number, name in enumerate(names):
        if name.lower() in (*_RESERVED, *map(str.lower, names[:number])):
            raise InputError(f"the name {name!r} is taken; choose another")
