"""Turn whatever holds images, or embeddings, into the rows of a federation with an encoder."""

import io
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from PIL.Image import Image
from PIL.ImageOps import exif_transpose
from tqdm import tqdm

from memfhe.arrays import Array
from memfhe.data.blank_images import BLANK, LOCALIZER, TOO_DARK, WASHED_OUT, are_blank
from memfhe.data.dataset import Dataset
from memfhe.data.embedding.cache import Cache
from memfhe.data.embedding.pin import Pin, difference
from memfhe.data.embedding.rules import rule_of, unit
from memfhe.data.embedding.shades import in_8_bits, narrowed, note_dim
from memfhe.data.look import look_of
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.formats.arrays import table_from_array
from memfhe.data.reader.formats.images import open_image, pixels, plain_image, shape_of
from memfhe.data.reader.limits import Limits
from memfhe.data.reader.table import Table
from memfhe.errors import DataError, MismatchError
from memfhe.remedies import option

_PIXELS_AT_ONCE = 1 << 17
_MOST_FLAT = 64 * 64 * 3
_NEGATIVES = 48  # the most images by which a batch is told from its negative


@dataclass(frozen=True)
class Embedder:
    pin: Pin
    home: Path | None = None  # the network's file, or a kit that may have it
    keeps: bool = False  # a network's vectors, in any cache. Never questions or private patients

    def __call__(self, given: Any, source: object) -> Dataset:
        """Embed a `Dataset`, an array of pixels, or a list of images, arrays, paths or bytes.

        Rows that are its vectors already stay as they are.
        """
        if isinstance(given, Dataset):
            if given.encoder is None:
                found = self(given.rows.reshape(len(given), *given.image or [-1]), source)
                return self.onto(given, found)
            if odd := difference(given.encoder, self.pin):
                raise MismatchError(f"the rows and the federation differ in {odd}")
            return given
        items = given if isinstance(given, list | tuple) else [given]
        if self.pin.takes_images and items and all(map(_is_picture, items)):
            return self._of_8_bits(narrowed(_opened(items, self.pin), self.pin.window, source))
        try:
            array = np.asarray(given)
            array = array if array.dtype.kind in "iuf" else array.astype(float)
        except (ValueError, TypeError):
            if self.pin.takes_images and all(isinstance(item, np.ndarray) for item in items):
                return self._of_arrays([item[None] for item in given], source)
            raise DataError(f"{source}: the encoder {self.pin} takes only numbers") from None
        if not self.pin.takes_images or self._are_vectors(array):
            return self._of_vectors(array, source)
        return self._of_arrays([array], source)

    def onto(self, data: Dataset, found: Dataset) -> Dataset:
        """Give the vectors that were `found` for data its labels, ids and notes."""
        if data.filled is not None and data.filled.any():
            raise DataError("an encoder takes no rows with missing values; drop those")
        theirs = ("rows", "features", "encoder", "look", "inversion")
        same = {name: getattr(found, name) for name in theirs}
        faults = [some for some in (data.faults, found.faults) if some is not None]
        same["faults"] = np.where(faults[0] != "", faults[0], faults[-1]) if faults else None
        notes = (*data.notes, *found.notes)
        return replace(data, image=None, scan=False, filled=None, notes=notes, **same)

    def table(self, images: Iterable[Image], source: str) -> Table:
        """Embed images from `open_image`, a few at a time, as a table for the reader."""
        if not self.pin.takes_images:
            raise DataError(f"{source} holds images, and the federation takes {self.pin}")
        found = self._of_8_bits(narrowed(images, self.pin.window, source))
        return replace(table_from_array(found.rows, source), vectors=found)

    def _are_vectors(self, array: Array) -> bool:
        if array.ndim != 2 or array.shape[1] != self.pin.width or array.dtype.kind != "f":
            return False
        return bool(np.all(np.abs(np.linalg.norm(array, axis=1) - 1) < 0.002))

    def _of_vectors(self, array: Array, source: object) -> Dataset:
        if array.ndim != 2 or array.shape[1] != self.pin.width or not len(array):
            raise DataError(
                f"expected rows of {self.pin.width} values, not the shape {array.shape}"
            )
        if self.pin.takes_images:
            return Dataset(array, self.pin.features, encoder=self.pin)
        rows = unit(array, source)
        return Dataset(rows, self.pin.features, encoder=self.pin, look=rows.mean(axis=0))

    def _of_arrays(self, arrays: list[Array], source: object) -> Dataset:
        """Embed arrays of which each is a stack of images of one size."""
        stacks = [array.reshape(len(array), *self._shape_in(array, source)) for array in arrays]
        images = chain.from_iterable(in_8_bits(s, self.pin.window, source) for s in stacks)
        shown = tqdm(images, total=sum(map(len, stacks)), unit="image", delay=2, leave=False)
        data = self._of_8_bits(shown)
        notes = (note for stack in stacks for note in note_dim(stack, self.pin.window, source))
        return replace(data, notes=(*dict.fromkeys(notes), *data.notes))

    def _shape_in(self, array: Array, source: object) -> tuple[int, ...]:
        shape = array.shape[1:]
        if array.size and len(shape) == 1:
            if guess := self.pin.shape_for(shape[0]):
                return guess
        elif array.size and min(shape[:2], default=0) > 4 and shape[2:] in ((), (1,), (3,)):
            return shape[:2] if shape[2:] == (1,) else shape
        raise DataError(
            f"{source}: the encoder {self.pin} takes images, and the shape {array.shape} is not "
            "(images, height, width) or that with 3 colours. One image goes in a list, and flat "
            f"rows in a file need {option('image')}"
        )

    def _of_8_bits(self, images: Iterable[Image]) -> Dataset:
        """Embed 8-bit images. One with a fault gets a vector too, but has no part in the look."""
        rule, parts, shapes = rule_of(self.pin, self.home), [], set()
        cached = self.keeps and self.pin.is_network
        cache = Cache(self.pin.digest, self.pin.width) if cached else None

        def fit(image: Image) -> tuple[Array, list[str]]:
            shapes.add(shape_of(image))
            return pixels(image, rule.shape), image.info.get("notes", [])

        total, count = np.zeros(rule.shape), max(_PIXELS_AT_ONCE // math.prod(rule.shape), 8)
        fitted, faults, sample = map(fit, images), list[str](), _Sample()
        while some := [*islice(fitted, count)]:
            arrays, notes = zip(*some, strict=True)
            faults += map(_fault, notes, are_blank(stack := np.array(arrays)))
            sound = [place for place, fault in enumerate(faults[-len(stack) :]) if not fault]
            total += stack[sound].sum(axis=0)
            sample.offer(arrays[place] for place in sound)
            found = cache.vectors(stack, rule.vectors) if cache else rule.vectors(stack)
            parts.append(found.astype(np.float32))
        rows, reasons = np.vstack(parts), np.array(faults, object)
        data = Dataset(rows, self.pin.features, encoder=self.pin, faults=reasons)
        if len(places := np.flatnonzero(reasons == "")):
            chosen = np.array(sample.images), rows[places[:: sample.step]]
            inversion = partial(self._inversion, *chosen)
            data = replace(data, look=look_of(total / len(places), rule.shape), inversion=inversion)
        if len(shapes) == 1 and not self.pin.image and math.prod(*shapes) <= _MOST_FLAT:
            # A new federation takes flat rows of its first images' shape, if that is small.
            data = replace(data, encoder=self.pin.model_copy(update={"image": shapes.pop()}))
        return data

    def _inversion(self, images: Array, vectors: Array) -> tuple[Array, Array]:
        return vectors, rule_of(self.pin, self.home).vectors(255 - images)


class _Sample:
    """A sample keeps every `step`th image, and doubles the step whenever it has too many."""

    def __init__(self) -> None:
        self.images: list[Array] = []
        self.step, self._seen = 1, 0

    def offer(self, images: Iterable[Array]) -> None:
        for image in images:
            if self._seen % self.step == 0:
                self.images.append(image)
            self._seen += 1
            if len(self.images) > _NEGATIVES:
                self.images, self.step = self.images[::2], 2 * self.step


def _fault(notes: list[str], blank: bool) -> str:
    """Say why an image can have no answer, from the notes on its reading, or give ""."""
    if blank and WASHED_OUT in notes:
        return WASHED_OUT
    return next((note for note in notes if note in (LOCALIZER, TOO_DARK)), BLANK if blank else "")


def _is_picture(item: object) -> bool:
    return isinstance(item, str | PathLike | bytes) or hasattr(item, "getbands")


def _opened(items: Iterable[Any], pin: Pin) -> Iterator[Image]:
    for number, item in enumerate(tqdm(items, unit="image", delay=2, leave=False), 1):
        if hasattr(item, "getbands"):
            yield plain_image(exif_transpose(item))
            continue
        file = io.BytesIO(item) if isinstance(item, bytes) else Path(item)
        name = str(file) if isinstance(file, Path) else f"image {number}"
        if isinstance(file, Path) and not file.is_file():
            raise DataError(f"{name} is not a file; give a list of files, or a `Dataset`")
        yield open_image(file, name, Limits(name, ReadOptions(), Schema(encoder=pin)))
