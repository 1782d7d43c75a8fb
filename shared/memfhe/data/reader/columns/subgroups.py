"""Read the columns by which rows are divided into subgroups, whether they are features or not."""

from collections.abc import Iterator

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.data.names import (
    ID_NAME,
    column_key,
    items_in,
    label_key,
    listing,
    merge_spellings,
)
from memfhe.data.patients import trust_in
from memfhe.data.reader.columns import numbers
from memfhe.data.reader.columns.classes import gap_words
from memfhe.data.reader.columns.features import Features
from memfhe.data.reader.table import Cells, Table, as_text
from memfhe.errors import DataError
from memfhe.remedies import option

_MOST_CODES = 20  # so few whole numbers in a column that is no feature are codes, as of sites
_MOST_UNREPEATED = 50  # among more whole amounts, some would be equal
_FEW_VALUES, _MOST_VALUES = 10, 100


def read_by(features: Features, rows: Array, label: int | None) -> Iterator[tuple[str, Array]]:
    """Yield the name and the values of each column in the option `by`, as `Dataset.by` holds them.

    `rows` are the features' matrix, and `label` is the column that was taken for the label.
    """
    table, sheet = features.table, features.table.sheet or features.table
    if not (entries := features.options.by):
        return
    names = features.schema.features or [table.names[j] for j in features.columns]
    places = {column_key(name): place for place, name in enumerate(names)}
    for entry in map(str.strip, items_in(entries, {*places, *sheet.keys})):
        known = places.get(column_key(entry))  # which a file without a header has too
        j = sheet.find(entry, "by") if known is None else features.columns[known]
        own = known is not None or sheet is table
        if own and j == label:
            raise DataError(
                f"{option('by')}: {table.title(j)} was taken as the label, so each subgroup would "
                f"have one class; if it is not the label, name that with {option('label')}"
            )
        if own and j in features.columns:
            place = features.columns.index(j)
            yield names[place], _of_feature(features, place, rows, names[place])
        else:
            yield sheet.names[j], _of_spare(features, sheet, j)


def _of_feature(features: Features, place: int, rows: Array, name: str) -> Array:
    """Give a feature's values as they were mended, but with a gap where one was filled in."""
    values, filled = rows[:, place].astype(float), features.table.filled
    if filled is not None:
        values[filled[:, place]] = np.nan
    words = features.categories.get(place)
    plain = place in features.booleans and name not in features.schema.meanings
    if plain and np.isin(values[~np.isnan(values)], (0, 1)).all():
        words = ("no", "yes")
    if words is None:
        return values
    texts: Array = as_text([*words, ""])[np.nan_to_num(values, nan=-1).astype(int)]
    return texts


def _of_spare(features: Features, table: Table, j: int) -> Array:
    """Read a column as amounts if it holds those, and else as words, which must not be ids."""
    options, name = features.options, table.names[j]
    named_as_ids = trust_in(name, [options.id_column or ""]) is not None
    declared = table.nominal | {*table.value_labels}
    declared |= features.table.find_all(options.categories, "categories")
    cells, gaps = table.cells(j), gap_words(table, j, options)
    if not (j in declared or named_as_ids or ID_NAME.search(name)):
        parsed = numbers.parse_column(table, j)
        if not numbers.has_words(parsed):
            matrix = numbers.numeric_matrix(table, {j: parsed}, options.decimal).astype(float)
            if _are_amounts(values := numbers.finite(matrix, table, [j])[:, 0]):
                return values
            gaps |= {label_key(cells.texts[code]) for code in {*cells.codes[np.isnan(values)]}}
    most = _FEW_VALUES if named_as_ids else _most_values(len(table))
    words = _words(cells, gaps)
    if len(distinct := [*filter(None, dict.fromkeys(words))]) > most:
        raise DataError(
            f"{option('by')}: {table.title(j)} has {len(distinct)} values in {len(table)} rows "
            f"({listing(distinct)}), so it holds ids or free text, and makes no subgroups"
        )
    return cells.spread(words)


def _are_amounts(values: Floats) -> bool:
    """Say whether numbers are neither a few codes, nor whole ones that number the rows."""
    distinct = np.unique(known := values[~np.isnan(values)])
    are_codes = len(distinct) <= min(_MOST_CODES, _most_values(len(values)))
    are_ids = len(distinct) == len(known) > _MOST_UNREPEATED
    return bool((distinct % 1).any()) or not (are_codes or are_ids)


def _most_values(rows: int) -> int:
    return min(max(rows // 2, _FEW_VALUES), _MOST_VALUES)


def _words(cells: Cells, gaps: frozenset[str]) -> list[str]:
    """Give each distinct text its commonest spelling, or "" if it is a gap."""
    spellings = merge_spellings(cells.counts)
    return ["" if key in gaps else spellings[key] for key in map(label_key, cells.texts)]
