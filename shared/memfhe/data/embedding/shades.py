"""Bring pixels of any depth to the 8 bits that an encoder takes."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from PIL.Image import Image, fromarray

from memfhe.arrays import Array
from memfhe.data.blank_images import TOO_DARK, WASHED_OUT
from memfhe.data.reader.formats.images import is_deep, stored
from memfhe.data.reader.formats.pixel_scale import WHITE_12, fills_16_bits, to_bytes
from memfhe.errors import DataError
from memfhe.remedies import option

_DIM = 1 / 8  # of white


def in_8_bits(stack: Array, window: tuple[float, float] | None, source: object) -> Iterator[Image]:
    """Yield an array's images. Without a window, white is 65,535 in 16 bits, and else 1 or 255.

    No image's shades depend on another image, which a private party's guarantee needs.
    """
    flat = stack.reshape(len(stack), -1)
    extremes = np.column_stack([flat.min(axis=1), flat.max(axis=1)])
    if not np.isfinite(extremes).all():
        raise DataError(f"{source}: a pixel is missing, or is infinite")
    if window and stack.dtype == np.uint8 and (window[0] < 0 or window[1] > 255):
        window = 0, 255  # as in an 8-bit file, to which a window for scans does not apply
    elif not window and stack.dtype == np.uint16:
        if not fills_16_bits(extremes):
            raise _no_window(extremes, source)
    elif not window and (extremes.min() < -0.25 or extremes.max() > 255.5):
        raise _no_window(extremes, source)
    for values, ends in zip(stack, extremes, strict=True):
        if window or stack.dtype == np.uint16:
            yield _narrow(values, ends, window, [])
        else:
            yield fromarray(to_bytes(values, 0, 1 if ends[1] < 1.5 else 255))


def narrowed(
    images: Iterable[Image], window: Sequence[float] | None, source: object
) -> Iterator[Image]:
    """Bring files' images to 8 bits. Without a window, deeper ones must be ordinary ones in 16."""
    extremes = []
    for image in images:
        if is_deep(image):
            extremes.append([np.nanmin(values := stored(image)), np.nanmax(values)])
            image = _narrow(values, extremes[-1], window, image.info.get("notes", []))
        yield image
    if extremes and not window and not fills_16_bits(np.array(extremes)):
        raise _no_window(np.array(extremes), source)


def _narrow(
    values: Array, ends: Iterable[float], window: Sequence[float] | None, notes: list[str]
) -> Image:
    """Bring an image to 8 bits, and note what to blame if little is left of it."""
    (low, high), image = ends, fromarray(to_bytes(values, *window or ()))
    if low < high and (window or high <= WHITE_12):
        notes = [*notes, WASHED_OUT if window else TOO_DARK]
    image.info["notes"] = notes
    return image


def _no_window(extremes: Array, source: object) -> DataError:
    """Ask for a window. The `extremes` are each image's least and greatest pixel."""
    low, high = extremes.min(), extremes.max()
    dark = np.count_nonzero(extremes[:, 1] <= WHITE_12) if high > 4 * WHITE_12 else 0
    some = f", but stay within 12 bits in {dark} of {len(extremes)} images" if dark else ""
    return DataError(
        f"{source}: the pixels run from {low:g} to {high:g}{some}, and an encoder needs to know "
        "their black and white. Export them in 8 bits, or all on one scale and have the parties "
        f"agree on a window from the start, such as: {option('window')} {low:g} {high:g}"
    )


def note_dim(stack: Array, window: tuple[float, float] | None, source: object) -> list[str]:
    (black, white), high = window or (0, 255), float(stack.max())
    if not (black if window else 1.5) < high <= black + (white - black) * _DIM:
        return []
    return [
        f"{source}: no pixel is above {high:g}, where white is {white:g}. If that is another "
        f"scale, mend it; a new federation can be given its own with {option('window')}"
    ]
