"""Image files, and folders that hold one folder of them for each class."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image, ImageOps

from memfhe.arrays import Array
from memfhe.data.names import listing
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.formats.arrays import table_from_array
from memfhe.data.reader.formats.pixel_scale import on_one_scale
from memfhe.data.reader.limits import Limits
from memfhe.data.reader.table import Table, as_text
from memfhe.errors import DataError, TooLargeError
from memfhe.remedies import option

_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "PPM")
_ADVISED_SIDE = 64
_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".webp", ".pgm", ".ppm"}


@dataclass(frozen=True)
class ImageFolder:
    files: list[Path]
    ids: Array  # their paths within the folder
    labels: Array | None  # their top folders, unless the images lie loose
    notes: list[str]

    @classmethod
    def scan(cls, folder: Path) -> "ImageFolder":
        found = sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
        visible = [path for path in found if not any(part[0] == "." for part in path.parts)]
        images = [path for path in visible if path.suffix.lower() in _SUFFIXES]
        others = [str(path) for path in visible if path.suffix.lower() not in _SUFFIXES]
        loose = [str(path) for path in images if len(path.parts) == 1]
        if not images:
            raise DataError(f"{folder} is a folder without images")
        if 0 < len(loose) < len(images):
            raise DataError(f"{folder}: {listing(loose)} should be in the folder of a class")
        return cls(
            [folder / path for path in images],
            as_text([str(path) for path in images]),
            None if loose else as_text([path.parts[0] for path in images]),
            [f"{folder}: left out {listing(others)}, as not images"] if others else [],
        )


def open_image(file: Path | BinaryIO, source: object, limits: Limits | None = None) -> Image.Image:
    """An upright image of mode L or RGB, with anything transparent shown on white.

    An image of more than 8 bits keeps its values, in mode I, or in mode F if they are floats.
    """
    try:
        with (
            warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning),
            Image.open(file, formats=_FORMATS) as opened,
        ):
            if limits:
                _check_size(opened, limits)
            several = opened.format != "MPO" and getattr(opened, "is_animated", False)
            ImageOps.exif_transpose(opened, in_place=True)
            image: Image.Image = opened
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise TooLargeError(f"{source} has more than {Image.MAX_IMAGE_PIXELS} pixels") from None
    except (OSError, SyntaxError, Warning) as error:
        raise DataError(f"{source} cannot be read as an image ({type(error).__name__})") from None
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    if image.mode[0] in "IF":
        mode = image.mode[0]
    elif image.has_transparency_data:
        white = Image.new("RGBA", image.size, "white")
        image = Image.alpha_composite(white, _in_mode(image, "RGBA"))
    image = _in_mode(image, mode)
    image.info["several"] = several
    return image


def _in_mode(image: Image.Image, mode: str) -> Image.Image:
    return image if image.mode == mode else image.convert(mode)  # which would copy it


def _check_size(image: Image.Image, limits: Limits) -> None:
    """From the header alone, before any pixel is decoded."""
    features, shape = limits.schema.features, limits.schema.image or limits.options.image
    count = image.width * image.height
    if features and not shape and len(features) not in (count, 3 * count):
        raise DataError(
            f"{limits.source} is an image of {image.width} × {image.height} pixels, and the "
            f"federation takes rows of {len(features)} features, not images"
        )
    if shape:
        limits.check_columns(math.prod(shape))
    copies = 4 if image.has_transparency_data else 2
    if shape and (most := limits.options.max_bytes) and 4 * copies * count > most:
        image.draft(None, (4 * max(shape),) * 2)  # JPEG can be decoded at a smaller size
    limits.check_bytes(4 * copies * image.width * image.height)


def is_deep(image: Image.Image) -> bool:
    return image.mode in ("I", "F")


def pixels(image: Image.Image, shape: tuple[int, ...]) -> Array:
    """The image as an array of shape (height, width) or (height, width, 3)."""
    size, colour = (shape[1], shape[0]), len(shape) == 3
    if not is_deep(image):
        image = _in_mode(image, "RGB" if colour else "L")
    values = np.asarray(image.resize(size, Image.Resampling.BILINEAR))
    return np.dstack([values] * 3) if colour and is_deep(image) else values


def _shape(image: Image.Image) -> tuple[int, ...]:
    return (image.height, image.width, 3) if image.mode == "RGB" else (image.height, image.width)


def read_image(file: BinaryIO, limits: Limits) -> Table:
    source, shape = limits.source, limits.schema.image or limits.options.image
    image = open_image(file, source, limits)
    table = _table([pixels(image, shape or _shape(image))], source, limits.options, limits.schema)
    if shape and shape != _shape(image):
        table.note(f"brought to the shape {shape}")
    if image.info["several"]:
        table.note("read only the first of its pages")
    return table


def read_image_folder(folder: Path, options: ReadOptions, schema: Schema) -> Table:
    """All the images, brought to the shape asked for. Without one, they must be of one size."""
    found, shape = ImageFolder.scan(folder), schema.image or options.image
    arrays, changed, paged = [], 0, 0
    for file in found.files:
        image = open_image(file, file, Limits(str(file), options, schema))
        arrays.append(pixels(image, shape or _shape(image)))
        paged += image.info["several"]
        changed += arrays[-1].shape != _shape(image)
        if arrays[-1].shape != arrays[0].shape:
            text = (
                f"{file} has the shape {arrays[-1].shape}, but {found.files[0]} has "
                f"{arrays[0].shape}; choose one for all with {option('image')}, "
                "such as 28x28 or 64x64x3"
            )
            small = tuple(min(side, _ADVISED_SIDE) for side in arrays[0].shape)
            raise Ambiguity(Doubt(text, {"image": small}))
    table = _table(arrays, str(folder), options, schema)
    table.labels, table.ids = found.labels, found.ids
    table.notes[:0] = found.notes
    if changed:
        table.note(f"brought {changed} images to the shape {shape}")
    if paged:
        table.note(f"read only the first page of the {paged} files that have several")
    return table


def _table(arrays: list[Array], source: str, options: ReadOptions, schema: Schema) -> Table:
    stack, scan, notes = on_one_scale(arrays, source, options, schema)
    table = table_from_array(stack, source)
    table.scan, table.notes = scan, notes
    if len(stack) > 1 and stack.min() == stack.max():
        table.note(f"every pixel of every image is {stack.min():g}")
    return table
