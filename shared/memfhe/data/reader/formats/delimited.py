"""Delimited text to records: finding the separator, and splitting on it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice, pairwise

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.formats.header import Record
from memfhe.data.reader.formats.records import table_from_records
from memfhe.data.reader.limits import Limits
from memfhe.data.reader.parallel import in_parallel
from memfhe.data.reader.table import Column, Table
from memfhe.errors import DataError
from memfhe.remedies import option

# In order of preference: a comma may be a decimal mark, and a space may be padding.
_SEPARATORS = ("\t", ";", "|", ",")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_EXCEL_HINT = re.compile(rb'"?sep=([ -~\t])"?(?=[\r\n])')
_LINE_END = re.compile(rb"\r\n|\r|\n")
_ALIGNED = re.compile(rb" *[-\d.]+ {2,}[-\d.]+ ")
_SAMPLE_BYTES = 1 << 20
_BLOCK_BYTES_PER_COLUMN = 3000
_BLOCKS_AT_ONCE = 4
_NEVER_CLOSED = "a quotation mark is never closed"


def read_delimited(text: bytes, source: str, options: ReadOptions, schema: Schema) -> Table:
    """`text` is UTF-8."""
    separator = _SEPARATOR_NAMES.get(options.separator or "", options.separator)
    if hint := _EXCEL_HINT.match(text):
        text, separator = text[hint.end() :], separator or hint[1].decode()
    separator = separator or _find_separator(text[:_SAMPLE_BYTES], options.skip_rows)
    if len(separator) != 1 or separator in '"\r\n':
        raise DataError(f"{option('separator')} takes one character, or 'tab' or 'space'")
    padded = _is_padded(text, separator)
    if options.max_cells is not None and separator != " ":
        Limits(source, options, schema).check_cells(text.count(separator.encode()))
    bulk = None if padded or not separator.isascii() else partial(_columns, text, separator)
    records = _records(text, separator, padded, source)
    table = table_from_records(records, source, options, schema, bulk)
    table.separator = separator
    if table.empty_lines:
        table.empty_lines = _empty_rows(text, separator, table)
    if text.startswith(f'""{separator}"'.encode()) and table.header and not table.header[0]:
        table.index = frozenset({0})  # as R's write.csv marks its row names
    return table


def _empty_rows(text: bytes, separator: str, table: Table) -> list[int]:
    """Of the lines that are no rows, those of empty cells. With one column, a blank line is one."""
    lines, mark = _LINE_END.split(text), separator.encode()
    bare = (line for line in table.empty_lines if not lines[line - 1].strip(b' \t"' + mark))
    if len(table.columns) == 1:
        return [*bare] if 2 * len(table.empty_lines) < len(table) else []  # or it is double-spaced
    return [line for line in bare if mark != b" " and mark in lines[line - 1]]


def _is_padded(text: bytes, separator: str) -> bool:
    """Whether spaces have to be skipped to find a cell's start. If not, cells stay as written."""
    if separator == " ":
        return True
    if text.find(b' "', 0, text.rfind(b'"') + 1) < 0:
        return False
    quotations = rb'(?<![^\r\n%b])( *+)"(?:[^"]++|"")*+"?' % re.escape(separator.encode())
    return any(found[1] for found in re.finditer(quotations, text))


def _records(text: bytes, separator: str, padded: bool, source: str) -> Iterator[Record]:
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(text), "utf-8", "ignore", newline="")
    if separator == " ":
        lines = (line.strip().expandtabs(1) + "\n" for line in lines)
    taken: list[str] = []  # the lines of the current record

    def taking() -> Iterator[str]:
        for line in chain(lines, [""]):  # only an open quotation takes in the empty line
            taken.append(line)
            yield line

    start = 1
    try:
        for cells in csv.reader(taking(), delimiter=separator, skipinitialspace=padded):
            if len(taken) > 1 and _swallows_rows(taken, len(cells), separator):
                raise csv.Error(_NEVER_CLOSED)
            yield start, cells
            start += len(taken)
            taken.clear()
    except csv.Error as error:
        cause = _NEVER_CLOSED if len(taken) > 1 else error
        raise DataError(f"{source}, row {start}: {cause}") from None


def _swallows_rows(lines: list[str], width: int, separator: str) -> bool:
    """A cell may hold line breaks, but not lines that would each be a whole row."""
    counts = {line.count(separator) + 1 for line in lines}
    return lines[-1] == "" or (width > 2 and separator != " " and counts == {width})


def _columns(text: bytes, separator: str, first: Record) -> list[Column] | None:
    """The columns from the record `first` on, by Arrow's parser, if every line is one row."""
    line, cells = first
    start = 0 if line == 1 else next(islice(_LINE_END.finditer(text), line - 2, None)).end()
    end = len(text) - len(tail := text[-4096:]) + len(tail.rstrip(b"\r\n"))
    if end <= start or text.count(b'"', text.rfind(b"\n", 0, end) + 1) % 2:
        return None
    names = [str(j) for j in range(len(cells))]
    block = min(max(_SAMPLE_BYTES, len(cells) * _BLOCK_BYTES_PER_COLUMN), 1 << 26)
    # In pieces of whole lines, so that the copies use the same memory again.
    places = range(start + _BLOCKS_AT_ONCE * block, end, _BLOCKS_AT_ONCE * block)
    cuts = sorted({start, end, *(text.find(b"\n", place, end) + 1 or end for place in places)})
    several = len(cuts) > 2  # then each piece keeps to one thread, and so to one core's cache

    def parse(piece: tuple[int, int]) -> pa.Table:
        # Arrow's threads let go of their input after the call returns. For a Python object they
        # would call into an interpreter that may be ending by then, so they get their own copy.
        body = pa.allocate_buffer(piece[1] - piece[0])
        np.copyto(np.frombuffer(body, np.uint8), np.frombuffer(text, np.uint8)[slice(*piece)])
        return arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, block_size=block, use_threads=not several),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )

    try:
        found = pa.concat_tables(in_parallel(parse, pairwise(cuts), several))
    except pa.ArrowInvalid:
        return None
    if text.find(b'"', start) >= 0 and found.num_rows != text.count(b"\n", start, end) + 1:
        return None
    return list(found.columns)


def _find_separator(sample: bytes, skip_rows: int) -> str:
    """The separator that splits the most lines into the same number of cells."""

    def agreement(separator: str) -> tuple[float, int]:
        widths: Counter[int] = Counter()
        with suppress(DataError):
            records = islice(_records(sample, separator, True, ""), skip_rows + 1000)
            filled = (c for line, c in records if c and line > skip_rows)
            widths.update(map(len, islice(filled, 50)))
        split = [(count / widths.total(), width) for width, count in widths.items() if width > 1]
        return max(split, default=(0, 1))

    found = {separator: agreement(separator) for separator in _SEPARATORS}
    best = max(share for share, _ in found.values())
    chosen = next(separator for separator, (share, _) in found.items() if share >= 0.75 * best)
    if best >= 0.5 and chosen != "\t":
        return chosen
    share, width = agreement(" ")
    if best < 0.5:
        return " " if share > 0.5 else chosen
    # Tabs may only align columns: doubled here and there, or mixed with runs of spaces.
    doubled = share == 1 > found[chosen][0] and width == found[chosen][1]
    mixed = share == 1 and width > found[chosen][1] and _ALIGNED.match(sample)
    return " " if doubled or mixed else chosen
