"""Missing values: the codes that mean one, and what becomes of their rows."""

import re
from collections import defaultdict

import numpy as np
import pyarrow as pa
from pyarrow import compute

from memfhe.arrays import Array
from memfhe.data.names import column_key
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.doubts import Ambiguity
from memfhe.data.reader.gaps import Gaps
from memfhe.data.reader.roles import Roles
from memfhe.data.reader.table import Column, Table

_PLAIN_NUMBER = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"


def blank_codes(table: Table, options: ReadOptions) -> None:
    """Empty the cells that `na_values` declares missing. The id column stays as it is."""
    everywhere: list[str] = []
    within: dict[int, list[str]] = defaultdict(list)
    for entry in (part for given in options.na_values for part in given.split(",")):
        name, equals, code = entry.partition("=")
        if equals and (name.strip("<>") or column_key(name) in table.keys):
            within[table.find(name.strip(), "--na-values")].append(code.strip())
        else:
            everywhere.append(entry.strip())
    id_ = None if options.id_column is None else table.find(options.id_column, "--id-column")
    for j in range(len(table.columns)) if everywhere else list(within):
        if j != id_:
            labels = table.value_labels.get(j, {})
            codes = [*everywhere, *within[j]]
            keys = set(map(column_key, codes))
            codes += [str(code) for code, label in labels.items() if column_key(label) in keys]
            table.columns[j], table.matrix = _blanked(table.columns[j], codes), None


def _blanked(column: Column, codes: list[str]) -> Column:
    """Words match whatever their case, and numbers by value: −999 is also −999,0."""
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
    labels: Array | None,
    options: ReadOptions,
    schema: Schema,
) -> Array:
    """Fill `rows` in place if so asked, and return which of them to keep."""
    unlabelled = np.zeros(len(rows), bool) if labels is None else labels == ""
    empty = np.isnan(rows) if rows.dtype.kind == "f" else np.zeros((len(rows), 1), bool)
    if not (empty.any() or unlabelled.any()):
        return ~unlabelled
    gaps = Gaps(table, roles, empty, unlabelled)
    if options.missing == "drop":
        return gaps.drop()
    waits = schema.fills and options.missing != "error"
    needed = empty.copy() if empty.any() and not waits else np.zeros_like(empty[:, :1])
    if options.missing != "error" and needed.any():
        needed[:, categories] = False
    doubts = []
    if needed.any() and not schema.means and (void := np.flatnonzero(needed.all(axis=0))).size:
        raise Ambiguity(gaps.void_columns(void.tolist(), required=bool(schema.features)))
    if unlabelled.any() and (options.bad_rows != "drop" or unlabelled.all()):
        doubts.append(gaps.no_label(schema, only_gaps=not empty.any()))
    if needed.any() and options.missing != "fill":
        doubts.append(gaps.no_value(needed))
    if doubts:
        raise Ambiguity(*doubts)

    if unlabelled.any():
        table.note(f"dropped {gaps.share(unlabelled)} without a label: {gaps.lines(unlabelled)}")
    if needed.any():
        places = np.flatnonzero(needed.any(axis=0))
        means = np.take(schema.means, places) if schema.means else np.nanmean(rows[:, places], 0)
        rows[:, places] = np.where(needed[:, places], means, rows[:, places])
        table.note(f"filled {needed.sum()} missing values with means")
        empty &= ~needed
    if empty.any():
        fate = "will be filled in" if waits else "count as none of their category's values"
        table.note(f"missing values in {gaps.columns(empty)} {fate}")
    return ~unlabelled
