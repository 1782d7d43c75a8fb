"""Apply the codes that mean a missing value, and decide what becomes of the rows that have one."""

import re
from collections import defaultdict
from collections.abc import Collection

import numpy as np
import pyarrow as pa
from pyarrow import compute

from memfhe.arrays import Array
from memfhe.data.names import column_key, counted, items_in, listing
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.columns.classes import label_cells
from memfhe.data.reader.columns.roles import Roles
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.table import Column, Table
from memfhe.data.values import is_blank
from memfhe.errors import DataError
from memfhe.remedies import Remedy, option, worded

_PLAIN_NUMBER = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"


def blank_codes(table: Table, options: ReadOptions, ids: Collection[int]) -> None:
    """Empty the cells that `na_values` declares missing. Columns of `ids` stay as they are."""
    within: dict[int, list[str]] = defaultdict(list)
    for entry in items_in(options.na_values):
        name, equals, code = entry.partition("=")
        named = equals and (name.strip("<>") or column_key(name) in table.keys)
        for j in [table.find(name.strip(), "na_values")] if named else range(len(table.columns)):
            within[j].append((code if named else entry).strip())
    for j in within.keys() - {*ids}:
        keys, labels = {*map(column_key, within[j])}, table.value_labels.get(j, {})
        codes = [str(code) for code, label in labels.items() if column_key(label) in keys]
        table.replace(j, _blanked(table.columns[j], within[j] + codes))


def add_absent(table: Table, options: ReadOptions, schema: Schema) -> tuple[str, ...]:
    """Add an empty column for each feature that is declared `absent`, unless the file has it."""
    features = {column_key(name): name for name in schema.features}
    keys = dict.fromkeys(map(column_key, items_in(options.absent, features)))
    if odd := [key for key in keys if key not in features]:
        raise DataError(f"{option('absent')}: the federation has no feature {listing(odd)}")
    if names := [features[key] for key in keys if key not in table.keys]:
        table.columns += [np.full(len(table), np.nan)] * len(names)
        table.matrix = None
        table.rename([*table.names, *names])
    return tuple(features[key] for key in keys)


def _blanked(column: Column, codes: list[str]) -> Column:
    """Empty the cells with these codes. Words match in any case, and −999 is also −999,0."""
    signed = [code.replace("−", "-") for code in codes]
    numbers = [float(code) for code in signed if re.match(_PLAIN_NUMBER, code)]
    if isinstance(column, np.ndarray):
        with np.errstate(over="ignore"):  # Stata keeps −99.9 in single precision
            coded = np.isin(column, [*numbers, *np.array(numbers, np.float32).tolist()])
        return np.where(coded, np.nan, column) if coded.any() else column
    cells = compute.utf8_lower(compute.utf8_trim_whitespace(column))
    coded = compute.is_in(cells, compute.utf8_lower(pa.array(codes, cells.type)))
    for number in numbers:
        whole, _, fraction = np.format_float_positional(number).partition(".")
        tail = f"[.,]{fraction}0*" if fraction else r"(\.0*|,0{0,2})?"  # 9,000 is no 9
        pattern = f"^{whole.replace('-', '[-−]')}{tail}$"
        coded = compute.or_(coded, compute.match_substring_regex(cells, pattern))
    return compute.if_else(coded, "", column)


