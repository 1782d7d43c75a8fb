"""Training and scoring under a federation's settings, with no kit and no network."""

from dataclasses import dataclass

import numpy as np
from sklearn.base import clone

from memfhe.arrays import Array, Floats, Integers
from memfhe.model import FuzzyClassifier
from memfhe.model.privacy import add_private_noise
from memfhe.protocol.settings import Settings

_WORTH_PROCESSES = 1_000_000  # values; below this, starting processes costs more than it saves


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
    """A classifier of scaled rows, whose classes are indices into the federation's."""
    scaled = settings.scale(rows)
    if privacy is not None:
        scaled = add_private_noise(
            scaled, privacy.epsilon, privacy.delta, privacy.adjacency, privacy.seed
        )
    model: FuzzyClassifier = clone(template or FuzzyClassifier())
    if model.n_jobs is None and scaled.size >= _WORTH_PROCESSES:
        model.set_params(n_jobs=-1)
    return model.fit(scaled, settings.class_indices(labels))


def best_classes(
    settings: Settings, model: FuzzyClassifier, rows: object
) -> tuple[Floats, Integers]:
    """Each row's least reconstruction error, and the class that has it."""
    errors = model.reconstruction_error(settings.scale(rows))
    return np.min(errors, axis=1), model.classes_[errors.argmin(axis=1)]


def clear_votes(
    settings: Settings, model: FuzzyClassifier, rows: object
) -> tuple[Integers, Integers]:
    """Each row's score and label, as they go into the encryption."""
    errors, labels = best_classes(settings, model, rows)
    return settings.encoding.encode(errors, len(settings.features)), labels
