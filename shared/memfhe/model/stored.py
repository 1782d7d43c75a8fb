"""The model file: an NPZ archive of plain arrays with a JSON header, and no pickle."""

import zipfile
import zlib
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import NonNegativeFloat, PositiveInt
from sklearn.utils.validation import check_is_fitted

from memfhe.arrays import Array
from memfhe.digests import Digest, require_same_settings
from memfhe.errors import FormatError
from memfhe.files import atomic_writer
from memfhe.formats import Document
from memfhe.model.affine import AffineCDMMA, AffineMapping
from memfhe.model.cdmma import CDMMA
from memfhe.model.classifier import FuzzyClassifier
from memfhe.model.mapping import Mapping
from memfhe.model.wide import WideCDMMA
from memfhe.scoring.membership import MappingKind


class _Header(Document):
    FORMAT = "model"
    VERSION = 2
    ADDED: ClassVar = {"mapping": 2, "error_limit": 2}

    settings: Digest | None
    parameters: dict[str, Any]
    classes: list[str] | list[bool] | list[int] | list[float]
    n_features: PositiveInt
    feature_names: list[str] | None
    cdmmas: list[PositiveInt]  # how many each class has
    mapping: MappingKind = "paper"
    error_limit: NonNegativeFloat | None = None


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
        mapping=parameters.pop("mapping"),
        error_limit=model.error_limit_,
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
    model, trained_under = read_model(path)
    if settings is not None:
        require_same_settings("the model", trained_under, settings)
    return model


def read_model(path: str | PathLike[str]) -> tuple[FuzzyClassifier, str]:
    """A classifier, and the digest of the settings that it was trained under, or ""."""
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as archive:
            header = _Header.from_json(archive["header"].tobytes(), path)
            return _assemble(header, dict(archive)), header.settings or ""
    except FormatError:
        raise
    except (ValueError, TypeError, LookupError, EOFError, zipfile.BadZipFile, zlib.error):
        raise FormatError(f"{path} is damaged, or is not a memfhe model") from None


def _arrays(cdmma: CDMMA) -> Iterator[tuple[str, Array]]:
    if cdmma.components is not None:
        yield "components", cdmma.components
    if cdmma.basis is not None:
        yield "basis", cdmma.basis
    for depth, layer in enumerate(cdmma.layers):
        yield from ((f"{depth}/{name}", array) for name, array in layer.arrays().items())


def _assemble(header: _Header, arrays: dict[str, Array]) -> FuzzyClassifier:
    model = FuzzyClassifier(**header.parameters, mapping=header.mapping)
    model.error_limit_ = header.error_limit
    model.ratios = tuple(model.ratios)
    model.classes_ = np.array(header.classes)
    model.n_features_in_ = header.n_features
    if header.feature_names is not None:
        model.feature_names_in_ = np.array(header.feature_names, dtype=object)

    def layer(prefix: str, *more: str) -> dict[str, Array]:
        names = ("centre", "inverse_range", "points", "weights", *more)
        return {name: arrays[f"{prefix}/{name}"] for name in names}

    def cdmma(prefix: str) -> CDMMA:
        if header.mapping == "affine":
            affine = AffineMapping.from_arrays(**layer(f"{prefix}/0", "totals", "counts"))
            return AffineCDMMA(arrays.get(f"{prefix}/components"), (affine,))
        layers = (Mapping.from_arrays(**layer(f"{prefix}/{d}")) for d in range(model.n_layers))
        return CDMMA(arrays[f"{prefix}/components"], tuple(layers), arrays.get(f"{prefix}/basis"))

    def attribute(label: int, count: int) -> WideCDMMA:
        wide = model._new_attribute([cdmma(f"{label}/{index}") for index in range(count)])
        wide.transform(np.zeros((1, header.n_features)))  # fails unless the shapes fit together
        return wide

    counts = zip(header.cdmmas, header.classes, strict=True)
    model.attributes_ = [attribute(label, count) for label, (count, _) in enumerate(counts)]
    return model
