"""Pixels of any depth as the 8 bits that an encoder takes."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from PIL.Image import Image, fromarray

from memfhe.arrays import Array
from memfhe.data.reader.formats.images import is_deep, stored
from memfhe.data.reader.formats.pixel_scale import fills_16_bits, to_bytes
from memfhe.errors import DataError
from memfhe.remedies import option

_DIM = 1 / 8  # of white


def in_8_bits(stack: Array, window: tuple[float, float] | None, source: object) -> Iterator[Array]:
    """An array's images. Without a window, white is 65,535 in 16 bits, and otherwise 1 or 255.

    No image's shades depend on another image, which a private party's guarantee needs.
    """
    extremes = np.array([stack.min(), stack.max()])
    if not np.isfinite(extremes).all():
        raise DataError(f"{source}: a pixel is missing, or is infinite")
    if window and stack.dtype == np.uint8 and (window[0] < 0 or window[1] > 255):
        window = 0, 255  # as in an 8-bit file, to which a window for scans does not apply
    elif not window and stack.dtype == np.uint16:
        window = (0, 65535) if fills_16_bits(extremes) else None
    if not window and (stack.dtype == np.uint16 or extremes[0] < -0.25 or extremes[1] > 255.5):
        raise _no_window(extremes, source)
    return (to_bytes(image, *window or (0, 1 if image.max() < 1.5 else 255)) for image in stack)


def narrowed(
    images: Iterable[Image], window: Sequence[float] | None, source: object
) -> Iterator[Image]:
    """Files' images. Without a window, those of more than 8 bits have to be ordinary ones in 16."""
    extremes = []
    for image in images:
        if is_deep(image):
            extremes.append([np.nanmin(values := stored(image)), np.nanmax(values)])
            image = fromarray(to_bytes(values, *window or ()))
        yield image
    if extremes and not window and not fills_16_bits(np.array(extremes)):
        raise _no_window(np.array(extremes), source)


def _no_window(extremes: Array, source: object) -> DataError:
    ends = f"{extremes.min():g} {extremes.max():g}"
    return DataError(
        f"{source}: the pixels run from {ends.replace(' ', ' to ')}, and an encoder needs to know "
        "their black and white. Export them in 8 bits, or have all the parties agree on a window "
        f"from the start, such as: {option('window')} {ends}"
    )


def note_dim(stack: Array, window: tuple[float, float] | None, source: object) -> list[str]:
    (black, white), high = window or (0, 255), float(stack.max())
    if not (black if window else 1.5) < high <= black + (white - black) * _DIM:
        return []
    return [
        f"{source}: no pixel is above {high:g}, where white is {white:g}. If that is another "
        f"scale, mend it; a new federation can be given its own with {option('window')}"
    ]
