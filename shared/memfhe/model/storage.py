"""The model file: an NPZ archive of plain arrays with a JSON header, and no pickle."""

import zipfile
import zlib
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import PositiveInt
from sklearn.utils.validation import check_is_fitted

from memfhe.arrays import Array
from memfhe.digests import Digest, require_same_settings
from memfhe.errors import FormatError
from memfhe.files import atomic_writer
from memfhe.formats import Document
from memfhe.model.cdmma import CDMMA
from memfhe.model.classifier import FuzzyClassifier
from memfhe.model.kernel import InputScale
from memfhe.model.mapping import Mapping
from memfhe.model.wide import WideCDMMA


class _Header(Document):
    FORMAT = "model"
    settings: Digest | None
    parameters: dict[str, Any]
    classes: list[str] | list[bool] | list[int] | list[float]
    n_features: PositiveInt
    feature_names: list[str] | None
    cdmmas: list[PositiveInt]  # how many each class has


def save_model(
    model: FuzzyClassifier, path: str | PathLike[str], *, settings: str | None = None
) -> None:
    """Write a fitted classifier, readable by its owner alone, with its federation's digest."""
    check_is_fitted(model)
    parameters = {name: np.asarray(value).tolist() for name, value in model.get_params().items()}
    if not isinstance(parameters["random_state"], int):
        parameters["random_state"] = None
    names = getattr(model, "feature_names_in_", None)
    header = _Header(
        settings=settings,
        parameters=parameters,
        classes=model.classes_.tolist(),
        n_features=model.n_features_in_,
        feature_names=None if names is None else names.tolist(),
        cdmmas=[len(attribute.cdmmas_) for attribute in model.attributes_],
    )
    arrays: dict[str, Any] = {"header": np.frombuffer(header.to_json(), np.uint8)}
    for label, attribute in enumerate(model.attributes_):
        for index, cdmma in enumerate(attribute.cdmmas_):
            arrays |= {f"{label}/{index}/{name}": array for name, array in _arrays(cdmma)}
    with atomic_writer(Path(path)) as file:
        np.savez(file, **arrays)


def load_model(path: str | PathLike[str], *, settings: str | None = None) -> FuzzyClassifier:
    """Read a classifier. Given a settings digest, refuse one that was trained under another."""
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as archive:
            header = _Header.from_json(archive["header"].tobytes(), path)
            model = _assemble(header, dict(archive))
    except FormatError:
        raise
    except (ValueError, TypeError, LookupError, EOFError, zipfile.BadZipFile, zlib.error):
        raise FormatError(f"{path} is damaged, or is not a memfhe model") from None
    if settings is not None:
        require_same_settings("the model", header.settings or "", settings)
    return model


def _arrays(cdmma: CDMMA) -> Iterator[tuple[str, Array]]:
    yield "components", cdmma.components
    if cdmma.basis is not None:
        yield "basis", cdmma.basis
    for depth, layer in enumerate(cdmma.layers):
        yield f"{depth}/centre", layer.scale.centre
        yield f"{depth}/inverse_range", layer.scale.inverse_range
        yield f"{depth}/points", layer.points
        yield f"{depth}/weights", layer.weights


def _assemble(header: _Header, arrays: dict[str, Array]) -> FuzzyClassifier:
    model = FuzzyClassifier(**header.parameters)
    model.ratios = tuple(model.ratios)
    model.classes_ = np.array(header.classes)
    model.n_features_in_ = header.n_features
    if header.feature_names is not None:
        model.feature_names_in_ = np.array(header.feature_names, dtype=object)

    def layer(prefix: str) -> Mapping:
        scale = InputScale(arrays[f"{prefix}/centre"], arrays[f"{prefix}/inverse_range"])
        return Mapping(scale, arrays[f"{prefix}/points"], arrays[f"{prefix}/weights"])

    def cdmma(prefix: str) -> CDMMA:
        layers = tuple(layer(f"{prefix}/{depth}") for depth in range(model.n_layers))
        return CDMMA(arrays[f"{prefix}/components"], layers, arrays.get(f"{prefix}/basis"))

    def attribute(label: int, count: int) -> WideCDMMA:
        wide = model._new_attribute([cdmma(f"{label}/{index}") for index in range(count)])
        wide.transform(np.zeros((1, header.n_features)))  # fails unless the shapes fit together
        return wide

    counts = zip(header.cdmmas, header.classes, strict=True)
    model.attributes_ = [attribute(label, count) for label, (count, _) in enumerate(counts)]
    return model
