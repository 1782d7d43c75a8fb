"""Adapting a user's kit to its own patients. Nothing is asked, and nothing is sent."""

import logging
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from memfhe.agreement.rows import read_rows
from memfhe.data import Dataset
from memfhe.errors import DataError, InputError
from memfhe.model.adaptation import Adaptation
from memfhe.protocol.members.kit import Kit

logger = logging.getLogger(__name__)

_FEW_ROWS = 20
_UNLIKE = 10  # times the federation's odds of a class


def adapt(kit: str | PathLike[str], rows: ArrayLike | Dataset, labels: ArrayLike) -> None:
    """Fit a site's own model and prevalence to raw `rows` and `labels`, as `memfhe adapt` does.

    The user's kit keeps them, and blends them into every later answer, unless that is asked for
    with `adapt=False`. Doubts about the rows are logged as warnings.
    """
    for note in adapt_kit(Kit(kit, "user"), rows, labels)[1]:
        logger.warning("%s", note)


def adapt_kit(kit: Kit, rows: object, labels: ArrayLike) -> tuple[Adaptation, list[str]]:
    federation = kit.federation
    settings, hiding = federation.settings, federation.hiding
    if hiding is None:
        raise InputError(
            "adapting needs a federation that hides rows; its organiser can run "
            "`memfhe revise hide-rows`"
        )
    if len(settings.classes) != 2 and hiding.release != "scores":
        raise InputError(
            "with more than two classes, adapting needs a federation that releases scores"
        )
    coded, notes = read_rows(settings, rows, kit.path)
    if (given := np.asarray(labels)).shape != (len(coded),):
        raise DataError(f"expected a label for each of {len(coded)} rows, not {given.shape}")
    adaptation = Adaptation.fit(settings, coded, settings.class_indices(given))
    adaptation.save(kit.adaptation_file)
    if len(coded) < _FEW_ROWS:
        notes.append(f"{len(coded)} rows are few to adapt to, and may make the answers worse")
    shares, own = hiding.shares(len(settings.classes)), np.array(adaptation.counts)
    odds = (own + 1) / (len(coded) - own + 1) * (1 - shares) / shares
    if odds.max() > _UNLIKE:
        name, share = settings.classes[place := odds.argmax()], own[place] / len(coded)
        notes.append(
            f"{share:.0%} of these rows are {name!r}, against {shares[place]:.0%} in the "
            "federation, and the risks will follow that. Adapt to all the patients of a period, "
            "and never to ones that were chosen by their outcome"
        )
    return adaptation, notes
