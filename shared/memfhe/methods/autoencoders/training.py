"""Fitting a party's autoencoders under a federation's settings."""

from sklearn.base import clone

from memfhe.arrays import Floats, Integers
from memfhe.methods.autoencoders.classifier import FuzzyClassifier
from memfhe.methods.autoencoders.saving import as_stored
from memfhe.methods.autoencoders.stored import StoredModel, Weights
from memfhe.methods.autoencoders.unsure import error_limit, held_out_errors
from memfhe.settings.record import Settings
from memfhe.settings.rows import project_rows

# Below this many values, starting processes costs more than it saves.
_WORTH_PROCESSES = {"paper": 1_000_000, "affine": 20_000_000}


def fit_autoencoders(
    settings: Settings,
    scaled: Floats,
    labels: Integers,
    template: FuzzyClassifier | None = None,
    weights: Weights | None = None,
) -> StoredModel:
    """Fit a copy of the template, with the federation's mapping, and store any weights with it."""
    inputs = project_rows(settings, scaled)
    model: FuzzyClassifier = clone(template or FuzzyClassifier())
    model.set_params(mapping=settings.mapping)
    if model.n_jobs is None and inputs.size >= _WORTH_PROCESSES[settings.mapping]:
        model.set_params(n_jobs=-1)
    model.fit(inputs, labels)
    if settings.unsure is not None:
        errors = held_out_errors(model, inputs, labels, settings.unsure_share)
        model.error_limit_ = error_limit(errors, settings.unsure_share)
    return as_stored(model, settings.digest, weights)
