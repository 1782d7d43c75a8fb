"""Training under a federation's settings, with no kit and no network."""

from dataclasses import dataclass

from sklearn.base import clone

from memfhe.arrays import Array
from memfhe.errors import DataError
from memfhe.model import FuzzyClassifier
from memfhe.model.privacy import add_private_noise
from memfhe.scoring.settings import Settings
from memfhe_party.unsure import error_limit, held_out_errors

# Below this many values, starting processes costs more than it saves.
_WORTH_PROCESSES = {"paper": 1_000_000, "affine": 20_000_000}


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
