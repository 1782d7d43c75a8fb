"""Delimited text to records: finding the separator, and splitting on it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from memfhe.data.decoding import decode
from memfhe.data.grid import Record, table_from_records
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.table import Table
from memfhe.errors import DataError

# In order of preference: a comma may be a decimal mark, and a space may be padding.
_SEPARATORS = ("\t", ";", "|", ",")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?(?=[\r\n])')
_SAMPLE_CHARACTERS = 1 << 20


def read_delimited(content: bytes, source: str, options: ReadOptions, schema: Schema) -> Table:
    text, notes = decode(content, source, options.encoding, schema.features + schema.classes)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise DataError(f"{source} is neither text nor a format that memfhe reads")
    separator = _SEPARATOR_NAMES.get(options.separator or "", options.separator)
    if hint := _EXCEL_HINT.match(text):
        text, separator = text[hint.end() :], separator or hint[1]
    separator = separator or _find_separator(text[:_SAMPLE_CHARACTERS], options.skip_rows)
    if len(separator) != 1 or separator in '"\r\n':
        raise DataError("--separator takes one character, or 'tab' or 'space'")
    table = table_from_records(_records(text, separator, source), source, options, schema)
    table.semicolons = separator == ";"
    table.notes[:0] = notes
    return table


def _records(text: str, separator: str, source: str) -> Iterator[Record]:
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (line.strip().expandtabs(1) for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and any(cell.endswith("\n") for cell in cells):
                raise csv.Error("a quotation mark is never closed")
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{source}, row {start}: {error}") from None


def _find_separator(sample: str, skip_rows: int) -> str:
    """The separator that splits the most lines into the same number of cells."""

    def agreement(separator: str) -> float:
        widths: Counter[int] = Counter()
        with suppress(DataError):
            filled = (c for line, c in _records(sample, separator, "") if c and line > skip_rows)
            widths.update(map(len, islice(filled, 50)))
        split = [count for width, count in widths.items() if width > 1]
        return max(split) / widths.total() if split else 0

    shares = {separator: agreement(separator) for separator in _SEPARATORS}
    best = max(shares.values())
    if best < 0.5 and agreement(" ") > max(best, 0.5):
        return " "
    return next(separator for separator, share in shares.items() if share >= 0.75 * best)
