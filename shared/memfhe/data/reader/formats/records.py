"""Find the table in a grid of text cells, without its title and the rows that are no data."""

from dataclasses import dataclass
from statistics import mode

import numpy as np
import pyarrow as pa
from pyarrow import compute

from memfhe.arrays import Array, Integers
from memfhe.data.names import column_key, counted, listing, tidy
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.formats.header import Rows, find_header, numeric_columns
from memfhe.data.reader.limits import Limits
from memfhe.data.reader.table import Column, Table
from memfhe.data.values import BOOLEANS, is_missing, is_number
from memfhe.errors import DataError
from memfhe.remedies import option

Faults = dict[int, str]  # what is wrong with each row that is not data, by its number in the file

_HEAD, _FOOT = 50, 5  # rows in which a header is looked for, and sums and footnotes
_TOTALS = frozenset({"total", "totals", "grand total", "sum", "summe", "gesamt", "subtotal"})


@dataclass(frozen=True)
class Grid:
    cells: pa.Table
    lines: Integers  # each row's number in the file
    counts: Integers  # how many cells each row has there

    def __getitem__(self, some: slice) -> "Grid":
        return Grid(self.cells[some], self.lines[some], self.counts[some])

    def only(self, kept: Array) -> "Grid":
        rows = np.flatnonzero(kept)
        if len(rows) and rows[-1] - rows[0] < len(rows):  # they are adjacent, which saves a copy
            return self[rows[0] : rows[-1] + 1]
        return Grid(self.cells.filter(kept), self.lines[kept], self.counts[kept])

    def rows(self) -> Rows:
        joined = compute.binary_join_element_wise(*self.cells.columns, "\0")
        return [[*map(str.strip, row.split("\0"))] for row in joined.to_pylist()]

    def reading(self, cells: list[str], start: int = 0) -> Array:
        """Say which rows have these cells, from the column `start` on."""
        alike = np.ones(len(self.lines), bool)
        for j, cell in enumerate(cells, start):
            column = self.cells[j] if j == start else self.cells[j].filter(alike)
            alike[alike] = compute.equal(compute.utf8_trim_whitespace(column), cell).to_numpy()
            if not alike.any():
                break
        return alike


def table_from_grid(whole: Grid, limits: Limits) -> Table:
    source, span = limits.source, whole.cells.num_columns
    filled = ~whole.reading([""] * span)
    first = whole.only(filled & (filled.cumsum() <= _HEAD))
    head, lines, counts = first.rows(), first.lines.tolist(), first.counts.tolist()
    start, headed = find_header(head, lines, limits) if head else (0, False)
    if not (body := head[start + headed :]):
        raise DataError(f"{source} has no rows of data")
    notes = [f"{source}, row {line}: skipped as a title" for line in lines[:start]]
    width, count, names = mode(map(_used, body)), counts[start], [""] * span
    short = headed and count < width  # R gives the column of its row names no name
    if headed:
        names = [*map(tidy, ["", *head[start]] if short else head[start])]
        names[0] = names[0].removeprefix("# ")  # as NumPy's savetxt writes it
        width = max(width, _used(names))
    else:
        width = max(_used(row) for row, n in zip(head, counts, strict=True) if n == count)
    grid, names = whole.only(filled & (whole.lines >= lines[start + headed])), names[:width]
    if short and (count + 1 < width or not _are_row_names(grid.cells[0], or_numbers=True)):
        raise DataError(
            f"{source}: the header has {count} names for {width} columns; mend it, or set "
            f"{option('separator')}, or pass over it with {option('skip_rows')}"
        )

    # In a row that is as long as the header, a cell beside the table has pushed no other aside.
    beyond = ~grid.reading([""] * (span - width), width)
    padded = (grid.counts == count) & (mode(counts[start:]) == count)
    ragged = (grid.counts < width) | (beyond & ~padded)
    faults = _not_data(grid.only(~ragged), names, body, limits) | {
        int(line): f"{counted(cells, 'cell')} where the table has {width} columns"
        for line, cells in zip(grid.lines[ragged], grid.counts[ragged], strict=True)
    }
    notes += _judge(faults, len(grid.lines), limits)
    if margin := grid.lines[beyond & padded].tolist():
        notes.append(f"{source}: left out the cells beside the table, in rows {listing(margin)}")
    grid = grid.only(~np.isin(grid.lines, [*faults]))
    limits.check_table(len(grid.lines), width)

    kept = [j for j in range(width) if names[j] or body[0][j] or not grid.reading([""], j).all()]
    header = [names[j] for j in kept] if headed else None
    table = Table(source, [grid.cells[j] for j in kept], header, grid.lines, notes=notes)
    top = lines[start + headed - 1] if start + headed else limits.options.skip_rows
    table.empty_lines = [n for n in whole.lines[~filled].tolist() if top < n < grid.lines[-1]]
    table.dropped = min(faults, default=grid.lines[-1]) < grid.lines[-1]
    if header and not header[0] and _are_row_names(table.columns[0], or_numbers=short):
        table.index = frozenset({0})
    return table


