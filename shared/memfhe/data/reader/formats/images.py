"""Open an image file of any kind and depth, and make rows of pixels from images."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from memfhe.arrays import Array
from memfhe.data.names import counted
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.formats.arrays import table_from_array
from memfhe.data.reader.formats.dicom import read_dicom
from memfhe.data.reader.formats.foreign import DICOM, HEAD_BYTES, TIFF
from memfhe.data.reader.formats.pixel_scale import on_one_scale
from memfhe.data.reader.limits import Limits
from memfhe.data.reader.table import Table
from memfhe.errors import DataError, MemfheError, SetupError, TooLargeError
from memfhe.remedies import option

_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "PPM")
_DEEP_COLOUR_PNG = re.compile(rb"\x89PNG.{20}\x10[\x02\x04\x06]", re.S)
_BITS, _PHOTOMETRIC, _ORIENTATION, _SAMPLE_FORMAT = 258, 262, 274, 339  # TIFF's tags
_MISREAD = {(32, 1), (8, 2)}  # by bits and sample format: Pillow mistakes the sign
_GREY_OR_RGB = {(0, 1), (1, 1), (2, 3), (2, 4)}  # by photometric tag and number of samples
_FOR_ENCODERS, _ADVISED_SIDE = (224, 224), 64
_PAGES = "read only the first of the pages"


@contextmanager
def opened_file(file: Path | BinaryIO, source: object) -> Iterator[tuple[BinaryIO, bytes]]:
    """Yield the open file and its first bytes. No decoder's words get out, as they quote tags."""
    try:
        with (
            file.open("rb") if isinstance(file, Path) else nullcontext(file) as stream,
            warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning),
        ):
            head = stream.read(HEAD_BYTES)
            stream.seek(0)
            yield stream, head
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise TooLargeError(f"{source} has more than {Image.MAX_IMAGE_PIXELS} pixels") from None
    except (MemfheError, MemoryError):
        raise
    except ImportError as error:
        raise SetupError(f"{source} needs {error.name}: install memfhe's 'images' extra") from None
    except Exception as error:  # each decoder has its own errors for a damaged file
        cause = getattr(error, "strerror", None) or f"it may be damaged ({type(error).__name__})"
        raise DataError(f"{source} cannot be read as an image: {cause}") from None


def open_image(file: Path | BinaryIO, source: object, limits: Limits) -> Image.Image:
    """Open an image upright, in mode L or RGB, with anything transparent shown on white.

    An image of more than 8 bits keeps its values, in mode I, or in mode F if they are floats. If it
    has colour, it is grey to Pillow, and `stored` and `pixels` give the colours. `info["notes"]`
    says what was left unread, or is amiss.
    """
    with opened_file(file, source) as (stream, head):
        if DICOM.match(head):
            return _from_values(*read_dicom(stream, limits))
        if TIFF.match(head) and not _pillow_reads(stream):
            return _with_tifffile(stream, limits)
        with Image.open(stream, formats=_FORMATS) as opened:
            _check_size(opened, limits)
            if _DEEP_COLOUR_PNG.match(head):  # which Pillow would cut to 8 bits
                from imagecodecs import png_decode

                limits.check_image(*opened.size, copies=12)
                orientation = opened.getexif().get(_ORIENTATION)
                stream.seek(0)
                return _from_values(png_decode(stream.read()), [], orientation)
            has_pages = opened.format != "MPO" and getattr(opened, "is_animated", False)
            ImageOps.exif_transpose(opened, in_place=True)
        (image := plain_image(opened)).info = {"notes": [_PAGES] if has_pages else []}
        return image


def _pillow_reads(tiff: BinaryIO) -> bool:
    """Say whether Pillow reads a TIFF rightly. It spoils deep colours, negatives and signs."""
    with suppress(UnidentifiedImageError), Image.open(tiff, formats=["TIFF"]) as opened:
        tags = getattr(opened, "tag_v2", {})
        bits, sign = max(tags.get(_BITS, [8])), tags.get(_SAMPLE_FORMAT, [1])[0]
        return (bits, sign) not in _MISREAD and (bits <= 8 or tags.get(_PHOTOMETRIC) not in (0, 2))
    return False


def plain_image(image: Image.Image) -> Image.Image:
    """Convert any of Pillow's images to one of the modes that `open_image` gives."""
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    if image.mode[0] in "IF":
        mode = image.mode[0]
    elif image.has_transparency_data:
        white = Image.new("RGBA", image.size, "white")
        image = Image.alpha_composite(white, _in_mode(image, "RGBA"))
    return _in_mode(image, mode)


