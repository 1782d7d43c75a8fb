"""Opening any file as a table. The content decides the format, never the name."""

import gzip
import io
import zipfile
from pathlib import Path

import numpy as np

from memfhe.data import binary, images
from memfhe.data.delimited import read_delimited
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.table import Table
from memfhe.errors import DataError, MemfheError

_IMAGE_MARKS = (b"\x89PNG", b"\xff\xd8\xff", b"GIF87a", b"GIF89a", b"II*\0", b"MM\0*", b"RIFF")


def read_table(path: Path, options: ReadOptions, schema: Schema) -> Table:
    if path.is_dir():
        return images.read_image_folder(path, schema.image or options.image, schema.white)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}") from None
    return parse_table(content, str(path), options, schema)


def parse_table(content: bytes, source: str, options: ReadOptions, schema: Schema) -> Table:
    try:
        return _parse(content, source, options, schema)
    except MemfheError:
        raise
    except Exception as error:  # each format's library has its own errors for a damaged file
        raise DataError(f"{source} cannot be read: {error or type(error).__name__}") from error


def _parse(content: bytes, source: str, options: ReadOptions, schema: Schema) -> Table:
    if content.startswith(b"\x1f\x8b"):
        most = -1 if options.max_bytes is None else options.max_bytes + 1
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(most)
        binary.check_unpacked_size(len(content), source, options)
    if content.startswith(b"PK\x03\x04"):
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        binary.check_unpacked_size(sum(member.file_size for member in members), source, options)
        if all(member.filename.endswith(".npy") for member in members):
            return binary.read_npz(content, source)
        if any(member.filename.startswith("xl/") for member in members):
            return binary.read_worksheet(content, source, options, schema)
        raise DataError(f"{source} is an archive, but neither xlsx nor NPZ; unpack or export it")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(
            f"{source} is an old or password-protected workbook; save it as xlsx or CSV"
        )
    if content.startswith(b"\x93NUMPY"):
        return binary.table_from_array(np.load(io.BytesIO(content), allow_pickle=False), source)
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        return binary.read_parquet(content, source, options)
    if content.startswith(b"\0\0") and len(content) > 3 and content[2] in binary.IDX_TYPES:
        return binary.read_idx(content, source)
    if content.startswith(_IMAGE_MARKS) or (content[:2], content[6:10]) == (b"BM", bytes(4)):
        return images.read_image(
            io.BytesIO(content), source, schema.image or options.image, schema.white
        )
    return read_delimited(content, source, options, schema)


def find_label_file(path: Path) -> Path | None:
    """The partner of an MNIST-style image file, such as t10k-labels-idx1-ubyte.gz."""
    if "images" not in path.name or "idx3" not in path.name:
        return None
    name = path.name.replace("images", "labels").replace("idx3", "idx1").removesuffix(".gz")
    return next(
        (p for p in (path.with_name(name), path.with_name(f"{name}.gz")) if p.exists()), None
    )
