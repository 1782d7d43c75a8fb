"""The one way from sites to a federation, which `memfhe init` and Python both take."""

import logging
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal, cast

from pydantic import ValidationError

from memfhe import formats
from memfhe.agreement.sites import list_classes
from memfhe.crypto.names import Release
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.options import Schema
from memfhe.errors import InputError
from memfhe.founding.encoding import encoder_schema, hand_out_network
from memfhe.founding.folder import check_welcome, found_federation, new_folder
from memfhe.founding.sites import Sample, site_of, sites_of
from memfhe.methods.choices import Choices
from memfhe.methods.interface import Method, Roster
from memfhe.methods.kinds import Kind
from memfhe.methods.registry import method_for
from memfhe.methods.steps import Merged, Site
from memfhe.protocol.members.federation import JoinRequest, Quorum
from memfhe.protocol.members.organiser import Organiser
from memfhe.protocol.members.signing import check_fingerprints
from memfhe.remedies import Remedy, as_arguments, wording

logger = logging.getLogger("memfhe.founding")


class Founded(dict[str, Path]):
    """This is a dict of the kits that a founding has made, by their members' names.

    Attributes
    ----------
    file : path
        The federation file, to send to the members who have their own kits.
    fingerprint : str
        Tell them this by another channel, such as a call.
    """

    file: Path
    fingerprint: str


def create_federation(
    folder: str | PathLike[str],
    like: Sample | Sequence[Sample] = (),
    parties: Sequence[str] = (),
    *,
    members: Sequence[str | PathLike[str]] = (),
    fingerprints: Mapping[str, str] | None = None,
    kind: Kind = "private",
    users: Sequence[str] | None = None,
    outbound: Sequence[str] = (),
    addresses: Mapping[str, str] | None = None,
    quorum: Quorum | None = None,
    mapping: Literal["auto", "paper", "affine"] = "auto",
    fill_missing: bool = False,
    unsure: str | None = None,
    release: Release | None = None,
    label: str | None = None,
    describe: str | PathLike[str] | None = None,
    strict: bool = True,
    private: float | None = None,
    codebook: str | PathLike[str] | None = None,
    groups: str | None = None,
    rows_are_patients: bool = False,
    expect_contributors: bool = False,
    encoder: str | PathLike[str] | None = None,
    window: tuple[float, float] | None = None,
    classes: Sequence[str] = (),
) -> Founded:
    """Found a federation in a new folder, as `memfhe init` does, and give its kits by name.

    Parameters
    ----------
    folder : path
    like : data frame, Dataset or path, or a list of them
        Labelled rows, or summary files: one for each site, so that they can be compared. For the
        private kind they should hold all the rows of the `parties`, once each.
    parties, users : list of str
        The members to make kits for, besides "cloud". The default is one user, "user". Neither of
        those two is made if one of the `members` has its role.
    members : list of paths
        The join requests of those who have made their own kits, with any summaries of their rows.
    fingerprints : dict, optional
        By name, the one that each of those requests must have, as its member told you.
    kind : {"private", "hidden", "shown"}
        The first hides users' rows, and gives the parties' patients differential privacy. The
        second only hides users' rows. In the last, which is the paper's, the parties see them.
    outbound : list of str
        Those of the parties that have no address, and only connect outward.
    addresses : dict, optional
        Members' URLs by name. The default for each is a free port on loopback.
    quorum : int or "all", optional
        The least number of votes. The default is all the parties.
    mapping : {"auto", "paper", "affine"}
    fill_missing : bool
        Whether rows may lack values, which are then filled in. The private kind always allows it.
    unsure : str, optional
        The label for a row that fits no class well.
    release : {"labels", "scores"}, optional
        With "scores", users also get each class's probability. That is the default for the
        private kind, and "labels" is for the hidden one.
    label : str, optional
        The label's column in a data frame or a file. The default is the last.
    describe : path, optional
        A table with the columns' units and descriptions.
    strict : bool
        Raise `InputError` if the sites disagree, if they have too few patients for the noise, or
        if ε is over 10. Otherwise those are warnings.
    private : float, optional
        The ε of the private kind. The default is 3.
    codebook : path, optional
        The columns' usual ranges and values, and the classes. The private kind needs it, unless
        there are summaries, which hold it.
    groups : str, optional
        For the private kind: a column of patients' ids, besides the codebook's. A `Dataset` has
        its own `ids`.
    rows_are_patients : bool
        For the private kind: say so if there are no ids, and no patient has two rows.
    expect_contributors : bool
        For the private kind: found it even on too few patients. It then answers once contributors
        have brought enough.
    encoder : {"pixels", "dinov2-small", "embeddings"} or path, optional
        What makes images into rows, so that they can be hidden. A path is an ONNX file, or a
        folder with DINOv2's weights.
    window : (float, float), optional
        For an encoder: the values of black and white, in scans and in arrays.
    classes : list of str
        More than the samples have. A private federation with an encoder needs them all here.
    """
    lone = isinstance(like, str) or hasattr(like, "columns") or not isinstance(like, Iterable)
    samples: list[Any] = [like] if lone else [*cast(Iterable[Sample], like)]
    if any(isinstance(names, str) for names in (parties, users, outbound)):
        raise InputError("parties, users and outbound are lists of names, such as ['a', 'b']")
    if isinstance(members, str | PathLike):
        raise InputError("members is a list of join requests, such as ['a.request.json']")
    requests = [JoinRequest.load(Path(path)) for path in members]
    with wording(lambda _: "`fingerprints`"):
        check_fingerprints(fingerprints or {}, requests)
    roles = {request.role for request in requests}
    has_user = users is None or users or "user" in roles
    complete = (samples or requests) and (parties or "party" in roles) and has_user
    if not complete or (isinstance(quorum, int) and quorum < 1):
        raise InputError("a federation needs a sample, a party, a user and a quorum of at least 1")

    particular: dict[str, Any] = {"private": private, "codebook": codebook, "unsure": unsure}
    particular["expect_contributors"] = expect_contributors
    method = method_for(kind, **particular)
    options = ReadOptions(label=label, id_column=groups, missing="fill" if fill_missing else None)

    def read(sample: Any, schema: Schema) -> Dataset:
        data = read_dataset(sample, options, schema=schema)
        _warn(*data.notes)
        return data

    plain = partial(read_dataset, options=options)
    choices = Choices(
        tell=_warn,
        strict=strict,
        schema=encoder_schema(encoder, window, [*samples, *members], plain),
        label=label,
        classes=classes,
        describe=describe,
        release=release,
        rows_are_patients=rows_are_patients,
        fills=fill_missing,
        mapping=mapping,
        **particular,
    )
    local = {"users": users, "addresses": addresses, "outbound": outbound, "quorum": quorum}
    sites = [*sites_of(samples, read), *map(site_of, map(str, members), requests)]
    with from_python():
        steps = founding(Path(folder), method, sites, choices, parties, requests, **local)
        with steps as (organiser, merged):
            logger.info("%s", "; ".join(list_classes(merged.summaries)))
            doubt = organiser.federation.method.waiting or organiser.federation.method.doubt
            _warn(*merged.advice, *filter(None, [doubt]), *merged.disagreements)
    kits = Founded({kit.name: kit.path for kit in organiser.local_kits()})
    kits.file, kits.fingerprint = organiser.file_to_send, organiser.federation.fingerprint
    return kits


