"""Apply the options that mend values, so that a site need not edit its export."""

import ast
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import islice
from operator import add, mul, neg, sub, truediv

import numpy as np
from pyarrow import compute
from simpleeval import InvalidExpression, SimpleEval

from memfhe.arrays import Array, Floats
from memfhe.data.names import LABEL_NAMES, column_key, label_key, listing
from memfhe.data.options import ReadOptions
from memfhe.data.reader.table import Cells, Table, text_column
from memfhe.data.values import NO_LABEL
from memfhe.errors import DataError
from memfhe.remedies import option

LIMIT = r"^\s*(?:[<>]=?|[≤≥])\s*([-−]?[0-9.,]*[0-9])\s*$"  # a value beyond an assay's range

_FORMULA, _MOST_COLONS = re.compile(r"^[-+*/()\d.xeE ]{1,100}$"), 8
_OPERATIONS = {ast.Add: add, ast.Sub: sub, ast.Mult: mul, ast.Div: truediv, ast.USub: neg}


def recode(table: Table, options: ReadOptions) -> None:
    """Replace values. All of a column's pairs apply at once, so two values can change places."""
    changes: dict[int | None, dict[str, str]] = defaultdict(dict)
    for entry in options.recode:
        column, pairs = _column_and_rest(table, entry, "recode", "COLUMN:OLD=NEW,OLD=NEW")
        for old, new in _pairs(pairs):
            if changes[column].setdefault(label_key(old), new) != new:
                raise DataError(f"{option('recode')}: {old!r:.60} is given two new values")
    for column, new_values in changes.items():
        if column is None:
            assert table.labels is not None
            table.labels = _recoded(table, "the labels", [Cells.of(table.labels)], new_values)
        else:
            readings = [table.cells(column), Cells.of(table.columns[column])]
            cells = _recoded(table, f"column {table.title(column)}", readings, new_values)
            table.replace(column, text_column(cells))
    for column in table.find_all(options.at_limit, "at_limit"):
        if not isinstance(values := table.columns[column], np.ndarray):
            table.replace(column, compute.replace_substring_regex(values, LIMIT, r"\1"))


def rescale(
    table: Table,
    numeric: Mapping[int, int],
    rows: Array,
    options: ReadOptions,
    outcomes: Collection[int | None],
) -> Array:
    """Apply formulas. `numeric` has the table's column for each numeric place in `rows`, and those
    for the columns of `outcomes` are left to `rescaled`."""
    places = {column: place for place, column in numeric.items()}
    rows = rows.astype(float) if options.rescale else rows
    for entry in options.rescale:
        column, formula = _column_and_rest(table, entry, "rescale", "COLUMN:FORMULA")
        if column in places:
            rows[:, places[column]] = _worked_out(formula, rows[:, places[column]])
        elif column is None or column not in outcomes:
            raise DataError(
                f"{option('rescale')} {entry!r:.120}: that is no feature that holds numbers"
            )
    return rows


def rescaled(table: Table, column: int, values: Array, options: ReadOptions) -> Floats:
    """Apply the formulas for one column to its values."""
    values = values.astype(float)
    for entry in options.rescale:
        named, formula = _column_and_rest(table, entry, "rescale", "COLUMN:FORMULA")
        values = _worked_out(formula, values) if named == column else values
    return values


def _column_and_rest(table: Table, entry: str, within: str, form: str) -> tuple[int | None, str]:
    """Split off a column's name, which may have colons. None is for labels in no column."""
    colons = islice(re.finditer(":", entry), _MOST_COLONS)
    splits = [(entry[: at.start()].strip(), entry[at.end() :]) for at in colons]
    if not splits:
        raise DataError(f"{option(within)}: {entry!r:.120} is not of the form {form}")
    name, rest = next((s for s in reversed(splits) if column_key(s[0]) in table.keys), splits[0])
    if table.labels is not None and column_key(name) in LABEL_NAMES - {*table.keys}:
        return None, rest
    return table.find(name, within), rest


def _pairs(text: str) -> Iterator[tuple[str, str]]:
    """Yield the old and new values. An old one may hold commas and equals signs, as <=0,5 does."""
    pending: list[str] = []
    for part in text.split(","):
        pending.append(part)
        if "=" in part:
            old, _, new = ",".join(pending).rpartition("=")
            pending.clear()
            yield old.strip(), new.strip()
    if pending:
        raise DataError(f"{option('recode')}: {','.join(pending)!r:.60} is not of the form OLD=NEW")


def _recoded(table: Table, what: str, readings: list[Cells], changes: Mapping[str, str]) -> Array:
    """Change cells by either of their `readings`, which are their value labels and their codes."""
    unused = dict.fromkeys(changes)

    def new(*texts: str) -> str:
        keys = [*map(label_key, texts)]
        for key in [*keys, ""] if keys[0] in NO_LABEL else keys:
            if key in changes:
                unused.pop(key, None)
                return changes[key]
        return texts[0]

    alike = zip(*(cells.texts for cells in readings), strict=True)
    recoded = readings[0].spread([new(*texts) for texts in alike])
    if absent := list(filter(None, unused)):
        table.note(f"{option('recode')} found no {listing(absent)} in {what}")
    expected = {*NO_LABEL, *map(label_key, changes.values())}
    left = {t: n for t, n in Counter(recoded).items() if label_key(t) not in expected}
    if left and changes.keys() - {""} and 2 * sum(left.values()) < len(recoded):
        table.note(f"{option('recode')} leaves {listing([*left])} unchanged in {what}")
    return recoded


def _worked_out(formula: str, values: Floats) -> Floats:
    """Do arithmetic on x, which simpleeval walks and never runs. A number alone is a factor."""
    try:
        with np.errstate(all="ignore"):
            found = SimpleEval(_OPERATIONS, {}, {"x": values}).eval(_FORMULA.findall(formula)[0])
            result: Floats = found if np.shape(found) == values.shape else found * values
    except (InvalidExpression, ArithmeticError, IndexError, SyntaxError, TypeError):
        text = f"{option('rescale')}: {formula!r:.120} is not a formula like x*18 or (x-32)/1.8"
        raise DataError(text) from None
    if not np.isfinite(result[~np.isnan(values)]).all():
        raise DataError(f"{option('rescale')}: {formula!r} does not give a number for every value")
    return result
