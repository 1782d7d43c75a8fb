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
    pydicom.dcmwrite(content := io.BytesIO(), file, enforce_file_format=True)
    return content.getvalue()


def upload(content, schema=None, **options):
    return read_upload(
        content, "upload", ReadOptions(max_bytes=1 << 25, **options), schema or Schema()
    )


def table(first, *entries, order="<"):
    found = item(LUTData=np.array(entries, f"{order}u2").tobytes())
    found.add_new("LUTDescriptor", "SS" if first < 0 else "US", [len(entries), first, 16])
    return [found]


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


BELOW_ZERO = table(-1, 0, 257, 65535)
SIGNED = np.array([[-9, 0, 1], [2, 3, 4]], np.int16)
ANGIOGRAM = {"PixelIntensityRelationship": "LOG", "ModalityLUTSequence": table(0, 5, 6)}
CORNER = np.array([[-2000, -2000, -900], [0, 51, 102]], np.int16)


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian])
@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        (CT | {"VOILUTSequence": BELOW_ZERO}, [0, 1, 255, 255, 255, 255]),
        (CT | {"VOILUTSequence": table(65535, 0, 257, 65535)}, [0, 1, 255, 255, 255, 255]),
        ({"VOILUTSequence": table(40000, 257, 65535)}, [1] * 6),
        ({"values": SIGNED, "ModalityLUTSequence": BELOW_ZERO}, [0, 257, *[65535] * 4]),
        (CT | WINDOW | ANGIOGRAM | {"Modality": "XA"}, SHOWN),
        (ANGIOGRAM | {"Modality": "RF"}, STORED.ravel()),
        (ANGIOGRAM | {"Modality": "DX"}, [5, 6, 6, 6, 6, 6]),
        ({"values": CORNER, "PixelPaddingValue": -2000}, [-900, -900, -900, 0, 51, 102]),
        (
            {"values": CORNER, "PixelPaddingValue": -900, "PixelPaddingRangeLimit": -2000},
            [0, 0, 0, 0, 51, 102],
        ),
        (CT | WINDOW | {"PixelPaddingValue": 4095}, [0, 0, 51, 102, 255, 0]),
        (CT | WINDOW | {"kind": "MONOCHROME1", "PixelPaddingValue": 0}, [0, 255, 204, 153, 0, 0]),
        (CT | WINDOW | {"PresentationLUTShape": "IDENTITY"}, SHOWN),
        (CT | WINDOW | {"kind": "MONOCHROME1", "PresentationLUTShape": "INVERSE"}, 255 - SHOWN),
    ],
)
def test_tables_and_padding_follow_the_standard(tags, expected, syntax):
    assert_array_equal(upload(dicom(syntax=syntax, **tags)).rows[0], expected)


@pytest.mark.parametrize(("kind", "shape"), [("2", "INVERSE"), ("1", "IDENTITY")])
def test_tags_that_differ_on_inversion_are_refused(kind, shape):
    with pytest.raises(DataError, match="PhotometricInterpretation and its PresentationLUTShape"):
        upload(dicom(kind=f"MONOCHROME{kind}", PresentationLUTShape=shape))


def test_a_big_endian_files_tables_are_big_endian():
    tags = {"PixelData": STORED.astype(">u2").tobytes(), "syntax": uid.ExplicitVRBigEndian}
    tags["ModalityLUTSequence"] = table(1050, 5, 6, 7, order=">")
    assert upload(dicom(**tags)).rows.tolist() == [[5, 5, 6, 7, 7, 7]]


@pytest.mark.parametrize(
    "marker", [b"", b"\xff\xe0\0\x10JFIF\0\1\1\0\0\1\0\1\0\0"], ids=["bare", "JFIF"]
)
def test_the_tags_say_what_colours_a_lossless_jpeg_has(marker):
    colours = np.random.default_rng(0).integers(0, 256, (8, 8, 3), np.uint8)
    stream = imagecodecs.jpeg8_encode(colours, lossless=True, colorspace="RGB", outcolorspace="RGB")
    stream = b"\xff\xd8" + marker + stream[stream.index(b"\xff\xc3") :]
    content = dicom(colours, "RGB", uid.JPEGLosslessSV1, stream)
    assert_array_equal(upload(content).rows[0], colours.ravel())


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


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("step", [256, 1], ids=["16 bits", "8 bits in 16"])
def test_a_palette_gives_colours(order, step):
    tags = {"syntax": uid.ExplicitVRBigEndian} if order == ">" else {}
    for colour, entries in {"Red": [100, 0], "Green": [0, 1], "Blue": [0, 60]}.items():
        words = (np.array(entries) * step).astype(f"{order}u2")
        tags[f"{colour}PaletteColorLookupTableDescriptor"] = [2, 0, 16]
        tags[f"{colour}PaletteColorLookupTableData"] = words.tobytes()
    data = upload(dicom(np.array([[0, 1]], np.uint8), "PALETTE COLOR", **tags))
    assert data.rows.tolist() == [[100, 0, 0, 0, 1, 60]]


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


@pytest.mark.parametrize("kind", ["LOCALIZER", "SCREEN SAVE"])
def test_localizers_are_no_rows_of_a_folder(tmp_path, kind):
    scout, axial = (dicom(ImageType=["ORIGINAL", "PRIMARY", k]) for k in (kind, "AXIAL"))
    data = export(tmp_path, a_p1_1=scout, a_p1_2=axial, b_p2_1=scout, b_p2_2=axial)
    assert list(data.ids) == ["a/p1/2", "b/p2/2"]
    assert "left out 'a/p1/1', 'b/p2/1', as" in data.notes[0]
    assert "localizer" in upload(scout).notes[-1]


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
