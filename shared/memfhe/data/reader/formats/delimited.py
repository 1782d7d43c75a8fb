"""Split delimited text into a grid of cells, by Arrow's parser."""

import re
from collections import Counter
from contextlib import suppress

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from memfhe.data.reader.formats.header import Headings
from memfhe.data.reader.formats.records import Grid, table_from_grid
from memfhe.data.reader.limits import Limits
from memfhe.data.reader.table import Table
from memfhe.errors import DataError
from memfhe.remedies import option

_SEPARATORS = "\t;|,"  # in order of preference, since a comma may be a decimal mark
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_EXCEL_HINT = re.compile(rb'"?sep=([ -~\t])"?[,;]*(?=[\r\n])')
_HEAD = re.compile(rb"\A(?:[\r\n]*+[^\r\n]++){,50}")
_QUOTED_NAMES = re.compile(rb'(?:"[^"\r\n]*+"[^"\r\n]?)++')
_HEAD_BYTES, _BLOCK_BYTES, _BLOCK_BYTES_PER_COLUMN = 1 << 20, 2 << 20, 8000
_NEVER_CLOSED = "a quotation mark is never closed"


def read_delimited(text: bytes, limits: Limits, separator: str | None = None) -> Table:
    """Read the table in UTF-8 text. A `separator` is given for text that memfhe wrote itself."""
    options, told = limits.options, limits.options.separator
    if hint := not separator and _EXCEL_HINT.match(text):
        text, told = text[hint.end() :], told or hint[1].decode()
    if skipped := min(options.skip_rows, len(text)):
        text = re.sub(rb"[^\r\n]*+(?:\r\n?|\n|\Z)", b"\n", text, count=skipped)
    head = _HEAD.findall(text, 0, _HEAD_BYTES)[0].decode(errors="ignore").encode()
    mark = separator or _SEPARATOR_NAMES.get(told or "", told) or _separator(head, limits)
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n':
        raise DataError(f"{option('separator')} takes one ASCII character, or 'tab' or 'space'")
    text = _unpadded(text, mark)
    table = table_from_grid(_split(text, mark, _usual(head, mark)[1], limits), limits)
    table.separator = None if separator else mark
    if len(table.columns) > 1 and table.empty_lines:  # a blank line is no row of empty cells
        lines = text.splitlines()
        table.empty_lines = [n for n in table.empty_lines if mark.encode() in lines[n - 1]]
    elif 2 * len(table.empty_lines) >= len(table):  # it is double-spaced
        table.empty_lines = []
    if text.startswith(f'""{mark}"'.encode()) and table.header and not table.header[0]:
        table.index = frozenset({0})  # as R's write.csv marks its row names
    return table


def _separator(head: bytes, limits: Limits) -> str:
    """Choose what stands between the known names, or else what gives most rows one width."""
    headings, marks = Headings(limits.schema), [m for m in _SEPARATORS if m.encode() in head]
    if len(marks) == 1 and b" " not in head and b"\t\t" not in head:
        return marks[0]
    for line in head.decode().replace('"', "").splitlines() if headings.keys else ():
        for mark in marks:
            if headings.are_in(line.split(mark)):
                return mark
    alike = {mark: _usual(head, mark) for mark in [*marks, " "]}
    best = max(marks, key=lambda mark: alike[mark][0], default=",")
    share, spaced = alike.setdefault(best, (0, 1))[0], alike[" "][0]
    aligned = best == "\t" and spaced == 1 and re.search(rb"\t\t|  ", head)
    return " " if (share < 0.5 < spaced or aligned) and alike[" "] > alike[best] else best


def _usual(head: bytes, mark: str) -> tuple[float, int]:
    """Return the share of the rows that have the commonest number of cells, and that number."""
    single, others = _parse(_unpadded(head, mark), mark, 1)
    widths = Counter(row.actual_columns for row in others)
    rows = len(others) + sum(map(bool, single[0].to_pylist()))
    return max(((count / rows, width) for width, count in widths.items()), default=(0, 1))


def _unpadded(text: bytes, mark: str) -> bytes:
    """Remove the spaces that align a text's columns, or that come before a quoted cell."""
    if mark == " ":
        return b"\n".join(b" ".join(line.split()) for line in text.splitlines())
    edge = rb"\r\n" + re.escape(mark.encode())
    if text.find(b' "', 0, text.rfind(b'"') + 1) < 0 or not re.search(rb'[%b] +"' % edge, text):
        return text
    return re.sub(rb'(?<![^%b]) *+("(?:[^"]++|"")*+")' % edge, rb"\1", text)


