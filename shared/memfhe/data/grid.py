"""Records of text cells, from a CSV file or a worksheet, to a table: title, header and body."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from statistics import median_high, mode

import numpy as np
import pyarrow as pa

from memfhe.data.names import LABEL_NAMES, column_key, tidy
from memfhe.data.numbers import is_missing, is_number
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.table import Table
from memfhe.errors import DataError

Record = tuple[int, list[str]]  # a row's number in the file, and its cells

_HEAD = 50  # records looked at to learn the layout
_CELLS_PER_CHUNK = 1 << 20
_TOTALS = frozenset({"total", "totals", "grand total", "sum", "summe", "gesamt", "subtotal"})


def table_from_records(
    records: Iterable[Record], source: str, options: ReadOptions, schema: Schema
) -> Table:
    filled = (r for r in records if r[0] > options.skip_rows and any(map(str.strip, r[1])))
    head = list(islice(filled, _HEAD))
    if not head:
        raise DataError(f"{source} has no rows of data")

    notes = []
    while len(head) > 1 and _is_title(head):
        notes.append(f"{source}, row {head.pop(0)[0]}: skipped as a title")
    has_header = _has_header(head, source, schema) if options.header is None else options.header
    header = [tidy(cell) for cell in head.pop(0)[1]] if has_header else []
    if header:
        header[0] = header[0].removeprefix("# ")  # as NumPy's savetxt writes it
    width = max(_used(header), mode(_used(cells) for _, cells in head) if head else 0)
    lines, columns = _columns(chain(head, filled), width, source)

    names = (header + [""] * width)[:width]
    kept = [j for j in range(width) if names[j] or not _is_blank(columns[j])]
    if header and len(header) < width:
        raise DataError(
            f"{source}: the header has {len(header)} names for {width} columns; mend it, or set "
            "--separator, or pass over it with --skip-rows"
        )
    return Table(
        source,
        [columns[j] for j in kept],
        [names[j] for j in kept] if header else None,
        np.array(lines),
        notes=notes,
    )


def _used(cells: list[str]) -> int:
    """The number of cells, less empty ones at the end."""
    return next((j for j in range(len(cells), 0, -1) if cells[j - 1].strip()), 0)


def _is_blank(column: pa.Array) -> bool:
    return not any(cell.as_py().strip() for cell in column)


def _is_title(head: list[Record]) -> bool:
    """Whether the first record starts with words, and is too short to be a header or a row."""
    first, *rest = ([cell for cell in cells if cell.strip()] for _, cells in head)
    usual = median_high(map(len, rest))
    if is_number(first[0]) or len(first) >= usual:
        return False
    words_follow = not any(map(is_number, rest[0]))
    return (len(first) == 1 and usual > 2) or 2 * len(first) < usual or words_follow


def _has_header(head: list[Record], source: str, schema: Schema) -> bool:
    (line, first), *body = head
    keys = {column_key(cell) for cell in first}
    if schema.features and keys >= {column_key(name) for name in schema.features}:
        return True
    if not body:
        return not any(map(is_number, first))

    def holds_numbers(column: int) -> bool:
        cells = [c[column] for _, c in body if column < len(c) and not is_missing(c[column])]
        return 2 * sum(map(is_number, cells)) > len(cells)

    above = [(j, c) for j, c in enumerate(first) if not is_missing(c) and holds_numbers(j)]
    words = [(j, cell) for j, cell in above if not is_number(cell)]
    names_label = bool(keys & (LABEL_NAMES - {"y"}))
    if not above or 2 * len(words) > len(above) or names_label:
        return True
    counting = [str(j) for j in range(len(above))] == [cell.strip() for _, cell in above]
    if words or (counting and len(above) > 2):
        column = words[0][0] if words else 0
        raise DataError(
            f"{source}, row {line}, column {column + 1}: {first[column].strip()!r:.40} leaves it "
            "open whether this row is a header; say --header or --no-header"
        )
    return False


def _columns(
    records: Iterator[Record], width: int, source: str
) -> tuple[list[int], list[pa.Array]]:
    """Arrow columns, filled a chunk at a time so that few Python strings are alive at once."""
    lines: list[int] = []
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    last: list[str] = []
    while chunk := list(islice(records, _CELLS_PER_CHUNK // width + 1)):
        for line, cells in chunk:
            if len(cells) < width or _used(cells) > width:
                raise DataError(
                    f"{source}, row {line}: {len(cells)} cells where the table has {width} "
                    "columns; mend or remove the row, or set --separator or --skip-rows"
                )
            lines.append(line)
        transposed = zip(*(cells for _, cells in chunk), strict=False)
        for column, values in zip(chunks, transposed, strict=False):
            column.append(pa.array(values, pa.large_string()))
        last = chunk[-1][1]
    columns = [pa.chunked_array(column, pa.large_string()).combine_chunks() for column in chunks]
    for column, cell in zip(columns, last, strict=False):
        if column_key(cell).rstrip(":") in _TOTALS and column.to_pylist().count(cell) == 1:
            raise DataError(f"{source}, row {lines[-1]}: {cell!r} marks a row of sums; remove it")
    return lines, columns
