"""DICOM: the pixels as a viewer shows them, the patients, and no tag in any message."""

import io
import logging
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_array_equal
from pydicom import encaps, uid

from memfhe.data import ReadOptions, read_dataset
from memfhe.data.options import Schema
from memfhe.data.reader.assembly import read_upload
from memfhe.errors import DataError, SetupError, TooLargeError

SHIPPED = Path(pydicom.__file__).parent / "data/test_files"
STORED = np.array([[0, 1000, 1051], [1102, 1255, 4095]], np.uint16)
CT = {"RescaleSlope": 1, "RescaleIntercept": -1000}
WINDOW = {"WindowCenter": [128, 40], "WindowWidth": [256, 80]}
SHOWN = np.array([0, 0, 51, 102, 255, 255])
HOUNSFIELD = STORED.ravel() - 1000.0


def item(**tags):
    (found := pydicom.Dataset()).update(tags)
    return found


def dicom(values=STORED, kind="MONOCHROME2", syntax=None, stream=None, **tags):
    file = item(SOPClassUID=uid.CTImageStorage, SOPInstanceUID="1.2.3")
    file.file_meta = pydicom.FileMetaDataset()
    if values is not None:
        file.set_pixel_data(values, kind, 8 if values.itemsize == 1 else 12)
    file.file_meta.TransferSyntaxUID = syntax or uid.ExplicitVRLittleEndian
    file.update(tags | ({"PixelData": encaps.encapsulate([stream])} if stream else {}))
    file.save_as(content := io.BytesIO(), enforce_file_format=True)
    return content.getvalue()


def upload(content, schema=None, **options):
    return read_upload(
        content, "upload", ReadOptions(max_bytes=1 << 25, **options), schema or Schema()
    )


def table(first, *entries):
    return [
        item(LUTDescriptor=[len(entries), first, 16], LUTData=np.array(entries, "<u2").tobytes())
    ]


ENHANCED = item(PixelValueTransformationSequence=[item(**CT)], FrameVOILUTSequence=[item(**WINDOW)])


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        (CT, HOUNSFIELD),
        (CT | {"WindowCenter": None, "WindowWidth": None}, HOUNSFIELD),
        (CT | WINDOW, SHOWN),
        (CT | WINDOW | {"kind": "MONOCHROME1"}, 255 - SHOWN),
        (CT | WINDOW | {"syntax": uid.DeflatedExplicitVRLittleEndian}, SHOWN),
        (CT | WINDOW | {"VOILUTFunction": "SIGMOID"}, np.array([0, 30, 59, 102, 224, 255])),
        (CT | {"VOILUTSequence": table(50, 0, 257, 65535)}, np.array([0, 0, 1, 255, 255, 255])),
        ({"ModalityLUTSequence": table(1050, 5, 6, 7)}, np.array([5.0, 5, 6, 7, 7, 7])),
        ({"kind": "MONOCHROME1"}, 4095.0 - STORED.ravel()),
        ({"SharedFunctionalGroupsSequence": [ENHANCED]}, SHOWN),
        ({"values": SHOWN.reshape(2, 3).astype(np.uint8)}, SHOWN),
    ],
)
def test_a_window_makes_an_image_and_without_one_it_is_a_scan(tags, expected):
    data = upload(dicom(**tags))
    assert_array_equal(data.rows[0], expected)
    assert data.scan == (expected.dtype == float)


def test_the_window_is_skipped_on_request_and_for_a_federation_of_scans():
    content, scans = dicom(**CT, **WINDOW), Schema(image=(2, 3), black=-1000, white=3000)
    for data in (upload(content, stored_pixels=True), upload(content, scans)):
        assert_array_equal(data.rows[0], HOUNSFIELD)


def test_a_file_without_its_preamble_or_its_meta_information():
    content = dicom(syntax=uid.ImplicitVRLittleEndian)
    for start in (132, content.index(b"\x08\0\x16\0")):
        assert_array_equal(upload(content[start:]).rows[0], STORED.ravel())


def test_lossless_jpeg_keeps_the_sign():
    signed = STORED.astype(np.int16) - 2048
    stream = imagecodecs.jpeg8_encode(
        signed.view(np.uint16) % 4096, lossless=True, bitspersample=12
    )
    content = dicom(signed, syntax=uid.JPEGLosslessSV1, stream=stream)
    assert_array_equal(upload(content).rows[0], signed.ravel())


