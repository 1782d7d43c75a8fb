"""Choose an encoder by its name or its file, and load the one that is pinned."""

import hashlib
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from memfhe.arrays import Array
from memfhe.data.embedding import dinov2, pixels, store
from memfhe.data.embedding.network import Network
from memfhe.data.embedding.pin import MOST_VALUES, Kind, Pin
from memfhe.data.embedding.telemetry import quiet_onnxruntime
from memfhe.data.names import are_unnamed
from memfhe.data.reader.formats.images import pixels as resized
from memfhe.errors import DataError, InputError, SetupError
from memfhe.remedies import option

_PROBES = 8
_TOLERANCE = 2e-3  # of a probe, whose numbers are about 0.7. Machines differ by 1e-6


class Rule(NamedTuple):
    shape: tuple[int, ...]  # that images are brought to
    vectors: Callable[[Array], Array]  # of a stack of those, in 8 bits


def pin_encoder(
    name: str | PathLike[str], window: Sequence[float] | None, columns: Callable[[], Sequence[str]]
) -> tuple[Pin, Path | None]:
    """Return an encoder's pin and any network's file. Only embeddings ask for the `columns`."""
    if window and (name == "embeddings" or not window[0] < window[1] < math.inf):
        raise InputError(
            f"{option('window')} is for images: the value of black, and then the greater of white"
        )
    kind, file = _find(name)
    if file is None:
        sha256 = hashlib.sha256(f"memfhe {kind} 1".encode()).hexdigest()
    elif kind == "onnx":
        sha256 = hashlib.sha256(store.whole_onnx(file)).hexdigest()
    else:
        sha256 = dinov2.SHA256
    pin = Pin(kind=kind, sha256=sha256, width=1, window=window or None)
    if kind == "embeddings":
        width, found = len(names := columns()), {"names": () if are_unnamed(names) else (*names,)}
    else:
        width, probe = _probe(_load(pin, file))
        found = {"probe": (*probe.round(5).tolist(),)}
    if width > MOST_VALUES:
        raise DataError(f"{name} gives {width} values for a row, and {MOST_VALUES} is the most")
    return Pin(**dict(pin) | found | {"width": width}), file


@lru_cache(maxsize=2)
def rule_of(pin: Pin, home: Path | None) -> Rule:
    rule = _load(pin, store.network_file(pin, home) if pin.is_network else None)
    width, probe = _probe(rule)
    comparable = (width, len(probe)) == (pin.width, len(pin.probe))
    if not (comparable and np.abs(probe - pin.probe).max() < _TOLERANCE):
        raise SetupError(
            f"under {pin}, this installation works out other features for a test card than the "
            "organiser's did, which would give wrong labels; check memfhe, Pillow and onnxruntime"
        )
    return rule


def unit(vectors: Array, source: object) -> Array:
    """Scale each vector to a length of 1."""
    lengths = np.hypot.reduce(vectors.astype(float), axis=1, keepdims=True, initial=0)
    if len(wrong := np.flatnonzero(~np.isfinite(lengths) | (lengths == 0))):
        raise DataError(f"{source}: the vector of row {wrong[0] + 1} is all 0, or has a gap")
    return (vectors / np.where(np.abs(lengths - 1) < 1e-6, 1, lengths)).astype(np.float32)


def _find(name: str | PathLike[str]) -> tuple[Kind, Path | None]:
    if name in ("pixels", "embeddings"):
        return "pixels" if name == "pixels" else "embeddings", None
    path = Path(name)
    if (path / dinov2.FILE).is_file():
        return "dinov2-small", path / dinov2.FILE
    if name in ("dinov2-small", dinov2.REPOSITORY):
        return "dinov2-small", store.download()
    if not path.is_file():
        raise InputError(
            f"there is no encoder {str(name)!r}; give pixels, dinov2-small, embeddings, an ONNX "
            f"file, or a folder with DINOv2-small's {dinov2.FILE}"
        )
    return "dinov2-small" if path.suffix == ".safetensors" else "onnx", path


def _load(pin: Pin, file: Path | None) -> Rule:
    if file is None:
        return Rule(pixels.SHAPE, pixels.vectors)
    content = store.read_network(pin, file)
    try:
        quiet_onnxruntime()
        content = content if pin.kind == "onnx" else dinov2.as_onnx(content)
    except ImportError as error:
        raise SetupError(store.NO_EXTRA.format(error.name)) from None
    network = Network(file, content=content)
    return Rule(network.shape, lambda stack: unit(np.array([*map(network.run, stack)]), file))


def _probe(rule: Rule) -> tuple[int, Array]:
    """Return the width of a test card's vector, and a few numbers that depend on all of it.

    The card is of another size than any encoder takes, so that resizing is tested too.
    """
    down, across, colour = np.ogrid[:93, :301, :3]
    card = np.rint(127 + 120 * np.sin(down * across / 900 + down / 7 + colour)).astype(np.uint8)
    (vector,) = rule.vectors(resized(Image.fromarray(card), rule.shape)[None])
    waves = np.cos(np.outer(np.arange(len(vector)) ** 2, np.arange(1, _PROBES + 1)))
    return len(vector), vector @ waves
