"""The one way from sites to a federation, which `memfhe init` and Python both take."""

import logging
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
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
from memfhe.founding.encoding import check_encoder, encoder_schema, hand_out_network
from memfhe.founding.folder import Founded, check_welcome, found_federation, new_folder
from memfhe.founding.private import PrivateSites, founding_privately
from memfhe.founding.sites import Sample, Sites
from memfhe.kinds import Kind, check_kind
from memfhe.methods.linear.lifted import hiding_for
from memfhe.protocol.members.federation import JoinRequest, Quorum
from memfhe.remedies import Remedy, as_arguments, option, wording
from memfhe.settings.choosing import choose_settings, note_unsure
from memfhe.settings.describing import described
from memfhe.settings.record import Settings

logger = logging.getLogger("memfhe.founding")

_SHOWN = "the parties will see users' rows, and their own patients have no differential privacy"


def create_federation(
    folder: str | PathLike[str],
    like: Sample | Sequence[Sample],
    parties: Sequence[str],
    *,
    kind: Kind = "private",
    users: Sequence[str] = ("user",),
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
    encoder: str | PathLike[str] | None = None,
    window: tuple[float, float] | None = None,
    classes: Sequence[str] = (),
) -> dict[str, Path]:
    """Found a federation in a new folder, as `memfhe init` does, and give its kits by name.

    Parameters
    ----------
    folder : path
    like : data frame, Dataset or path, or a list of them
        Labelled rows, or summary files: one for each site, so that they can be compared. For the
        private kind they should hold all the parties' rows, once each.
    parties, users : list of str
        The members to make kits for, besides "cloud".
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
        The private kind needs it: the columns' usual ranges and values, and the classes.
    groups : str, optional
        For the private kind: a column of patients' ids, besides the codebook's. A `Dataset` has
        its own `ids`.
    rows_are_patients : bool
        For the private kind: say so if there are no ids, and no patient has two rows.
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
    if not (samples and parties and users) or (isinstance(quorum, int) and quorum < 1):
        raise InputError("a federation needs a sample, a party, a user and a quorum of at least 1")

    check_kind(kind, private=private, codebook=codebook)
    release = release_for(kind, release)

    options = ReadOptions(label=label, id_column=groups, missing="fill" if fill_missing else None)
    usual = encoder_schema(encoder, window, samples, partial(read_dataset, options=options))

    def read(sample: Any, schema: Schema | None = None) -> Dataset:
        data = read_dataset(sample, options, schema=schema or replace(usual, fills=fill_missing))
        for note in data.notes:
            warnings.warn(note, stacklevel=2)
        return data

    members = {"users": users, "addresses": addresses, "outbound": outbound, "quorum": quorum}
    sites, path = Sites(samples, read, strict, schema=usual, hides=kind == "hidden"), Path(folder)
    if exact := kind != "private":
        choices = {
            "mapping": mapping,
            "fills": fill_missing,
            "unsure": unsure,
            "describe": describe,
            "classes": classes,
        }
        steps = founding(path, sites, choices, kind, release, parties, (), **members)
    elif unsure is None:
        given = PrivateSites(
            samples, read, private, codebook, label, strict, usual, classes, rows_are_patients
        )
        steps = founding_privately(path, given, describe, release, parties, (), **members)
    else:
        raise InputError("a private federation has no unsure label")
    try:
        with wording(_as_own_arguments), steps as founded:
            if exact:
                logger.info("%s", "; ".join(list_classes(sites.by_name)))
            notes = sites.notes if exact else founded.advice + founded.exposure[1:]
            for note in notes + founded.disagreements:
                warnings.warn(note, stacklevel=2)
    except ValidationError as error:
        raise InputError(formats.describe(error.errors())) from None
    return {kit.name: kit.path for kit in founded.organiser.local_kits()}


def release_for(kind: Kind, asked: Release | None) -> Release:
    """Risks are the default only where they cannot give a party's patients away."""
    if kind == "shown" and asked == "scores":
        raise InputError(f"the shown kind gives only labels; {option('kind', 'hidden')} has risks")
    return asked or ("scores" if kind == "private" else "labels")


def _as_own_arguments(remedy: Remedy) -> str:
    return "fill_missing=True" if remedy == {"missing": "fill"} else as_arguments(remedy)


@contextmanager
def founding(
    folder: Path,
    sites: Sites,
    choices: Mapping[str, Any],
    kind: Kind,
    release: Release,
    parties: Sequence[str],
    requests: Sequence[JoinRequest],
    **members: Any,
) -> Iterator[Founded]:
    """Found a federation of the hidden or the shown kind, and take it back if the block fails.

    `choices` are those of `settings_for`, and `members` those of `found_federation`.
    """
    for request in requests:
        check_welcome(request, kind)
    with new_folder(folder):
        everyone = [*parties, *(request.name for request in requests if request.role == "party")]
        settings, advice = settings_for(sites, everyone, **choices)
        disagreements = sites.compare(settings.glossary)
        hiding = hiding_for(sites.merged, settings, release) if kind == "hidden" else None
        exposure = hiding.notes(settings) if hiding else [_SHOWN]
        organiser = found_federation(
            folder, settings, parties, requests=requests, hiding=hiding, **members
        )
        exposure += hand_out_network(organiser, sites.schema.home)
        yield Founded(organiser, advice, disagreements, exposure)


def settings_for(
    sites: Sites,
    parties: Collection[str],
    classes: Sequence[str] = (),
    describe: str | PathLike[str] | None = None,
    **scoring: Any,
) -> tuple[Settings, list[str]]:
    """With advice on them. `classes` are more than the sites have."""
    summary = sites.merged.with_classes(classes) if classes else sites.merged
    check_encoder(sites.schema, summary.encoder)
    settings = choose_settings(summary, **scoring)
    advice = sites.notes + note_unsure(settings, summary.classes)
    lacks = summary.class_statistics is None and not summary.encoder
    if settings.mapping == "affine" and lacks and sites.has_summaries:
        advice.append(
            "summaries made with --class-statistics would make tables a little more accurate"
        )
    if not settings.fills and summary.missing.keys() - summary.categories.keys():
        fill = option("missing", "fill")
        advice.append(f"the data has gaps, yet without {fill} here, a row with one will be refused")
    return described(settings, describe, parties) if describe else settings, advice
