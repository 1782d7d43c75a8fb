"""Images of more than 8 bits keep their contrast, on one scale for the whole federation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from memfhe.data import ReadOptions, read_dataset
from memfhe.data.options import Schema
from memfhe.errors import DataError
from memfhe.settings.choosing import choose_settings
from memfhe.settings.rows import scale_rows
from memfhe.summaries.merging import merge_summaries
from memfhe.summaries.summary import Summary

RAMP = np.arange(6).reshape(2, 3)
SCANS = {
    "floats": (RAMP / 16).astype(np.float32),
    "hounsfield": (RAMP * 90 - 1000).astype(np.int32),
    "low counts": (RAMP * 9).astype(np.uint16),
}
FULL = (RAMP * 51 * 257).astype(np.uint16)
BYTES = Schema(tuple(f"x{n}" for n in range(1, 7)), image=(2, 3), white=255)


def folder(path, *images):
    (path / "kind").mkdir(parents=True)
    for number, image in enumerate(images):
        Image.fromarray(image).save(path / f"kind/{number}.tif")
    return path


@pytest.mark.parametrize("name", SCANS)
def test_parties_with_other_ranges_share_one_scale(tmp_path, name):
    dim, bright = SCANS[name], SCANS[name] + 2 * np.ptp(SCANS[name])
    first, second = (
        read_dataset(folder(tmp_path / "a", dim)),
        read_dataset(folder(tmp_path / "b", bright)),
    )
    assert_array_equal(first.rows[0], dim.ravel())
    settings = choose_settings(merge_summaries([Summary.of(first), Summary.of(second)]))
    query = read_dataset(tmp_path / "a/kind/0.tif", schema=settings.data_schema, labelled=False)
    assert_allclose(scale_rows(settings, query.rows)[0], RAMP.ravel() / 15, atol=1e-6)


def test_ordinary_16_bit_images_become_bytes(tmp_path):
    path = folder(tmp_path, FULL)
    for schema in (None, BYTES):
        assert read_dataset(path, schema=schema).rows.tolist() == [[0, 51, 102, 153, 204, 255]]
    assert read_dataset(path, ReadOptions(stored_pixels=True)).rows.max() == 65535


@pytest.mark.parametrize("name", SCANS)
def test_a_federation_of_bytes_refuses_a_scan_that_would_be_blank(tmp_path, name):
    with pytest.raises(DataError, match="pixels run from .* federation's from 0 to 255"):
        read_dataset(folder(tmp_path, SCANS[name]), schema=BYTES)


def test_one_full_range_image_does_not_vouch_for_those_of_12_bits(tmp_path):
    twelve = (RAMP * 819).astype(np.uint16)
    path = folder(tmp_path, twelve, twelve, FULL)
    assert_array_equal(read_dataset(path).rows[0], twelve.ravel())
    with pytest.raises(DataError, match="federation's from 0 to 255"):
        read_dataset(path, schema=BYTES)


def test_bytes_among_scans_need_a_word(tmp_path):
    with pytest.raises(DataError, match="add: --stored-pixels"):
        read_dataset(folder(tmp_path, SCANS["hounsfield"], RAMP.astype(np.uint8)))