def _may_quote_breaks(text: bytes) -> bool:
    """Say whether more than the header is quoted, which makes rows much slower to split."""
    names = _QUOTED_NAMES.match(text)
    return text.find(b'"', names.end() if names else 0) >= 0


def _parse(text: bytes, mark: str, width: int) -> tuple[pa.Table, list[csv.InvalidRow]]:
    """Return the rows of `width` cells, and the others. Blank lines fit, and one is appended."""
    others: list[csv.InvalidRow] = []
    names, end = [str(j) for j in range(width)], b"\n" if text.endswith(b"\n") else b"\n\n"
    block = min(max(_BLOCK_BYTES, width * _BLOCK_BYTES_PER_COLUMN), 1 << 26)
    # Arrow's threads let go of their input after the call returns. For a Python object they
    # would call into an interpreter that may be ending by then, so they get their own copy.
    copy = pa.allocate_buffer(len(text) + len(end))
    (writer := pa.FixedSizeBufferWriter(copy)).set_memcopy_threads(min(pa.cpu_count(), 4))
    writer.writelines([text, end])

    def skip(row: csv.InvalidRow) -> str:
        others.append(row)
        return "skip"

    def read(threads: bool) -> pa.Table:
        return csv.read_csv(
            pa.BufferReader(copy),
            csv.ReadOptions(column_names=names, block_size=block, use_threads=threads),
            csv.ParseOptions(
                delimiter=mark,
                newlines_in_values=_may_quote_breaks(text),
                ignore_empty_lines=False,
                invalid_row_handler=None if threads else skip,
            ),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )

    with suppress(pa.ArrowInvalid):  # threads cannot number the rows that do not fit
        return read(threads=len(text) > 2 * block), others
    return read(threads=False), others


def _split(text: bytes, mark: str, width: int, limits: Limits) -> Grid:
    """Split every row, and fill it up with empty cells to the widest. Most have `width` cells."""
    limits.check_grid(text, mark, width)
    try:
        cells, others = _parse(text, mark, width)
    except pa.ArrowInvalid:  # a row is longer than a block
        odd = (n for n, line in enumerate(text.splitlines(), 1) if line.count(b'"') % 2)
        cause = f"row {next(odd, 1)}: {_NEVER_CLOSED}, or a row is megabytes long"
        raise DataError(f"{limits.source}, {cause}") from None
    places = np.array([row.number - 1 for row in others], int)
    fitting = np.delete(np.arange(len(cells) + len(others)), places)
    counts = np.full(len(cells) + len(others), width)
    counts[places] = [row.actual_columns for row in others]
    lines = np.arange(len(counts)) + 1
    ends = (text.count(end, 0, -1) for end in (b"\n", b"\r"))
    if _may_quote_breaks(text) and len(counts) != sum(ends) - text.count(b"\r\n") + 2:
        breaks, texts = np.zeros_like(lines), pa.array([row.text for row in others], pa.string())
        for column, rows in [(texts, places), *((column, fitting) for column in cells)]:
            breaks[rows] += np.asarray(compute.count_substring_regex(column, r"\r\n?|\n"))
        lines += breaks.cumsum() - breaks
        widths = [line.count(mark.encode()) + 1 for line in text.splitlines()]
        for row in np.flatnonzero(breaks).tolist():  # but no lines that would each be a whole row
            whole = {*widths[lines[row] - 1 : lines[row] + breaks[row]]} == {counts[row]}
            if row == len(lines) - 1 or (whole and counts[row] > 2 and mark != " "):
                raise DataError(f"{limits.source}, row {lines[row]}: {_NEVER_CLOSED}")
    if others:
        limits.check_grid(text, mark, widest := int(counts.max()))
        filled = "\n".join(row.text + mark * (widest - row.actual_columns) for row in others)
        rest = _parse(filled.encode(), mark, widest)[0][: len(others)]
        columns = cells.columns + [pa.repeat("", len(cells))] * (widest - width)
        cells = pa.concat_tables([rest, pa.table(columns, rest.column_names)])
        if places[-1] >= len(places):  # they are not all at the top, as a title is
            cells = cells.take(np.concatenate([places, fitting]).argsort())
    return Grid(cells, lines, counts)[:-1]
