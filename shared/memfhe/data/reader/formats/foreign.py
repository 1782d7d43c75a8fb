"""The marks of images, and of formats that are not read, so that a refusal can name them."""

import re

from memfhe.errors import DataError

HEAD_BYTES = 1024
# Without its preamble, DICOM starts with an early tag of group 2 or 8, and a type or a length.
DICOM = re.compile(
    rb".{128}DICM(?![\t-~])|[\x02\x08]\0[\0-\x20]\0([A-Z]{2}|.\0\0\0)|\0\x08\0[\0-\x20][A-Z]{2}",
    re.S,
)
TIFF = re.compile(rb"II[*+]\0|MM\0[*+]")
IMAGE = re.compile(
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP|BM....\0{4}|P[56]\n(#[^\n]*\n)*\d+\s\d+\n\d+\n|"
    + TIFF.pattern,
    re.S,
)

_AS_TABLE = "save its table as CSV or Parquet"
_BINARY = (
    (rb"RD[XAB][23]\n|[XAB]\n\0\0\0[\x02\x03]", "R's own data (RData or RDS)", "use write.csv"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "use writetable"),
    (rb"\x89HDF\r\n", "HDF5", _AS_TABLE),
    (rb"CDF[\x01\x02\x05]", "NetCDF", _AS_TABLE),
    (rb"\x80[\x02-\x05]", "a Python pickle, which could run code if opened", _AS_TABLE),
    (rb"SQLite format 3\0", "an SQLite database", _AS_TABLE),
    (rb"\0\x01\0\0Standard (Jet|ACE) DB", "an Access database", _AS_TABLE),
    (rb"ARROW1\0|FEA1\0", "a Feather (Arrow) file", _AS_TABLE),
    (rb"ORC.*\0", "an ORC file", _AS_TABLE),
    (rb"Obj\x01", "an Avro file", _AS_TABLE),
    (rb"\0{12}\xc2\xea\x81\x63", "a SAS catalog of formats", "give the sas7bdat file beside it"),
    (rb"\*\*COMPRESSED\*\*", "a SAS CPORT file", "save it as sas7bdat or XPORT"),
    (rb"%PDF-", "a PDF document", "export the table from where it was made"),
    (rb".{344}n[+i]1\0", "a NIfTI volume", "export its slices as TIFF, or save them as NPY"),
    (rb"\0...ftyp(hei[cx]|mif1|avif)", "a HEIC or AVIF photo", "save it as PNG or JPEG"),
    (rb"RIFF....(WAVE|AVI )", "sound or video", "extract a table of features first"),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", "unpack it"),
    (rb"\x1f\x9d", "compressed with Unix compress", "unpack it"),
    (rb"\x1f\x8b", "compressed twice", "unpack it"),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]", "an archive (7z, RAR or tar)", "unpack it"),
)
_TEXT = (
    (rb"version https://git-lfs", "a Git LFS pointer, not the data", "fetch it with git lfs pull"),
    (rb"(?i)\s*<(!doctype html|html|table)\b", "a web page (HTML)", _AS_TABLE),
    (rb"\s*<\?xml\b", "XML", _AS_TABLE),
    (rb'\s*(\[\s*)?\{\s*"[^"]*"\s*:|\s*\[\s*\[', "JSON", _AS_TABLE),
    (rb"[-+]?\d+( \d+:[-+.\deE]+){2}", "in the LIBSVM format", _AS_TABLE),
)


def refuse_foreign(content: bytes, source: str) -> None:
    _refuse(_BINARY, content, source)


def refuse_foreign_text(text: bytes, source: str) -> None:
    _refuse(_TEXT, text, source)


def _refuse(formats: tuple[tuple[bytes, str, str], ...], content: bytes, source: str) -> None:
    for mark, name, advice in formats:
        if re.match(mark, content[:HEAD_BYTES], re.S):
            raise DataError(f"{source} is {name}; memfhe does not read that, so {advice}")