def _used(cells: list[str]) -> int:
    """Count the cells, less empty ones at the end."""
    return next((j for j in range(len(cells), 0, -1) if cells[j - 1]), 0)


def _not_data(grid: Grid, names: list[str], body: Rows, limits: Limits) -> Faults:
    """Find repeats of the header, units below it, and sums and footnotes in the last rows."""
    faults, schema, label = Faults(), limits.schema, column_key(limits.schema.label or "")
    named = any(name and not is_number(name) for name in names)
    ends = dict(zip(grid.lines[-_FOOT:].tolist(), grid[-_FOOT:].rows(), strict=True))
    for line, cells in ends.items():
        lone = len(names) > 2 and _used(cells) == 1 and limits.options.missing != "drop"
        lone = lone and not is_number(cells[0]) and (" " in cells[0] or 0 in numeric_columns(body))
        for j, cell in enumerate(cells[:_HEAD]):
            kind = "a row of sums" if cell.lower().rstrip(":") in _TOTALS else lone and "a footnote"
            if cell and kind and grid.reading([cell], j).sum() == 1:
                faults[line] = f"{cell!r:.40} marks {kind}"
    if named and len(grid.lines):
        line, cells = int(grid.lines[0]), grid[:1].rows()[0]
        over = [] if any(map(is_number, cells)) else [cells[j] for j in numeric_columns(body[1:])]
        units = [cell for cell in over if not is_missing(cell) and cell.lower() not in BOOLEANS]
        if (units and len(over) > 1) or not "".join(cells).strip("-–—"):
            ends[line], faults[line] = cells, "it looks like a unit, a rule or a second header"
    repeats = grid.lines[grid.reading(names)].tolist() if named else []
    # Other rows decide those guesses, so under a codebook they may drop no row that has a label.
    for line in sorted({*faults} - {*repeats}) if schema.by_codebook and schema.features else ():
        labels = [c for n, c in zip(names, ends[line], strict=False) if column_key(n) == label]
        if not (labels and is_missing(labels[0])):
            raise DataError(f"{limits.source}, row {line}: {faults[line]}; remove the row")
    return faults | dict.fromkeys(repeats, "the header is repeated")


def _judge(faults: Faults, rows: int, limits: Limits) -> list[str]:
    """Note that the faulty rows are dropped if that was asked for, and otherwise refuse them."""
    if not (lines := sorted(faults)):
        return []
    share = f"{len(lines)} of {counted(rows, 'row')} ({listing(lines)})"
    if limits.options.bad_rows == "drop" and len(lines) < rows:
        return [f"{limits.source}: dropped {share}, as not rows of the table"]
    text = f"{limits.source}, row {lines[0]}: {faults[lines[0]]}; mend or remove the row"
    if 2 * len(lines) > rows:
        raise DataError(
            f"{text}, or set {option('separator')} or {option('skip_rows')}; it concerns {share}"
        )
    raise Ambiguity(
        Doubt(f"{text}, or lose {share} with {option('bad_rows', 'drop')}", {"bad_rows": "drop"})
    )


def _are_row_names(column: Column, or_numbers: bool) -> bool:
    first = [cell.strip() for cell in column[:_HEAD].to_pylist()]
    words = not any(is_number(cell) or is_missing(cell) for cell in first)
    numbers = or_numbers and all(map(str.isdecimal, first))
    return (words or numbers) and len(column.unique()) == len(column)
