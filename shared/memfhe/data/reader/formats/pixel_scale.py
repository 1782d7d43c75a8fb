"""Pixels of any depth on one scale.

A scan is never stretched to its own darkest and brightest pixel, for then the same value would mean
something else in each image and at each party. It keeps its values, and the federation scales them.
"""

import numpy as np

from memfhe.arrays import Array
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.errors import DataError
from memfhe.remedies import option

_WHITE_16 = 65535
_FEW_LEVELS = 16


def fills_16_bits(values: Array) -> bool:
    """Whether these are ordinary pixels in 16 bits, which lose little in 8."""
    return bool(
        values.dtype.kind in "iu" and values.min() >= 0 and 1 << 14 <= values.max() <= _WHITE_16
    )


def to_bytes(values: Array, black: float = 0, white: float = _WHITE_16) -> Array:
    scaled = np.nan_to_num((values - float(black)) * (255 / (white - black)))
    rounded: Array = np.rint(scaled).clip(0, 255).astype(np.uint8)
    return rounded


def on_one_scale(
    images: list[Array], source: str, options: ReadOptions, schema: Schema
) -> tuple[Array, bool, list[str]]:
    """The images as one array, whether they are scans with their stored values, and notes."""
    deep = [image for image in images if image.dtype != np.uint8]
    known = schema.white is not None or schema.black is not None
    if not deep and schema.black is None and (known or not options.stored_pixels):
        return _to_white(np.stack(images), schema), False, []
    extremes = np.array([(np.nanmin(image), np.nanmax(image)) for image in deep or images])
    span = f"{source}: the pixels run from {extremes.min():g} to {extremes.max():g}"
    if schema.black is None and known:
        return _for_federation(images, extremes, span, schema)
    if not known and not options.stored_pixels and fills_16_bits(extremes):
        narrowed = [image if image.dtype == np.uint8 else to_bytes(image) for image in images]
        return np.stack(narrowed), False, [f"{span}, and were brought from 16 bits to 8"]
    if len(deep) < len(images) and not options.stored_pixels:
        text = (
            f"{source} has 8-bit images, whose scale need not be that of the scans "
            f"{'of the federation' if known else 'beside them'}; if it is, "
            f"say {option('stored_pixels', True)}"
        )
        raise Ambiguity(Doubt(text, {"stored_pixels": True}))
    notes = [] if known else [f"{span}, and are kept as stored, for one scale over all of them"]
    return np.stack(images, dtype=np.float32), True, notes


def _to_white(stack: Array, schema: Schema) -> Array:
    """An image file's white is 255, which need not be the federation's."""
    return stack if schema.white is None or schema.white == 255 else stack / 255 * schema.white


def _for_federation(
    images: list[Array], extremes: Array, span: str, schema: Schema
) -> tuple[Array, bool, list[str]]:
    """Deep images for a federation that was made from 8-bit images, or from arrays."""
    white, low, high = schema.white or 255, extremes.min(), extremes.max()
    floats = extremes.dtype.kind == "f"
    if floats:
        as_stored = white / 100 <= high <= 2 * white and (low >= 0 or white != 255)
    else:
        as_stored = white > 255 or (white < 255 and high <= 2 * white)
    if as_stored:
        scaled = [_to_white(i, schema) if i.dtype == np.uint8 else i for i in images]
        return np.stack(scaled, dtype=np.float32), False, [f"{span}, and are kept as stored"]
    if floats or low < 0 or high > _WHITE_16 or (low < high < 2 * 257):
        raise DataError(
            f"{span}, and the federation's from 0 to {white:g}; export the images on its scale, "
            "or make a federation from scans like these"
        )
    stack = np.stack([image if image.dtype == np.uint8 else to_bytes(image) for image in images])
    levels = int(stack.max()) - int(stack.min()) + 1
    notes = [f"{span}, which leaves {levels} shades in the federation's 8 bits"]
    return _to_white(stack, schema), False, notes if low < high and levels <= _FEW_LEVELS else []
