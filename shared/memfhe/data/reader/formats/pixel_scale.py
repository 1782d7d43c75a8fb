"""Put pixels of any depth on one scale.

A scan is never stretched to its own darkest and brightest pixel, for then the same value would mean
something else in each image and at each party. It keeps its values, and the federation scales them.
"""

import numpy as np

from memfhe.arrays import Array
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.errors import DataError
from memfhe.remedies import option

WHITE_12, _WHITE_16 = 4095, 65535


def fills_16_bits(extremes: Array, usual: int = 1 << 14) -> bool:
    """Tell from each image's least and greatest pixel whether these are ordinary ones in 16 bits.

    Half must reach `usual`, and nine in ten pass 12 bits, so that no bright one vouches for others.
    """
    highs = extremes[extremes[:, 0] < extremes[:, 1], 1]  # a blank image says nothing
    bright = 2 * sum(highs >= usual) >= len(highs) >= 10 * sum(highs <= WHITE_12)
    within = extremes.dtype.kind in "iu" and extremes.min() >= 0 and extremes.max() <= _WHITE_16
    return bool(bright and within)


def to_bytes(values: Array, black: float = 0, white: float = _WHITE_16) -> Array:
    scaled = np.nan_to_num((values - float(black)) * (255 / (white - black)))
    return np.rint(scaled).clip(0, 255).astype(np.uint8)


def on_one_scale(
    images: list[Array], source: str, options: ReadOptions, schema: Schema
) -> tuple[Array, bool, list[str]]:
    """Return the images as one array, whether they are scans with stored values, and notes."""
    deep = [image for image in images if image.dtype != np.uint8]
    white = schema.white if schema.black is None else None  # of a federation that has no scans
    scans = not white and (schema.black is not None or options.stored_pixels)
    if not deep and not scans:
        return _to_white(np.stack(images), white), False, []
    extremes = np.array([(np.nanmin(image), np.nanmax(image)) for image in deep or images])
    span = f"{source}: the pixels run from {extremes.min():g} to {extremes.max():g}"
    if white and _are_on_scale(extremes, white):
        scaled = [_to_white(i, white) if i.dtype == np.uint8 else i for i in images]
        return np.stack(scaled, dtype=np.float32), False, [f"{span}, and are kept as stored"]
    if not scans and fills_16_bits(extremes, WHITE_12 if white else 1 << 14):
        stack = np.stack([i if i.dtype == np.uint8 else to_bytes(i) for i in images])
        return _to_white(stack, white), False, [f"{span}, and were brought from 16 bits to 8"]
    if white:
        raise DataError(
            f"{span}, and the federation's from 0 to {white:g}; export all the images on its "
            "scale, or make a federation from scans like these"
        )
    if len(deep) < len(images) and not options.stored_pixels:
        text = (
            f"{source} has 8-bit images, whose scale need not be that of scans; if it is, "
            f"say {option('stored_pixels', True)}"
        )
        raise Ambiguity(Doubt(text, {"stored_pixels": True}))
    notes = [f"{span}, and are kept as stored, for one scale over all of them"]
    return np.stack(images, dtype=np.float32), True, notes if schema.black is None else []


def _to_white(stack: Array, white: float | None) -> Array:
    """Scale pixels from an image file's white, which is 255, to the federation's."""
    return stack if white is None or white == 255 else stack / 255 * white


def _are_on_scale(extremes: Array, white: float) -> bool:
    """Tell whether deep images are like the arrays that a federation was made from."""
    if extremes.dtype.kind != "f":
        return white > 255 or bool(white < 255 and extremes.max() <= 2 * white)
    return bool(
        white / 100 <= extremes.max() <= 2 * white and (extremes.min() >= 0 or white != 255)
    )
