"""Training and scoring under a federation's settings, with no kit and no network."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sklearn.base import clone

from memfhe.arrays import Array, Floats, Integers
from memfhe.digests import require_same_settings
from memfhe.errors import DataError
from memfhe.model import FuzzyClassifier
from memfhe.model.privacy import add_private_noise
from memfhe.model.storage import read_model
from memfhe.scoring.settings import Settings
from memfhe_party.unsure import error_limit, held_out_errors

# Below this many values, starting processes costs more than it saves.
_WORTH_PROCESSES = {"paper": 1_000_000, "affine": 20_000_000}
_ROWS_CHECKED = 200
_OFTEN = 0.1


@dataclass(frozen=True)
class Privacy:
    """(ε, δ)-differential privacy for a change of up to `adjacency` in one scaled value."""

    epsilon: float
    delta: float = 1e-5
    adjacency: float = 1.0
    seed: int | None = None  # for experiments only: it lets the noise be taken off


def fit_model(
    settings: Settings,
    rows: object,
    labels: Array,
    template: FuzzyClassifier | None = None,
    privacy: Privacy | None = None,
) -> FuzzyClassifier:
    """A classifier from coded rows, whose classes are indices into the federation's.

    The mapping is the federation's, whatever the template's is.
    """
    scaled = settings.scale(rows)
    if labels.shape != (len(scaled),):
        raise DataError(f"expected a label for each of {len(scaled)} rows, not {labels.shape}")
    if privacy is not None:
        scaled = add_private_noise(
            scaled, privacy.epsilon, privacy.delta, privacy.adjacency, privacy.seed
        )
    inputs, indices = settings.project(scaled), settings.class_indices(labels)
    model: FuzzyClassifier = clone(template or FuzzyClassifier())
    model.set_params(mapping=settings.mapping)
    if model.n_jobs is None and inputs.size >= _WORTH_PROCESSES[settings.mapping]:
        model.set_params(n_jobs=-1)
    model.fit(inputs, indices)
    if settings.unsure is not None:
        errors = held_out_errors(model, inputs, indices, settings.unsure_share)
        model.error_limit_ = error_limit(errors, settings.unsure_share)
    return model


def load_trained(settings: Settings, path: Path) -> FuzzyClassifier:
    """A party's model, if it was trained under these settings or ones that they only add to."""
    model, digest = read_model(path)
    if not settings.accepts(digest):
        require_same_settings("the model", digest, settings.digest)
    return model


def best_classes(
    settings: Settings, model: FuzzyClassifier, rows: object
) -> tuple[Floats, Integers]:
    """Each coded row's least error, and the class that has it, or else the unsure label."""
    # Categories' values that came after the model are 0 in all that it reconstructs.
    known, later = np.hsplit(settings.project(settings.scale(rows)), [model.n_features_in_])
    errors = model.reconstruction_error(known)
    least = np.min(errors, axis=1) + (later**2).sum(axis=1)
    labels = model.classes_[errors.argmin(axis=1)]
    if settings.unsure is not None and model.error_limit_ is not None:
        labels[least > model.error_limit_] = settings.classes.index(settings.unsure)
    return least, labels


def clear_votes(
    settings: Settings, model: FuzzyClassifier, rows: object
) -> tuple[Integers, Integers]:
    """Each row's score and label, as they go into the encryption."""
    errors, labels = best_classes(settings, model, rows)
    return settings.encoding.encode(errors, len(settings.features)), labels


def note_clipped_scores(settings: Settings, model: FuzzyClassifier, rows: Array) -> list[str]:
    """A note if many of a party's raw rows get a score at an end of the range."""
    sample = settings.read_rows(rows[:: len(rows) // _ROWS_CHECKED + 1])[0]
    errors = best_classes(settings, model, sample)[0]
    # A class of one row fits that row exactly, which says nothing of new rows.
    inexact = errors > 1e-24 * (settings.project(settings.scale(sample)) ** 2).sum(axis=1)
    scores = settings.encoding.encode(errors, len(settings.features))
    if (share := np.mean(settings.encoding.is_clipped(scores) & inexact)) < _OFTEN:
        return []
    return [
        f"{share:.0%} of these rows get a score that is clipped to an end of its range. Where "
        "parties tie there, the label is arbitrary; the organiser should "
        f"{settings.encoding.remedy}"
    ]
