"""The model file: an NPZ archive of plain arrays with a JSON header, and no pickle."""

import hashlib
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveInt

from memfhe.arrays import Array, Floats, Integers
from memfhe.digests import Digest
from memfhe.errors import FormatError
from memfhe.files import atomic_writer
from memfhe.formats import Document
from memfhe.methods.autoencoders.affine import AffineCDMMA, AffineMapping
from memfhe.methods.autoencoders.cdmma import CDMMA
from memfhe.methods.autoencoders.mapping import Mapping
from memfhe.methods.autoencoders.reconstruction import class_errors
from memfhe.settings.membership import MappingKind
from memfhe.settings.record import Settings


class Header(Document):
    FORMAT = "model"
    VERSION = 4

    settings: Digest | None
    parameters: dict[str, Any]
    classes: list[str] | list[bool] | list[int] | list[float]
    n_features: PositiveInt
    feature_names: list[str] | None
    cdmmas: list[PositiveInt]  # how many each class has
    mapping: MappingKind = "paper"
    error_limit: NonNegativeFloat | None = None
    population: Digest | None = None  # if it has weights for hidden rows: their feature map's
    only_weights: bool = False  # and no autoencoders

    @classmethod
    def of_file(cls, path: Path) -> Self:
        with naming_damage(path), np.load(path, allow_pickle=False) as npz:
            return cls.from_json(npz["header"].tobytes(), path)


@dataclass(frozen=True)
class Weights:
    """The exact linear method keeps these in the same file, for hidden rows."""

    feature_map: str  # its digest
    values: Integers = field(repr=False)  # (classes, width); 0 for a class that the party lacks


class StoredModel:
    """A classifier as its file has it. It scores as the estimator does, under the same names."""

    def __init__(
        self, header: Header, cdmmas: list[list[CDMMA]], weights: Weights | None = None
    ) -> None:
        self.digest, self.weights = b"", weights  # the digest is the file's, once it has been read
        self.header, self.cdmmas, self.classes_ = header, cdmmas, np.array(header.classes)
        self.n_features_in_, self.error_limit_ = header.n_features, header.error_limit

    @classmethod
    def of_weights(cls, weights: Weights, classes: list[int], settings: Settings) -> Self:
        header = Header(
            settings=settings.digest,
            parameters={},
            classes=classes,
            n_features=settings.width,
            feature_names=None,
            cdmmas=[],
            population=weights.feature_map,
            only_weights=True,
        )
        return cls(header, [], weights)

    def reconstruction_error(self, rows: Floats) -> Floats:
        return class_errors(self.cdmmas, rows, self.header.parameters["n_jobs"])

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {"header": np.frombuffer(self.header.to_json(), np.uint8)}
        for label, cdmmas in enumerate(self.cdmmas):
            for index, cdmma in enumerate(cdmmas):
                arrays |= {f"{label}/{index}/{name}": array for name, array in _arrays(cdmma)}
        if self.weights is not None:
            arrays["weights"] = self.weights.values
        with atomic_writer(path) as file:
            np.savez(file, **arrays)

    @classmethod
    def read(cls, path: Path) -> Self:
        with naming_damage(path), path.open("rb") as file, np.load(file, allow_pickle=False) as npz:
            header, arrays = Header.from_json(npz["header"].tobytes(), path), dict(npz)
            classes = [] if header.only_weights else header.classes
            counts = enumerate(zip(header.cdmmas, classes, strict=True))
            cdmmas = [
                [_cdmma(header, arrays, f"{c}/{i}") for i in range(n)] for c, (n, _) in counts
            ]
            model = cls(header, cdmmas, _weights(header, arrays))
            file.seek(0)
            model.digest = hashlib.file_digest(file, "sha256").digest()
            if not header.only_weights:  # the shapes must fit
                model.reconstruction_error(np.zeros((1, header.n_features)))
            return model


@contextmanager
def naming_damage(path: object) -> Iterator[None]:
    try:
        yield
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


def _weights(header: Header, arrays: dict[str, Array]) -> Weights | None:
    if header.population is None:
        return None
    return Weights(header.population, arrays["weights"].astype(np.int64))


def _cdmma(header: Header, arrays: dict[str, Array], prefix: str) -> CDMMA:
    def layer(depth: int, *more: str) -> dict[str, Array]:
        names = ("centre", "inverse_range", "points", "weights", *more)
        return {name: arrays[f"{prefix}/{depth}/{name}"] for name in names}

    if header.mapping == "affine":
        affine = AffineMapping.from_arrays(**layer(0, "totals", "counts"))
        return AffineCDMMA(arrays.get(f"{prefix}/components"), (affine,))
    layers = (Mapping.from_arrays(**layer(d)) for d in range(header.parameters["n_layers"]))
    return CDMMA(arrays[f"{prefix}/components"], tuple(layers), arrays.get(f"{prefix}/basis"))
