"""Training under a federation's settings, with no kit and no network."""

from dataclasses import dataclass, replace

from sklearn.base import clone

from memfhe.arrays import Array, Floats, Integers
from memfhe.errors import DataError
from memfhe.methods.autoencoders.saving import as_stored
from memfhe.methods.autoencoders.stored import StoredModel
from memfhe.methods.autoencoders.unsure import error_limit, held_out_errors
from memfhe.methods.linear.hiding import ExactHiding
from memfhe.methods.linear.weights import Weights, fit_weights
from memfhe.methods.value_noise import add_private_noise
from memfhe.model import FuzzyClassifier
from memfhe.settings.record import Settings
from memfhe.settings.rows import project_rows, scale_rows

# Below this many values, starting processes costs more than it saves.
_WORTH_PROCESSES = {"paper": 1_000_000, "affine": 20_000_000}


@dataclass(frozen=True)
class Privacy:
    """(ε, δ)-differential privacy for a change of up to `adjacency` in one scaled value.

    This is the paper's noise, with its `epsilon` and `delta`, and does not protect a whole row.
    Give a `seed` only in experiments: whoever knows it can take the noise off again.
    """

    epsilon: float
    delta: float = 1e-5
    adjacency: float = 1.0
    seed: int | None = None


def for_party(privacy: Privacy | None, number: int) -> Privacy | None:
    """In an experiment, each party needs noise of its own."""
    if privacy is None or privacy.seed is None:
        return privacy
    return replace(privacy, seed=privacy.seed + number * (number + 1) // 2)


def fit_model(
    settings: Settings,
    rows: object,
    indices: Integers,
    template: FuzzyClassifier | None = None,
    privacy: Privacy | None = None,
    hiding: ExactHiding | None = None,
    autoencoders: bool = True,
) -> StoredModel:
    """A classifier from coded rows and the indices of their classes, and its weights if rows can
    be hidden. Both learn from the same noise, so they cost one ε together.

    The mapping is the federation's, whatever the template's is.
    """
    scaled = training_rows(settings, rows, privacy)
    weights = weights_under(settings, hiding, scaled, indices) if hiding else None
    if weights and not autoencoders:
        return StoredModel.of_weights(weights, sorted({*indices.tolist()}), settings)
    inputs = project_rows(settings, scaled)
    model: FuzzyClassifier = clone(template or FuzzyClassifier())
    model.set_params(mapping=settings.mapping)
    if model.n_jobs is None and inputs.size >= _WORTH_PROCESSES[settings.mapping]:
        model.set_params(n_jobs=-1)
    model.fit(inputs, indices)
    if settings.unsure is not None:
        errors = held_out_errors(model, inputs, indices, settings.unsure_share)
        model.error_limit_ = error_limit(errors, settings.unsure_share)
    return as_stored(model, settings.digest, weights)


def weights_under(
    settings: Settings, hiding: ExactHiding, scaled: Floats, labels: Integers
) -> Weights:
    counts, classes = hiding.founding, len(settings.classes)
    return fit_weights(hiding.feature_map, counts, scaled, labels, classes, hiding.rule)


def training_rows(settings: Settings, rows: object, privacy: Privacy | None) -> Floats:
    """Coded rows as scaled ones, with any noise."""
    scaled = scale_rows(settings, rows)
    if privacy is None:
        return scaled
    return add_private_noise(
        scaled, privacy.epsilon, privacy.delta, privacy.adjacency, privacy.seed
    )


def label_indices(settings: Settings, labels: Array, rows: int) -> Integers:
    if labels.shape != (rows,):
        raise DataError(f"expected a label for each of {rows} rows, not {labels.shape}")
    return settings.class_indices(labels)
