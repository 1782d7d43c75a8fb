"""Image files, and folders that hold one folder of them for each class."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image, ImageOps

from memfhe.arrays import Array
from memfhe.data.binary import table_from_array
from memfhe.data.names import listing
from memfhe.data.table import Table, as_text
from memfhe.errors import DataError

_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "PPM")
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


def open_image(file: Path | BinaryIO, source: object) -> Image.Image:
    """An upright image of mode L or RGB, with anything transparent shown on white."""
    try:
        with (
            warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning),
            Image.open(file, formats=_FORMATS) as opened,
        ):
            image = ImageOps.exif_transpose(opened)
    except (OSError, SyntaxError, Image.DecompressionBombError, Warning) as error:
        raise DataError(f"{source} cannot be read as an image ({type(error).__name__})") from None
    if image.mode.startswith("I"):  # 16 bits, which Pillow would clip
        return Image.fromarray(np.rint(np.asarray(image) / 257).clip(0, 255).astype(np.uint8))
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return image.convert(mode)


def pixels(image: Image.Image, shape: tuple[int, ...]) -> Array:
    """The image as bytes of shape (height, width) or (height, width, 3)."""
    converted = image.convert("RGB" if len(shape) == 3 else "L")
    return np.asarray(converted.resize((shape[1], shape[0]), Image.Resampling.BILINEAR))


def read_image(
    file: BinaryIO, source: str, shape: tuple[int, ...] | None, white: float | None
) -> Table:
    image = open_image(file, source)
    table = _table(pixels(image, shape or np.asarray(image).shape)[None], source, white)
    if shape and shape != np.asarray(image).shape:
        table.notes.append(f"{source}: brought to the shape {shape}")
    return table


def read_image_folder(folder: Path, shape: tuple[int, ...] | None, white: float | None) -> Table:
    """All the images, brought to `shape`. Without one, they must be of one size."""
    found = ImageFolder.scan(folder)
    arrays, changed = [], 0
    for file in found.files:
        image = open_image(file, file)
        arrays.append(pixels(image, shape) if shape else np.asarray(image))
        changed += arrays[-1].shape != np.asarray(image).shape
        if arrays[-1].shape != arrays[0].shape:
            raise DataError(
                f"{file} has the shape {arrays[-1].shape}, but {found.files[0]} has "
                f"{arrays[0].shape}; choose one with --image, such as 28x28 or 64x64x3"
            )
    table = _table(np.stack(arrays), str(folder), white)
    table.labels, table.ids, table.notes = found.labels, found.ids, found.notes
    if changed:
        table.notes.append(f"{folder}: brought {changed} images to the shape {shape}")
    return table


def _table(stack: Array, source: str, white: float | None) -> Table:
    """An image file's white is 255, which need not be the federation's."""
    return table_from_array(stack if white in (None, 255) else stack / 255 * white, source)
