"""Adapt a user's kit to its own patients. No row is asked about, and none is sent."""

import logging
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from memfhe.adaptation import Adaptation
from memfhe.agreement.rows import note_reasons, screen_rows
from memfhe.data import Dataset
from memfhe.data.names import counted
from memfhe.errors import DataError, InputError
from memfhe.protocol.members.kit import Kit
from memfhe.remedies import option
from memfhe_user.selection import note_selection
from memfhe_user.waiting import require_answers

logger = logging.getLogger(__name__)

_FEW_ROWS = 20


def adapt(
    kit: str | PathLike[str], rows: ArrayLike | Dataset, labels: ArrayLike, *, strict: bool = True
) -> None:
    """Fit a site's own model and prevalence to raw `rows` and `labels`, as `memfhe adapt` does.

    The user's kit keeps them, and blends them into every later answer, unless that is asked for
    with `adapt=False`. Impossible rows are left out. A column in another unit raises `DataError`,
    and so does a sample that was chosen by one of two classes. With `strict=False` all the rows
    are used, and these are logged as warnings, as other doubts are. A federation that still waits
    for contributors raises `UnavailableError`, also unless `strict` is False.
    """
    for note in adapt_kit(Kit(kit, "user"), rows, labels, strict=strict)[1]:
        logger.warning("%s", note)


def check_adaptable(kit: Kit) -> None:
    settings = kit.federation.settings
    if settings.follow_up or settings.measurement:
        raise InputError(
            f"only classes can be adapted to a site, and this federation predicts "
            f"{settings.outcome.title}; `memfhe evaluate` shows how well that fits your patients"
        )


def adapt_kit(
    kit: Kit, rows: object, labels: ArrayLike, *, strict: bool = True
) -> tuple[Adaptation, list[str]]:
    """Fit an adaptation and store it in the kit, and return it with the notes on the rows."""
    check_adaptable(kit)
    if strict:  # the rows' classes are compared with the federation's, which needs patients
        require_answers(kit)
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
    coded, notes, faults, _ = screen_rows(settings, rows, kit.schema(labelled=False), strict)
    classes = settings.outcome.read(np.asarray(labels), len(coded))
    if len(faults) == len(coded):
        raise DataError(f"no row can be adapted to; {'; '.join(note_reasons(faults))}")
    if faults:
        notes += [f"left out {counted(len(faults), 'row')} of {len(coded)}:", *note_reasons(faults)]
        coded, classes = (np.delete(some, [*faults], axis=0) for some in (coded, classes))
    if selection := note_selection(settings, hiding, coded, classes):
        if strict and len(settings.classes) == 2:  # of many classes, a site may well have few
            raise DataError(
                f"{selection}. If these are all of them, give {option('strict', False)}"
            )
        notes.append(selection)
    adaptation = Adaptation.fit(settings, coded, classes)
    adaptation.save(kit.adaptation_file)
    notes += filter(None, [federation.method.waiting])
    if len(coded) < _FEW_ROWS:
        notes.append(f"{len(coded)} rows are few to adapt to, and may make the answers worse")
    return adaptation, notes
