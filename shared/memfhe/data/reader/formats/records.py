"""Records of text cells, from a text file or a worksheet, to a table."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa
from pyarrow import compute

from memfhe.arrays import Array, Integers
from memfhe.data.names import column_key, counted, listing, tidy
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.formats.header import (
    Layout,
    Record,
    find_layout,
    holds_numbers,
    short_header,
    used,
)
from memfhe.data.reader.limits import Limits
from memfhe.data.reader.table import Column, Table
from memfhe.data.values import BOOLEANS, is_missing, is_number
from memfhe.errors import DataError
from memfhe.remedies import option

Bulk = Callable[[Record], list[Column] | None]  # all columns from this record on, if that is easy
Faults = dict[int, str]  # what is wrong with each row that is not data, by its number in the file

_HEAD = 50  # records looked at to learn the layout
_CELLS_PER_CHUNK = 1 << 18
_FOOT = 5  # rows in which sums and footnotes are looked for
_TOTALS = frozenset({"total", "totals", "grand total", "sum", "summe", "gesamt", "subtotal"})


def table_from_records(
    records: Iterable[Record],
    source: str,
    options: ReadOptions,
    schema: Schema,
    bulk: Bulk | None = None,
) -> Table:
    limits = Limits(source, options, schema)

    def narrow(record: Record) -> Record:
        limits.check_columns(len(record[1]))
        return record

    filled = (r for r in records if r[0] > options.skip_rows and "".join(r[1]).strip())
    layout = find_layout(head := [*map(narrow, islice(filled, _HEAD))], source, options, schema)
    if not layout.body:
        raise DataError(f"{source} has no rows of data")
    faults: Faults = {}
    margin: list[int] = []

    def without_margin(record: Record) -> Record:
        """In a grid, a cell beside the table has pushed no other out of its place."""
        line, cells = record
        if len(cells) != layout.span or used(cells) <= layout.width:
            return record
        margin.append(line)
        return line, cells[: layout.width]

    lines, columns = (bulk and _in_bulk(bulk, layout)) or gather_columns(
        map(without_margin, chain(layout.body, filled)), layout.width, faults, limits
    )
    ragged = len(faults)
    faults |= _repeated_headers(layout, lines, columns)
    guessed = _not_data(layout, lines, columns, footnotes=options.missing != "drop")
    if schema.by_codebook and schema.features:
        # Other rows decide these guesses, so they may drop none that could be a patient's.
        keys = [*map(column_key, layout.header)]
        label = column_key(schema.label or "")
        for row in np.flatnonzero(np.isin(lines, [*guessed.keys() - faults.keys()])).tolist():
            if label not in keys or not is_missing(columns[keys.index(label)][row].as_py()):
                raise DataError(
                    f"{source}, row {lines[row]}: {guessed[lines[row]]}; remove the row"
                )
    faults = guessed | faults
    notes = layout.notes + judge_faults(faults, len(lines) + ragged, source, options)
    if margin:
        notes.append(f"{source}: left out the cells beside the table, in rows {listing(margin)}")
    if len(faults) > ragged:
        lines, columns = _only(~np.isin(lines, list(faults)), lines, columns)
    limits.check_table(len(lines), len(columns))

    names = layout.header or [""] * layout.width
    kept = [j for j in range(layout.width) if names[j] or not _is_blank(columns[j])]
    header = [names[j] for j in kept] if layout.header else None
    table = Table(source, [columns[j] for j in kept], header, lines, notes=notes)
    start = max([options.skip_rows, *(line for line, _ in head if line < layout.body[0][0])]) + 1
    if lines[-1] - start >= len(lines):
        table.empty_lines = np.setdiff1d(np.arange(start, lines[-1]), [*lines, *faults]).tolist()
    table.dropped = min(faults, default=lines[-1]) < lines[-1]
    if header and not header[0] and _are_row_names(table.columns[0], layout.row_names):
        table.index = frozenset({0})
    elif layout.row_names:
        raise short_header(source, layout.width - 1, layout.width)
    return table


def gather_columns(
    records: Iterator[Record], width: int, faults: Faults, limits: Limits
) -> tuple[Integers, list[Column]]:
    """Arrow columns, filled a chunk at a time so that few Python strings are alive at once."""
    lines: list[int] = []
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]

    def fitting() -> Iterator[list[str]]:
        wasted = 0
        for line, cells in records:
            if len(cells) != width:
                limits.check_cells(wasted := wasted + len(cells))
            if len(cells) == width or (len(cells) > width and not "".join(cells[width:]).strip()):
                lines.append(line)
                yield cells[:width]
            else:
                count = counted(len(cells) if len(cells) < width else used(cells), "cell")
                faults[line] = f"{count} where the table has {width} columns"

    rows = fitting()
    while chunk := list(islice(rows, max(_CELLS_PER_CHUNK // width, 16))):
        limits.check_table(len(lines) - _FOOT, width)
        for column, values in zip(chunks, zip(*chunk, strict=True), strict=True):
            column.append(pa.array(values, pa.large_string()))
    return np.array(lines, int), [pa.chunked_array(column, pa.large_string()) for column in chunks]


def judge_faults(faults: Faults, rows: int, source: str, options: ReadOptions) -> list[str]:
    """A note that the faulty rows are dropped, if that was asked for."""
    if not faults:
        return []
    lines = sorted(faults)
    share = f"{len(lines)} of {counted(rows, 'row')} ({listing(lines)})"
    if options.bad_rows == "drop" and len(lines) < rows:
        return [f"{source}: dropped {share}, as not rows of the table"]
    text = f"{source}, row {lines[0]}: {faults[lines[0]]}; mend or remove the row"
    if 2 * len(lines) > rows:
        raise DataError(
            f"{text}, or set {option('separator')} or {option('skip_rows')}; it concerns {share}"
        )
    raise Ambiguity(
        Doubt(f"{text}, or lose {share} with {option('bad_rows', 'drop')}", {"bad_rows": "drop"})
    )


def _in_bulk(bulk: Bulk, layout: Layout) -> tuple[Integers, list[Column]] | None:
    columns = bulk(layout.body[0])
    if not columns or len(columns) < layout.width:
        return None
    if not all(map(_is_blank, columns[layout.width :])):
        return None
    lines, columns = np.arange(len(columns[0])) + layout.body[0][0], columns[: layout.width]
    blank = _rows_that_read([""] * layout.width, columns)
    return _only(~blank, lines, columns) if blank.any() else (lines, columns)


def _only(kept: Array, lines: Integers, columns: list[Column]) -> tuple[Integers, list[Column]]:
    mask = pa.array(kept)
    return lines[kept], [column.filter(mask) for column in columns]


def _rows_that_read(cells: list[str], columns: list[Column]) -> Array:
    alike = np.ones(len(columns[0]), bool)
    for cell, column in zip(cells, columns, strict=True):
        alike &= compute.equal(compute.utf8_trim_whitespace(column), cell).to_numpy()
        if not alike.any():
            break
    return alike


def _is_blank(column: Column) -> bool:
    return all(_rows_that_read([""], [part]).all() for part in (column[:1], column))


def _has_names(layout: Layout) -> bool:
    return any(name and not is_number(name) for name in layout.header)


def _repeated_headers(layout: Layout, lines: Integers, columns: list[Column]) -> Faults:
    if len(lines) == 0 or not _has_names(layout):
        return {}
    repeats = lines[_rows_that_read(layout.header, columns)].tolist()
    return dict.fromkeys(repeats, "the header is repeated")


def _not_data(layout: Layout, lines: Integers, columns: list[Column], footnotes: bool) -> Faults:
    """Rows at either end that look like something else: units, sums, or a footnote."""
    faults: Faults = {}
    if len(lines) == 0:
        return faults
    if _has_names(layout):
        (line, first), *rest = layout.body
        if rest and not "".join(first).strip(" -–—"):
            faults[line] = "a row of dashes looks like a unit or a rule below the header"
        elif not any(map(is_number, first)):
            numeric = [cell for j, cell in enumerate(first) if holds_numbers(rest, j)]
            over = [cell for cell in numeric if not is_missing(cell)]
            if over and len(numeric) > 1 and over[0].strip().lower() not in BOOLEANS:
                faults[line] = f"{over[0]!r:.40} looks like a unit, or a second header"
    foot = zip(*(column[-_FOOT:].to_pylist() for column in columns), strict=True)
    for line, cells in reversed([*zip(lines[-_FOOT:].tolist(), foot, strict=True)]):
        if fault := _foot_fault(list(cells), columns, layout, footnotes):
            faults[line] = fault
        else:
            break
    return faults


def _foot_fault(
    cells: list[str], columns: list[Column], layout: Layout, footnotes: bool
) -> str | None:
    def is_alone(j: int) -> bool:
        return bool(_rows_that_read([cells[j].strip()], [columns[j]]).sum() == 1)

    for j, cell in enumerate(cells):
        if len(cell) < 40 and column_key(cell).rstrip(":") in _TOTALS and is_alone(j):
            return f"{cell!r} marks a row of sums"
    lone = footnotes and len(cells) > 2 and used(cells) == 1
    if lone and not is_number(cells[0]) and is_alone(0):
        words = tidy(cells[0][:200])
        if holds_numbers(layout.body, 0) or words.count(" ") > 1:
            return f"{words!r:.40} looks like a footnote"
    return None


def _are_row_names(column: Column, or_numbers: bool) -> bool:
    first = [cell.strip() for cell in column[:_HEAD].to_pylist()]
    words = not any(is_number(cell) or is_missing(cell) for cell in first)
    numbers = or_numbers and all(map(str.isdecimal, first))
    return (words or numbers) and len(column.unique()) == len(column)