@pytest.mark.parametrize(
    ("plain", "others", "error"),
    [
        ("MR_small", "RLE bigendian implicit jp2klossless jpeg_ls_lossless", 0),
        ("SC_rgb_rle", "16bit 32bit", 0),
        ("SC_rgb_small_odd", "jpeg", 20),
    ],
)
def test_each_syntax_gives_the_same_picture(plain, others, error):
    first = upload((SHIPPED / f"{plain}.dcm").read_bytes()).rows.astype(int)
    for name in others.split():
        rows = upload((SHIPPED / f"{plain}_{name}.dcm").read_bytes()).rows
        assert abs(rows - first).mean() <= error


def test_a_palette_gives_colours():
    tags = {}
    for colour, entries in {"Red": [65535, 0], "Green": [0, 257], "Blue": [0, 65535]}.items():
        tags[f"{colour}PaletteColorLookupTableDescriptor"] = [2, 0, 16]
        tags[f"{colour}PaletteColorLookupTableData"] = np.array(entries, "<u2").tobytes()
    data = upload(dicom(np.array([[0, 1]], np.uint8), "PALETTE COLOR", **tags))
    assert data.rows.tolist() == [[255, 0, 0, 0, 1, 255]]


def test_of_several_frames_the_middle_one_is_read():
    data = upload(dicom(np.stack([STORED * 0, STORED, STORED * 0])))
    assert_array_equal(data.rows[0], STORED.ravel())
    assert "only the middle one" in data.notes[-1]


def test_limits_hold_before_anything_is_unpacked():
    padding = {"EncapsulatedDocument": bytes(1 << 25), "syntax": uid.DeflatedExplicitVRLittleEndian}
    for content in (dicom(Rows=5000, Columns=5000), dicom(**padding)):
        with pytest.raises(TooLargeError):
            upload(content)
    stream = imagecodecs.jpegls_encode(np.zeros((99, 99), np.uint16))
    with pytest.raises(DataError, match="not of the size in its header"):
        upload(dicom(syntax=uid.JPEGLSLossless, stream=stream))


def export(folder, **files):
    for name, content in files.items():
        (path := folder / name.replace("_", "/")).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return read_dataset(folder)


@pytest.mark.parametrize(
    ("ids", "studies", "groups"),
    [
        (["u", "v", "u", "w"], "1111", [0, 1, 0, 2]),
        (["", "", "", ""], "1123", [0, 0, 1, 2]),
        (["4711"] * 4, "1223", [0, 1, 1, 2]),
        (["4711"] * 4, "1111", None),
        (["ANONYMOUS", "ANONYMOUS", "anon0", "anon0"], "1234", [0, 1, 2, 2]),
        (["u", "", "v", "v"], "1123", [0, 0, 1, 1]),
    ],
)
def test_the_patients_id_groups_the_images(tmp_path, ids, studies, groups):
    files = {
        name: dicom(PatientID=id_, StudyInstanceUID=f"1.{study}")
        for name, id_, study in zip(("a_1", "a_2", "b_1", "b_2"), ids, studies, strict=True)
    }
    data = export(tmp_path, DICOMDIR=dicom(None), a_dose=dicom(Modality="RTDOSE"), **files)
    assert groups == (None if data.groups is None else list(data.groups))
    assert "left out 'DICOMDIR', 'a/dose'" in data.notes[0]


def test_folders_tell_patients_apart_only_where_ids_do_not(tmp_path):
    named = export(tmp_path / "1", a_x_1=dicom(PatientID="u"), a_x_2=dicom(PatientID="v"))
    fixed = export(
        tmp_path / "2", **dict.fromkeys(["a_x_1", "a_x_2", "a_y_1"], dicom(PatientID="u"))
    )
    assert (list(named.groups), list(fixed.groups)) == ([0, 1], [0, 0, 1])


def test_no_tag_gets_into_a_message(tmp_path, caplog, recwarn):
    content = dicom(
        PatientID="SECRET", PatientName="SECRET", StudyInstanceUID="1.2.34", WindowWidth="987654"
    )
    caplog.set_level(logging.DEBUG)
    data = export(tmp_path, a_1=content.replace(b"1.2.34", b"SECRET").replace(b"987654", b"1     "))
    with pytest.raises(DataError, match="damaged") as refusal:
        upload(content.replace(b"987654", b"SECRET"))
    assert "SECRET" not in f"{vars(data)} {refusal.value} {caplog.text} {[*map(str, recwarn)]}"


@pytest.mark.parametrize("package", ["pydicom", "imagecodecs"])
def test_a_missing_package_names_the_extra(monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(SetupError, match=f"needs {package}: .*'images' extra"):
        upload((SHIPPED / "MR_small_jpeg_ls_lossless.dcm").read_bytes())
