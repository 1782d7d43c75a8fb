"""Notice numbers that are probably no measurements: row ids, dates, flags, and codes."""

import math
import re

import numpy as np
from pyarrow import compute

from memfhe.arrays import Array
from memfhe.data import missing_codes
from memfhe.data.names import ID_NAME, counted, listing
from memfhe.data.options import Schema
from memfhe.data.reader.doubts import Doubt
from memfhe.data.reader.table import Table
from memfhe.data.values import is_blank
from memfhe.remedies import option, worded

_PIXEL_NAME = re.compile(r"(?i)(pixel|px|p|x|\d+x)?[ _]?\d+")
_FOLD, _SAMPLE, _FEWEST_RISING = 64, 1000, 20


def flattened_image(table: Table, columns: list[int], rows: Array) -> tuple[int, int] | None:
    """Return the shape of flat images such as MNIST's, whose blank edges standardising spoils."""
    side = math.isqrt(rows.shape[1])
    if side < 16 or side**2 != rows.shape[1] or (rows.min(), rows.max()) not in ((0, 1), (0, 255)):
        return None
    if not all(_PIXEL_NAME.fullmatch(table.names[column]) for column in columns):
        return None
    table.note(
        f"taken for {side} × {side} images; for a table, say {option('scaling', 'standard')}"
    )
    return side, side


def advise_on_numbers(table: Table, columns: dict[int, int], rows: Array, schema: Schema) -> None:
    """Advise on disguises. `columns` has the table's column for each numeric place in `rows`."""
    if rows.dtype.kind == "b":
        return
    lows, highs = (_extremes(rows, extreme) for extreme in (np.fmin, np.fmax))
    ones = [p for p in np.flatnonzero((lows == 1) & (highs == 1)).tolist() if p in columns]
    flags = (columns[p] for p in ones if not schema.means or 0 <= schema.means[p] <= 1)
    table.advise(*(_blank_means_no(table, j) for j in flags if _has_blanks(table, j)))
    whole = (lows % 1 == 0) & (highs % 1 == 0) & (highs > lows) & (not schema.features)
    for p, j in ((p, columns[p]) for p in np.flatnonzero(whole).tolist() if p in columns):
        if _are_dates(rows[:, p], lows[p], highs[p]):  # which a draft would bind every party to
            table.advise(_left_out(table, j, "a date"), binding=schema.by_codebook)
        elif _are_ids(table, j, rows[:, p], lows[p], highs[p]):
            table.advise(_left_out(table, j, "a row id"))
        elif len(rows) >= _FEWEST_RISING and _rises(rows[:, p]):  # or it was just sorted by
            table.notes.append(_left_out(table, j, "a row id or a date").text)
        else:
            _note_leading_zeros(table, j)
    for code in missing_codes.IF_APART:
        extremes = np.flatnonzero(np.isclose(lows if code < 0 else highs, code, 1e-7)).tolist()
        if places := [p for p in extremes if p in columns and _stands_apart(rows[:, p], code)]:
            _advise_on_code(table, columns, rows, code, places)


def _extremes(rows: Array, extreme: np.ufunc) -> Array:
    """Return each column's extreme. NumPy is slow over short rows, so many are laid end to end."""
    if rows.flags.c_contiguous and (whole := len(rows) // _FOLD * _FOLD):
        folded = extreme.reduce(rows[:whole].reshape(-1, _FOLD * rows.shape[1]))
        rows = np.vstack([folded.reshape(_FOLD, -1), rows[whole:]])
    return np.asarray(extreme.reduce(rows), float)


def _are_dates(values: Array, low: float, high: float) -> bool:
    return 1900_01_01 <= low <= high <= 2100_12_31 and not np.any(values % 10_000 > 12_31)


def _are_ids(table: Table, column: int, values: Array, low: float, high: float) -> bool:
    """Tell ids by a name, by counting the rows, or by coming first with no two alike."""
    count, first = len(values), column == 0
    if ID_NAME.search(table.names[column]) or (first and table.header and not table.header[0]):
        return len(np.unique(values)) > min(count / 2, 20)
    if high - low + 1 == count:
        return count >= (5 if _rises(values) else 10) and len(np.unique(values)) == count
    if first and table.header is None and count >= 50 and low >= 1000:
        return len(np.unique(values)) > 0.9 * count
    return first and count >= 10 and _rises(values)


def _rises(values: Array) -> bool:
    """Say whether values keep rising. The first few settle nearly every column, so go first."""
    return all(np.all(part[1:] > part[:-1]) for part in (values[:_FEWEST_RISING], values))


def _has_blanks(table: Table, column: int) -> bool:
    """Say whether a column has several blanks. Marks such as NA mean unknown, and do not count."""
    return int(table.cells(column).where(is_blank).sum()) >= max(3, len(table) / 10)


def _blank_means_no(table: Table, column: int) -> Doubt:
    fix = {"recode": (f"{table.handle(column)}:=0",)}
    text = (
        f"{table.source}: column {table.title(column)} has only yes and blanks, and a blank counts "
        f"as missing; if it means no, say {worded(fix)}"
    )
    return Doubt(text, fix)


def _note_leading_zeros(table: Table, column: int) -> None:
    if not isinstance(cells := table.columns[column][:_SAMPLE], np.ndarray):
        padded = compute.match_substring_regex(cells, r"^\s*0[0-9]")
        if (row := compute.index(padded, True).as_py()) >= 0:
            table.notes.append(
                f"{table.place(row, column)}: {cells[row].as_py()!r:.40} is read as a number, "
                f"without its leading zeros; if the column holds codes, say {option('categories')}"
            )


def _left_out(table: Table, column: int, what: str) -> Doubt:
    text = (
        f"{table.source}: column {table.title(column)} looks like {what}, yet is used as a "
        f"feature; leave it out with {option('ignore')} or {option('id_column')}"
    )
    return Doubt(text, {"ignore": (table.handle(column),)})


def _stands_apart(values: Array, code: float) -> bool:
    rest = values[~(np.isclose(values, code, 1e-7) | np.isnan(values))].astype(float)
    if len(rest) == 0:
        return code < 0
    if code > 0:
        return bool(code > 3 * rest.max())
    return bool(rest.min() >= 0 or rest.min() - code > 3 * np.ptp(rest))


def _advise_on_code(
    table: Table, columns: dict[int, int], rows: Array, code: float, places: list[int]
) -> None:
    counts = np.isclose(rows[:, places], code, 1e-7).sum()
    elsewhere = any(np.any(rows[:, p] == code) for p in columns.keys() - set(places))
    codes = [f"{table.handle(columns[p])}={code}" for p in places] if elsewhere else [str(code)]
    text = (
        f"{table.source}: {code} is read as a value in {counted(counts, 'cell')} of "
        f"{listing([table.names[columns[p]] for p in places])}; if it means a missing one, say "
        f"{option('na_values', tuple(codes[:6]))}"
    )
    if code < 0:
        table.advise(Doubt(text, {"na_values": tuple(codes)}))
    else:  # as often a cap as a code
        table.notes.append(text)
