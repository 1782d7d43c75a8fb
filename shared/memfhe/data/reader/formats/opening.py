"""Open any file as a table. The content decides the format, never the name."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
from pathlib import Path
from typing import IO

from memfhe.data.names import listing
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.formats import arff, arrays, native
from memfhe.data.reader.formats.decoding import as_utf8
from memfhe.data.reader.formats.delimited import read_delimited
from memfhe.data.reader.formats.foreign import DICOM, IMAGE, refuse_foreign
from memfhe.data.reader.limits import Limits
from memfhe.data.reader.table import Table
from memfhe.errors import DataError, MemfheError, TooLargeError

_COMPRESSED = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY&SY": bz2, rb"\xfd7zXZ\0": lzma}
_STATISTICS = {
    "sav": rb"\$FL[23]@",
    "por": rb".{0,400}SPSS PORT FILE",
    "dta": rb"<stata_dta>|[h-s][\x01\x02]\x01[\0\x01]",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB(RARY|V8)",
}
_PIECE = 1 << 20


def read_table(path: Path, options: ReadOptions, schema: Schema) -> Table:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}") from None
    return parse_table(content, str(path), options, schema, path)


def parse_table(
    content: bytes, source: str, options: ReadOptions, schema: Schema, path: Path | None = None
) -> Table:
    """Parse a file's content. `path` is given only if other files may be looked for beside it."""
    limits = Limits.for_file(len(content), source, options, schema)
    try:
        if packing := [module for mark, module in _COMPRESSED.items() if re.match(mark, content)]:
            content = _unpack(packing[0].open(io.BytesIO(content)), limits)
        return _parse(content, limits, path)
    except MemfheError:
        raise
    except MemoryError:
        raise TooLargeError(f"{source} needs more memory than there is") from None
    except Exception as error:  # each format's library has its own errors for a damaged file
        raise DataError(f"{source} cannot be read: {error or type(error).__name__}") from error


def _unpack(file: IO[bytes], limits: Limits) -> bytes:
    """Unpack a piece at a time, to stop as soon as a limit is passed."""
    unpacked, lines, is_text = io.BytesIO(), 0, True
    while piece := file.read(_PIECE):
        limits.check_bytes(unpacked.tell() + len(piece))
        is_text = is_text and b"\0" not in piece
        if is_text and limits.options.max_rows is not None:
            limits.check_lines(lines := lines + piece.count(b"\n"))
        unpacked.write(piece)
    return unpacked.getvalue()


def _parse(content: bytes, limits: Limits, path: Path | None, nested: bool = False) -> Table:
    if DICOM.match(content) or IMAGE.match(content):
        return _parse_image(io.BytesIO(content), limits)
    if content.startswith(b"PK\x03\x04"):
        return _parse_archive(content, limits, nested)
    if content.startswith(native.OFFICE_MARK):
        return native.read_workbook(content, limits)
    if content.startswith(b"\x93NUMPY"):
        return arrays.read_npy(content, limits)
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\0" in content):
        return native.read_parquet(content, limits)
    for kind, mark in _STATISTICS.items():
        if re.match(mark, content, re.S):
            return native.read_statistics(content, kind, limits, path)
    refuse_foreign(content, limits.source)
    if content.startswith(b"\0\0") and len(content) > 3 and content[2] in arrays.IDX_TYPES:
        return arrays.read_idx(content, limits)
    return _parse_text(content, limits)


def _parse_image(file: io.BytesIO, limits: Limits) -> Table:
    from memfhe.data.embedding.embedder import Embedder  # only images need Pillow
    from memfhe.data.reader.formats.images import open_image, table_of_images

    image, pin = open_image(file, limits.source, limits), limits.schema.encoder
    if pin:
        table = Embedder(pin, limits.schema.home).table([image], limits.source)
    else:
        table = table_of_images(iter([image]), [limits.source], limits)
    for note in image.info["notes"]:
        table.note(note)
    return table


def _parse_archive(content: bytes, limits: Limits, nested: bool) -> Table:
    archive = zipfile.ZipFile(io.BytesIO(content))
    members, names = archive.infolist(), archive.namelist()
    limits.check_bytes(sum(member.file_size for member in members))
    usual = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # others unpack with no bound on a piece
    if limits.options.max_bytes and any(m.compress_type not in usual for m in members):
        raise DataError(f"{limits.source} is compressed in an unusual way; unpack it")
    if all(name.endswith(".npy") for name in names):
        return arrays.read_npz(archive, limits)
    if "content.xml" in names or any(name.startswith("xl/") for name in names):
        return native.read_workbook(content, limits)
    files = [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if len(files) == 1 and not nested:
        return _parse(_unpack(archive.open(files[0]), limits), limits, None, nested=True)
    what = "a Word document" if "word/document.xml" in names else f"an archive of {listing(files)}"
    raise DataError(f"{limits.source} is {what}; unpack or export the table")


def _parse_text(content: bytes, limits: Limits) -> Table:
    limits.check_text(content)
    text, notes = as_utf8(content, limits.source, limits.options.encoding, limits.schema)
    text = text.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if (zero := text.find(b"\0")) >= 0:
        row = text.count(b"\n", 0, zero) + 1
        raise DataError(f"{limits.source} is neither text nor a known format: row {row} has a NUL")
    refuse_foreign(text, limits.source)
    table = arff.read_arff(text, limits) if arff.ARFF.match(text) else read_delimited(text, limits)
    table.notes[:0] = notes
    return table


def find_label_file(path: Path) -> Path | None:
    """Find the partner of an MNIST-style image file, such as t10k-labels-idx1-ubyte.gz."""
    if "images" not in path.name or "idx3" not in path.name:
        return None
    name = path.name.replace("images", "labels").replace("idx3", "idx1").removesuffix(".gz")
    return next(filter(Path.exists, (path.with_name(name), path.with_name(f"{name}.gz"))), None)
