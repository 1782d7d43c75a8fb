"""From the estimator to its file, and back."""

from os import PathLike
from pathlib import Path

import numpy as np
from sklearn.utils.validation import check_is_fitted

from memfhe.digests import require_same_settings
from memfhe.errors import InputError
from memfhe.methods.autoencoders.classifier import FuzzyClassifier
from memfhe.methods.autoencoders.stored import Header, StoredModel, Weights, naming_damage


def save_model(
    model: FuzzyClassifier, path: str | PathLike[str], *, settings: str | None = None
) -> None:
    """Write a fitted `model` to `path`, without pickle, with a digest of its `settings`."""
    as_stored(model, settings).save(Path(path))


def as_stored(
    model: FuzzyClassifier, settings: str | None = None, weights: Weights | None = None
) -> StoredModel:
    check_is_fitted(model)
    parameters = {name: np.asarray(value).tolist() for name, value in model.get_params().items()}
    if not isinstance(parameters["random_state"], int):
        parameters["random_state"] = None
    names = getattr(model, "feature_names_in_", None)
    header = Header(
        settings=settings,
        mapping=parameters.pop("mapping"),
        error_limit=model.error_limit_,
        parameters=parameters,
        classes=model.classes_.tolist(),
        n_features=model.n_features_in_,
        feature_names=None if names is None else names.tolist(),
        cdmmas=[len(attribute.cdmmas_) for attribute in model.attributes_],
        population=None if weights is None else weights.feature_map,
    )
    return StoredModel(header, [attribute.cdmmas_ for attribute in model.attributes_], weights)


def load_model(path: str | PathLike[str], *, settings: str | None = None) -> FuzzyClassifier:
    """Read the classifier at `path`. Given a digest of `settings`, refuse one with another."""
    stored = StoredModel.read(Path(path))
    if settings is not None:
        require_same_settings("the model", stored.header.settings or "", settings)
    if (header := stored.header).only_weights:
        raise InputError(f"{path} has only weights for hidden rows, and no autoencoders")
    with naming_damage(path):
        model = FuzzyClassifier(**header.parameters, mapping=header.mapping)
        model.ratios = tuple(model.ratios)
    model.classes_, model.error_limit_ = stored.classes_, header.error_limit
    model.n_features_in_ = header.n_features
    if header.feature_names is not None:
        model.feature_names_in_ = np.array(header.feature_names, dtype=object)
    model.attributes_ = list(map(model._new_attribute, stored.cdmmas))
    return model