def treat_missing(
    table: Table,
    roles: Roles,
    rows: Array,
    categories: list[int],
    unlabelled: Array,
    options: ReadOptions,
    schema: Schema,
) -> Array:
    """Fill `rows` in place if so asked, and return which of them to keep."""
    empty = np.isnan(rows) if rows.dtype.kind == "f" else np.zeros((len(rows), 1), bool)
    if not (empty.any() or unlabelled.any()):
        return ~unlabelled
    names, incomplete = [table.names[j] for j in roles.features], empty.any(axis=1) | unlabelled
    if options.missing == "drop":
        cause = _by_column(np.column_stack([unlabelled, empty]), ["the label", *names])
        if incomplete.all():
            text = f"{table.source}: every row has a missing value, in {cause}; none is left"
            raise Ambiguity(Doubt(text, {"missing": "fill"}))
        table.note(f"dropped {_rows(table, incomplete)}, because of missing values in {cause}")
        return ~incomplete

    waits = schema.fills and options.missing != "error"
    needed = empty.copy() if empty.any() and not waits else np.zeros_like(empty[:, :1])
    if options.missing != "error" and needed.any():
        needed[:, categories] = False
    if not schema.means and (void := [roles.features[p] for p in np.flatnonzero(needed.all(0))]):
        text = (
            f"{table.place(0, void[0])}: the value is missing, and there is none to fill in from, "
            f"as every cell of {listing([table.names[j] for j in void])} is empty"
        )
        if schema.features:
            raise Ambiguity(Doubt(text, {}))
        fix = {"ignore": tuple(map(table.handle, void))}
        raise Ambiguity(Doubt(f"{text}; use {option('ignore')}", fix))
    doubts = []
    if unlabelled.any() and (options.bad_rows != "drop" or unlabelled.all()):
        drop = {"bad_rows" if empty.any() else "missing": "drop"}
        doubts.append(_no_label(table, roles.label, unlabelled, schema, drop))
    if needed.any() and options.missing != "fill":
        row, place = divmod(int(needed.argmax()), needed.shape[1])
        text = (
            f"{table.place(row, roles.features[place])}: the value is missing ({needed.sum()} in "
            f"all, in {_by_column(needed, names)}); {option('missing', 'fill')} keeps every row, "
            f"and {option('missing', 'drop')} loses {_rows(table, incomplete)}"
        )
        doubts.append(Doubt(text, {"missing": "fill"}))
    if doubts:
        raise Ambiguity(*doubts)

    if unlabelled.any():
        table.note(f"dropped {_rows(table, unlabelled)} without a label")
    if needed.any():
        places = np.flatnonzero(needed.any(axis=0))
        means = np.take(schema.means, places) if schema.means else np.nanmean(rows[:, places], 0)
        rows[:, places] = np.where(needed[:, places], means, rows[:, places])
        table.filled = needed
        table.note(f"filled {needed.sum()} missing values with means")
        empty &= ~needed
    if empty.any():
        fate = "are left to the model" if waits else "count as none of their category's values"
        table.note(f"missing values in {_by_column(empty, names)} {fate}")
    return ~unlabelled


def _rows(table: Table, chosen: Array) -> str:
    """Say how many rows are at stake, and which."""
    lines = [*map(table.line, np.flatnonzero(chosen).tolist())]
    return f"{len(lines)} of {counted(len(chosen), 'row')} ({listing(lines)})"


def _by_column(empty: Array, names: list[str]) -> str:
    """List the columns with the most empty cells first, each with its count."""
    counts = empty.sum(axis=0)
    worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    named = ", ".join(f"{names[place]!r:.60} ({counts[place]})" for place in worst[:6])
    return f"{named} and {len(worst) - 6} more" if len(worst) > 6 else named


def _no_label(table: Table, column: int | None, rows: Array, schema: Schema, fix: Remedy) -> Doubt:
    """Advise on missing labels. NA is likely a class if the others are short capitals too."""
    row, cells = int(rows.argmax()), label_cells(table, column, schema)
    place = f"{table.source}, row {table.line(row)}" if column is None else table.place(row, column)
    text, cell = f"{place}: the label is missing", cells.texts[cells.codes[row]].strip()
    if rows.all():
        return Doubt(f"{text}, as in every row; choose another {option('label')}", {})
    loss = f"{worded(fix)} loses {_rows(table, rows)}"
    if is_blank(cell) or schema.classes or schema.number:
        return Doubt(f"{text}; {loss}, or choose another {option('label')}", fix)
    keep = {"not_missing": (cell,)}
    alike = all(len(t) <= 3 and t.isupper() for t in map(str.strip, cells.texts) if t)
    text += f", as it reads {cell!r}; {worded(keep)} keeps it as a class, and {loss}"
    return Doubt(text, keep if alike and cell.isupper() and len(cell) == 2 else fix)
