"""Scoring rows under a federation's settings, with no kit and no network."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.settings.record import Settings
from memfhe.settings.rows import project_rows, scale_rows

if TYPE_CHECKING:
    from memfhe.methods.autoencoders.classifier import FuzzyClassifier
    from memfhe.methods.autoencoders.stored import StoredModel

Scorer: TypeAlias = "FuzzyClassifier | StoredModel"

_ROWS_CHECKED = 200
_OFTEN = 0.1


def best_classes(settings: Settings, model: Scorer, rows: object) -> tuple[Floats, Integers]:
    """Return each coded row's least error, and the class that has it or else the unsure label."""
    # Categories' values that came after the model are 0 in all that it reconstructs.
    inputs = project_rows(settings, scale_rows(settings, rows))
    known, later = np.hsplit(inputs, [model.n_features_in_])
    errors = model.reconstruction_error(known)
    least = np.min(errors, axis=1) + (later**2).sum(axis=1)
    labels = model.classes_[errors.argmin(axis=1)]
    if settings.unsure is not None and model.error_limit_ is not None:
        labels[least > model.error_limit_] = settings.classes.index(settings.unsure)
    return least, labels


def note_clipped_scores(settings: Settings, model: Scorer, rows: Array) -> list[str]:
    """Say if many of a party's coded rows get a score at an end of the range."""
    sample = rows[:: len(rows) // _ROWS_CHECKED + 1]
    errors = best_classes(settings, model, sample)[0]
    # A class of one row fits that row exactly, which says nothing of new rows.
    inputs = project_rows(settings, scale_rows(settings, sample))
    inexact = errors > 1e-24 * (inputs**2).sum(axis=1)
    scores = settings.encoding.encode(errors, len(settings.features))
    if (share := np.mean(settings.encoding.is_clipped(scores) & inexact)) < _OFTEN:
        return []
    return [
        f"{share:.0%} of these rows get a score that is clipped to an end of its range. Where "
        "parties tie there, the label is arbitrary; the organiser should "
        f"{settings.encoding.remedy}"
    ]
