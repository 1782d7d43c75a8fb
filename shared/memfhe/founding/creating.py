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
from memfhe.founding.folder import Founded, found_federation, new_folder
from memfhe.founding.private import PrivateSites, founding_privately, private_summary_in
from memfhe.founding.sites import Sample, Sites
from memfhe.model.lifted import hiding_for
from memfhe.model.linear.hiding import obstacle
from memfhe.protocol.members.federation import JoinRequest, Quorum
from memfhe.remedies import Remedy, as_arguments, option, wording
from memfhe.settings.choosing import choose_settings, note_unsure
from memfhe.settings.describing import described
from memfhe.settings.record import Settings

logger = logging.getLogger("memfhe.founding")


def create_federation(
    folder: str | PathLike[str],
    like: Sample | Sequence[Sample],
    parties: Sequence[str],
    *,
    users: Sequence[str] = ("user",),
    outbound: Sequence[str] = (),
    addresses: Mapping[str, str] | None = None,
    quorum: Quorum | None = None,
    mapping: Literal["auto", "paper", "affine"] = "auto",
    fill_missing: bool = False,
    unsure: str | None = None,
    hide_rows: bool = False,
    release: Release = "labels",
    label: str | None = None,
    describe: str | PathLike[str] | None = None,
    strict: bool = False,
    private: float | None = None,
    codebook: str | PathLike[str] | None = None,
    groups: str | None = None,
    encoder: str | PathLike[str] | None = None,
    window: tuple[float, float] | None = None,
    classes: Sequence[str] = (),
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
    quorum : int or "all", optional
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
    private : float, optional
        The ε of a private federation, in which each patient has differential privacy. It hides
        rows, and allows missing values. `like` should then hold all the parties' rows, once each.
    codebook : path, optional
        For a private federation: its columns' usual ranges and values, and its classes.
    groups : str, optional
        For a private federation: the column of the patients' ids. A `Dataset` has its own `ids`.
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

    options = ReadOptions(label=label, id_column=groups, missing="fill" if fill_missing else None)
    usual = encoder_schema(encoder, window, samples, partial(read_dataset, options=options))

    def read(sample: Any, schema: Schema | None = None) -> Dataset:
        data = read_dataset(sample, options, schema=schema or replace(usual, fills=fill_missing))
        for note in data.notes:
            warnings.warn(note, stacklevel=2)
        return data

    members = {"users": users, "addresses": addresses, "outbound": outbound, "quorum": quorum}
    hidden = release if hide_rows or release != "labels" else None
    sites, path = Sites(samples, read, strict, schema=usual, hides=bool(hidden)), Path(folder)
    if exact := private is None and not codebook and not any(map(private_summary_in, samples)):
        choices = {
            "mapping": mapping,
            "fills": fill_missing,
            "unsure": unsure,
            "describe": describe,
            "classes": classes,
        }
        steps = founding(path, sites, choices, hidden, parties, (), **members)
    elif unsure is None:
        given = PrivateSites(samples, read, private, codebook, label, strict, usual, classes)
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


def _as_own_arguments(remedy: Remedy) -> str:
    return "fill_missing=True" if remedy == {"missing": "fill"} else as_arguments(remedy)


@contextmanager
def founding(
    folder: Path,
    sites: Sites,
    choices: Mapping[str, Any],
    release: Release | None,
    parties: Sequence[str],
    requests: Sequence[JoinRequest],
    **members: Any,
) -> Iterator[Founded]:
    """Found a federation, and take it back if the block fails.

    `choices` are those of `settings_for`, and `members` those of `found_federation`. Without a
    `release`, rows are not hidden.
    """
    with new_folder(folder):
        everyone = [*parties, *(request.name for request in requests if request.role == "party")]
        settings, advice = settings_for(sites, everyone, **choices)
        disagreements = sites.compare(settings.glossary)
        hiding = hiding_for(sites.merged, settings, release) if release else None
        exposure = hiding.notes(settings) if hiding else []
        if not hiding and not obstacle(sites.merged, settings):
            hide = option("hide_rows", True)
            exposure = [f"the parties will see users' rows; with {hide} they would not"]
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
