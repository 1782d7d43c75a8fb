"""Know images by their marks, and the formats that are not read, so that a refusal names them."""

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
_FOREIGN = (
    (rb"RD[XAB][23]\n|[XAB]\n\0\0\0[\x02\x03]", "R's own data (RData or RDS)", "use write.csv"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "use writetable"),
    (rb"\x89HDF\r\n|CDF[\x01\x02\x05]", "HDF5 or NetCDF", _AS_TABLE),
    (rb"\x80[\x02-\x05]", "a Python pickle, which could run code if opened", _AS_TABLE),
    (rb"SQLite format 3\0|\0\x01\0\0Standard (Jet|ACE)", "an SQLite or Access database", _AS_TABLE),
    (rb"ARROW1\0|FEA1\0|ORC.*\0|Obj\x01", "a Feather (Arrow), ORC or Avro file", _AS_TABLE),
    (rb"\0{12}\xc2\xea\x81\x63", "a SAS catalog of formats", "give the sas7bdat file beside it"),
    (rb"\*\*COMPRESSED\*\*", "a SAS CPORT file", "save it as sas7bdat or XPORT"),
    (rb"%PDF-", "a PDF document", "export the table from where it was made"),
    (rb".{344}n[+i]1\0", "a NIfTI volume", "export its slices as TIFF, or save them as NPY"),
    (rb"\0...ftyp(hei[cx]|mif1|avif)", "a HEIC or AVIF photo", "save it as PNG or JPEG"),
    (rb"\x28\xb5\x2f\xfd|\x1f[\x8b\x9d]", "compressed twice, or by zstd or compress", "unpack it"),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]", "an archive (7z, RAR or tar)", "unpack it"),
    (rb"version https://git-lfs", "a Git LFS pointer, not the data", "fetch it with git lfs pull"),
    (rb"(?i)\s*<(!doctype html|html|table|\?xml)\b", "a web page (HTML) or XML", _AS_TABLE),
    (rb'\s*(\[\s*)?\{\s*"[^"]*"\s*:|\s*\[\s*\[', "JSON", _AS_TABLE),
    (rb"[-+]?\d+( \d+:[-+.\deE]+){2}", "in the LIBSVM format", _AS_TABLE),
)


def refuse_foreign(content: bytes, source: str) -> None:
    for mark, name, advice in _FOREIGN:
        if re.match(mark, content[:HEAD_BYTES], re.S):
            raise DataError(f"{source} is {name}; memfhe does not read that, so {advice}")