def _with_tifffile(file: BinaryIO, limits: Limits) -> Image.Image:
    import imagecodecs  # noqa: F401  (without which tifffile cannot unpack most files)
    import tifffile

    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        page = tiff.pages.first
        if page.imagedepth > 1 or (page.photometric, page.samplesperpixel) not in _GREY_OR_RGB:
            raise DataError(f"{limits.source} is a TIFF file that is neither grey nor RGB")
        limits.check_image(page.imagewidth, page.imagelength, copies=4 * page.samplesperpixel)
        limits.check_bytes(8 * int(np.prod(page.chunks, dtype=float)))
        values = page.asarray(squeeze=False)[:, 0].transpose(1, 2, 0, 3)
        values = values.reshape(*values.shape[:2], -1)
        if page.photometric == 0:
            values = {"u": 2**page.bitspersample - 1, "i": -1, "f": 1}[values.dtype.kind] - values
        notes = [_PAGES] if len(tiff.pages) > 1 else []
        return _from_values(values, notes, page.tags.valueof(_ORIENTATION))


def _from_values(values: Array, notes: list[str], orientation: Any = None) -> Image.Image:
    """Make an image of (height, width) and any samples, of which a second or fourth is opacity."""
    values = np.atleast_3d(values)
    if orientation in range(2, 9):  # as EXIF numbers them
        values = values.swapaxes(0, 1) if orientation > 4 else values
        values = values[:: -1 if orientation in (3, 4, 7, 8) else 1]
        values = values[:, :: -1 if orientation in (2, 3, 6, 7) else 1]
    if values.shape[2] in (2, 4):
        white = 1 if values.dtype.kind == "f" else np.iinfo(values.dtype).max
        covered = (white - values[..., :-1]) * (values[..., -1:] / np.float32(white))
        values = (white - covered).astype(values.dtype)
    if values.dtype != np.uint8:
        values = values.astype(np.int32 if np.can_cast(values.dtype, np.int32) else np.float32)
    colours = values if values.shape[2] == 3 and values.dtype != np.uint8 else None
    if colours is not None:
        values = (colours @ np.array([[0.299], [0.587], [0.114]], np.float32)).astype(values.dtype)
    image = Image.fromarray(values[..., 0] if values.shape[2] == 1 else values)
    image.info = {"notes": notes, "colours": colours}
    return image


def _in_mode(image: Image.Image, mode: str) -> Image.Image:
    return image if image.mode == mode else image.convert(mode)  # which would copy it


def _check_size(image: Image.Image, limits: Limits) -> None:
    """Check an image's size from its header alone, before any pixel is decoded."""
    shape, most = limits.schema.image or limits.options.image, limits.options.max_bytes
    shape = _FOR_ENCODERS if limits.schema.encoder else shape
    copies = 4 if image.has_transparency_data else 2
    if shape and most and 4 * copies * image.width * image.height > most:
        image.draft(None, (4 * max(shape),) * 2)  # JPEG can be decoded at a smaller size
    limits.check_image(image.width, image.height, copies)


def is_deep(image: Image.Image) -> bool:
    return image.mode in ("I", "F")


def stored(image: Image.Image) -> Array:
    """Return an image's values at its own size, in colour if it has any."""
    return np.asarray(image if (colours := image.info.get("colours")) is None else colours)


def shape_of(image: Image.Image) -> tuple[int, ...]:
    colour = image.mode == "RGB" or image.info.get("colours") is not None
    return (image.height, image.width, 3) if colour else (image.height, image.width)


def pixels(image: Image.Image, shape: tuple[int, ...]) -> Array:
    """Return the image as an array of shape (height, width) or (height, width, 3)."""
    size, colour = (shape[1], shape[0]), len(shape) == 3
    if not is_deep(image):
        image = _in_mode(image, "RGB" if colour else "L")
    elif colour:
        planes = np.atleast_3d(stored(image)).transpose(2, 0, 1)
        resized = [pixels(Image.fromarray(plane), shape[:2]) for plane in planes]
        return np.dstack(resized * (3 // len(planes)))
    return np.asarray(image.resize(size, Image.Resampling.BILINEAR))


def table_of_images(images: Iterator[Image.Image], names: Sequence[str], limits: Limits) -> Table:
    """Make a table of images in the shape asked for. Without one, they must be of one size."""
    shape, arrays, shapes = limits.schema.image or limits.options.image, list[Array](), []
    for image in images:
        shapes.append(shape_of(image))
        if not shape and shapes[-1] != shapes[0]:
            colour = any(len(some) == 3 for some in chain(shapes, map(shape_of, images)))
            small = tuple(min(side, _ADVISED_SIDE) for side in shapes[0][:2])
            text = (
                f"{names[len(arrays)]} has the shape {shapes[-1]}, but {names[0]} has {shapes[0]}; "
                f"choose one for all with {option('image')}, such as 28x28 or 64x64x3"
            )
            raise Ambiguity(Doubt(text, {"image": (*small, 3) if colour else small}))
        arrays.append(pixels(image, shape or shapes[0]))
    stack, scan, notes = on_one_scale(arrays, limits.source, limits.options, limits.schema)
    table = replace(table_from_array(stack, limits.source), scan=scan, notes=notes)
    if shape and (changed := sum(some != shape for some in shapes)):
        greyed = sum(len(some) > len(shape) for some in shapes)
        lost = f", which drops the colour of {greyed}" if greyed else ""
        table.note(f"brought {counted(changed, 'image')} to the shape {shape}{lost}")
    return table
