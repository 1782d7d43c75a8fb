"""Missing values: the codes that mean one, and what becomes of their rows."""

import re
from collections import defaultdict
from collections.abc import Collection

import numpy as np
import pyarrow as pa
from pyarrow import compute

from memfhe.arrays import Array
from memfhe.data.names import column_key, counted, listing
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.columns.classes import label_cells
from memfhe.data.reader.columns.roles import Roles
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.table import Column, Table
from memfhe.errors import DataError
from memfhe.remedies import option

_PLAIN_NUMBER = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"


def blank_codes(table: Table, options: ReadOptions, ids: Collection[int]) -> None:
    """Empty the cells that `na_values` declares missing. Columns of `ids` stay as they are."""
    everywhere: list[str] = []
    within: dict[int, list[str]] = defaultdict(list)
    for entry in (part for given in options.na_values for part in given.split(",")):
        name, equals, code = entry.partition("=")
        if equals and (name.strip("<>") or column_key(name) in table.keys):
            within[table.find(name.strip(), "na_values")].append(code.strip())
        else:
            everywhere.append(entry.strip())
    for j in range(len(table.columns)) if everywhere else list(within):
        if j not in ids:
            labels = table.value_labels.get(j, {})
            codes = [*everywhere, *within[j]]
            keys = set(map(column_key, codes))
            codes += [str(code) for code, label in labels.items() if column_key(label) in keys]
            table.replace(j, _blanked(table.columns[j], codes))


def add_absent(table: Table, options: ReadOptions, schema: Schema) -> tuple[str, ...]:
    """Add an empty column for each feature that is declared `absent`, unless the file has it."""
    features = {column_key(name): name for name in schema.features}
    lists = (
        [entry] if column_key(entry) in features else entry.split(",") for entry in options.absent
    )
    keys = dict.fromkeys(column_key(name) for names in lists for name in names)
    if odd := [key for key in keys if key not in features]:
        raise DataError(f"{option('absent')}: the federation has no feature {listing(odd)}")
    if names := [features[key] for key in keys if key not in table.keys]:
        table.columns, table.matrix = (
            table.columns + [np.full(len(table), np.nan)] * len(names),
            None,
        )
        table.rename([*table.names, *names])
    return tuple(names)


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
    gaps = _Gaps(table, roles, empty, unlabelled)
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
        table.filled = needed
        table.note(f"filled {needed.sum()} missing values with means")
        empty &= ~needed
    if empty.any():
        fate = "will be filled in" if waits else "count as none of their category's values"
        table.note(f"missing values in {gaps.columns(empty)} {fate}")
    return ~unlabelled


class _Gaps:
    """What is said about a table's empty cells, always with how much is at stake."""

    def __init__(self, table: Table, roles: Roles, empty: Array, unlabelled: Array) -> None:
        self.table, self.roles, self.empty, self.unlabelled = table, roles, empty, unlabelled

    def share(self, rows: Array) -> str:
        return f"{rows.sum()} of {counted(len(rows), 'row')}"

    def lines(self, rows: Array) -> str:
        return listing([self.table.line(row) for row in np.flatnonzero(rows).tolist()])

    def columns(self, empty: Array) -> str:
        """Those with the most empty cells first, each with its count."""
        counts = empty.sum(axis=0)
        worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        names = [self.table.names[self.roles.features[place]] for place in worst[:6]]
        named = [f"{name!r:.60} ({counts[p]})" for name, p in zip(names, worst, strict=False)]
        return ", ".join(named) + (f" and {len(worst) - 6} more" if len(worst) > 6 else "")

    def drop(self) -> Array:
        dropped: Array = self.empty.any(axis=1) | self.unlabelled
        if not dropped.any():
            return ~dropped
        causes = [self.columns(self.empty)] if self.empty.any() else []
        causes += [f"the label ({self.unlabelled.sum()})"] if self.unlabelled.any() else []
        cause = f"because of missing values in {' and '.join(causes)}"
        if dropped.all():
            text = f"{self.table.source}: every row has a missing value; none is left, {cause}"
            raise Ambiguity(Doubt(text, {"missing": "fill"}))
        left = int((~dropped).sum())
        self.table.note(
            f"{counted(left, 'row')} of {len(dropped)} {'is' if left == 1 else 'are'} left, "
            f"{cause}; dropped the incomplete rows {self.lines(dropped)}"
        )
        return ~dropped

    def void_columns(self, places: list[int], required: bool) -> Doubt:
        table, columns = self.table, [self.roles.features[place] for place in places]
        text = (
            f"{table.place(0, columns[0])}: the value is missing, and there is none to fill in "
            f"from, as every cell of {listing([table.names[j] for j in columns])} is empty"
        )
        if required:
            return Doubt(text, {})
        return Doubt(
            f"{text}; use {option('ignore')}", {"ignore": tuple(map(table.handle, columns))}
        )

    def no_value(self, needed: Array) -> Doubt:
        row, place = np.unravel_index(needed.argmax(), needed.shape)
        text = (
            f"{self.table.place(int(row), self.roles.features[place])}: the value is missing "
            f"({needed.sum()} in all, in {self.columns(needed)}); {option('missing', 'fill')} "
            f"keeps every row, and {option('missing', 'drop')} loses "
            f"{self.share(self.empty.any(axis=1) | self.unlabelled)}"
        )
        return Doubt(text, {"missing": "fill"})

    def no_label(self, schema: Schema, only_gaps: bool) -> Doubt:
        table, column, row = self.table, self.roles.label, int(self.unlabelled.argmax())
        place = (
            f"{table.source}, row {table.line(row)}" if column is None else table.place(row, column)
        )
        cells = label_cells(table, column, schema)
        cell = cells.texts[cells.codes[row]].strip()
        fix = "missing" if only_gaps else "bad_rows"
        text = f"{place}: the label is missing"
        if self.unlabelled.all():
            return Doubt(f"{text}, as in every row; choose another {option('label')}", {})
        loss = f"{option(fix, 'drop')} loses {self.share(self.unlabelled)}"
        if not cell or cell == "nan" or schema.classes:
            return Doubt(f"{text}; {loss}, or choose another {option('label')}", {fix: "drop"})
        keep = option("not_missing", (cell,))
        text += f", as it reads {cell!r}; {keep} keeps it as a class, and {loss}"
        codes = all(len(t) <= 3 and t.isupper() for t in map(str.strip, cells.texts) if t)
        alike = codes and sum(len(t.strip()) == len(cell) for t in cells.texts) > 1
        return Doubt(text, {"not_missing": (cell,)} if alike else {fix: "drop"})