@contextmanager
def from_python() -> Iterator[None]:
    """Advise a function's own arguments in the block, and refuse bad ones with an `InputError`."""
    try:
        with wording(_as_own_arguments):
            yield
    except ValidationError as error:
        raise InputError(formats.describe(error.errors())) from None


@contextmanager
def founding(
    folder: Path,
    method: type[Method],
    sites: Sequence[Site],
    choices: Choices,
    parties: Sequence[str],
    requests: Sequence[JoinRequest],
    **members: Any,
) -> Iterator[tuple[Organiser, Merged]]:
    """Found a federation, and take it back if the block fails.

    The `parties` get their kits here. `members` are the arguments of `found_federation`.
    """
    choices = replace(choices, release=method.release_for(choices.release))
    for request in requests:
        check_welcome(request, method.kind)
    everyone = dict.fromkeys(parties, "")
    everyone |= {r.name: r.identity_key for r in requests if r.role == "party"}
    with new_folder(folder):
        merged = method.merge(sites, choices, Roster(everyone))
        with method.storing():
            organiser = found_federation(
                folder, merged.settings, parties, requests=requests, hiding=merged.hiding, **members
            )
            merged.keep_in(folder)
            if memory := merged.memory:
                for name in parties:
                    memory.save(folder / name / memory.FILE)
            choices.tell(*hand_out_network(organiser, choices.schema.home))
            yield organiser, merged


def _warn(*notes: str) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)


def _as_own_arguments(remedy: Remedy) -> str:
    if remedy == {"label": None}:
        return "`label`"
    return "fill_missing=True" if remedy == {"missing": "fill"} else as_arguments(remedy)
