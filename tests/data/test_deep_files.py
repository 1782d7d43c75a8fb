"""TIFF and PNG files of more than 8 bits, in the forms that Pillow misreads or cannot open."""

import io
import sys

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps

from memfhe.data import ReadOptions
from memfhe.data.options import Schema
from memfhe.data.reader.assembly import read_upload
from memfhe.errors import SetupError, TooLargeError

GREY = np.arange(10, dtype=np.uint16).reshape(2, 5) * 401
COLOUR = np.dstack([GREY, GREY // 2, GREY + 7])
OPAQUE = np.dstack([COLOUR, np.full_like(GREY, 65535)])


def tiff(values, **form):
    tifffile.imwrite(file := io.BytesIO(), values, **form)
    return file.getvalue()


FILES = {
    "white is zero": (tiff(~GREY, photometric="miniswhite"), GREY),
    "and big-endian": (tiff(~GREY, photometric="miniswhite", byteorder=">"), GREY),
    "and compressed": (tiff(~GREY, photometric="miniswhite", compression="lzw"), GREY),
    "float64": (tiff(GREY / -4), GREY / -4),
    "uint32": (tiff(GREY.astype(np.uint32) << 20), GREY * 2.0**20),
    "int8": (tiff(-(GREY // 401).astype(np.int8)), GREY / -401),
    "BigTIFF": (tiff(GREY, bigtiff=True), GREY),
    "colour": (tiff(COLOUR, photometric="rgb", compression="lzw"), COLOUR),
    "planes": (tiff(COLOUR.transpose(2, 0, 1), photometric="rgb", planarconfig="separate"), COLOUR),
    "PNG": (imagecodecs.png_encode(COLOUR), COLOUR),
    "PNG with opacity": (imagecodecs.png_encode(OPAQUE), COLOUR),
    "grey PNG with opacity": (imagecodecs.png_encode(OPAQUE[..., ::3].copy()), GREY),
}


@pytest.mark.parametrize("name", FILES)
def test_the_values_are_kept(read, name):
    content, values = FILES[name]
    data = read(content, labelled=False)
    assert (data.scan, data.image) == (True, values.shape)
    assert_array_equal(data.rows[0], values.ravel())


@pytest.mark.parametrize("orientation", range(1, 9))
def test_they_are_turned_upright_as_other_images_are(orientation):
    (plain := Image.fromarray(GREY)).getexif()[274] = orientation
    content = tiff(GREY.astype(float), extratags=[(274, "H", 1, orientation)])
    data = read_upload(content, "upload", ReadOptions(), Schema())
    assert_array_equal(data.rows.reshape(data.image), ImageOps.exif_transpose(plain))


def test_their_size_is_checked_first():
    content = tiff(np.zeros((500, 500)), compression="zlib")
    with pytest.raises(TooLargeError):
        read_upload(content, "upload", ReadOptions(max_bytes=1 << 20), Schema())


def test_without_the_extra_nothing_is_lost_silently(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    for name in ("PNG", "float64"):
        with pytest.raises(SetupError, match="'images' extra"):
            read(FILES[name][0], labelled=False)
