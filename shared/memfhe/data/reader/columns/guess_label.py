"""Guess which column is the label, when neither an option nor a codebook says."""

import re

import numpy as np

from memfhe.data.names import LABEL_NAMES, listing
from memfhe.data.options import Schema
from memfhe.data.reader.columns.classes import label_cells, no_classes
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.table import Cells, Table
from memfhe.data.values import SEX, is_missing, is_number
from memfhe.data.vocabulary import of_label
from memfhe.remedies import option

# Names, from the likeliest. Those that only hint are as often a feature's.
_NAMES = (
    r"labels?|target|survived",
    r"class|y|outcome|classification",
    r"event|.*(outcome|death|dead|died|mortal).*",
    r"diagnosis|species|category",
    r"(.*[\W_])?(label|class|target|status|result|type|group|default)",
    r".*(disease|diagnos|malignan|surviv).*",
)
_OUTCOME, _HINT, _PLAIN = 2, 4, len(_NAMES)
_MOST_CLASSES = 100  # of a column that is proposed
_SAMPLE = 2000
_ENDS = 50  # the columns of a wide table that are looked at, on each side


def last_or_better(table: Table, free: list[int], needed: bool, binding: bool) -> int:
    """Take the last column, with advice if another looks more like the label.

    That is a refusal if the choice is `binding`, or if labels are `needed` and it has no classes.
    """
    *others, last = free
    if _by_name(table, last) < _HINT:
        return last
    cells, unnamed = table.cells(last), table.header is None
    flaw = "is empty" if all(map(is_missing, cells.texts)) else no_classes(cells)
    near_ends = dict.fromkeys(others[:_ENDS] + others[-_ENDS:])
    rivals = [j for j in others if _by_name(table, j) < _HINT] or ([*near_ends] if flaw else [])
    rivals = sorted((j for j in rivals if _could_be(table, j)), key=lambda j: _rank(table, j))
    taken = f"{table.source}: the last column, {table.title(last)}, was taken as the label"
    if not rivals:
        if unnamed and [j for j in (*near_ends, last) if _has_words(table, j)] == others[:1]:
            table.notes.append(f"{taken}; if the first is the label, say {option('label')}")
        return last
    best, rank = rivals[0], _by_name(table, rivals[0])
    if flaw:
        taken += f", but it {flaw}"
    if measured := bool(flaw) and flaw != "is empty" and not _has_words(table, last):
        taken += f"; the private kind predicts a number with {option('number', True)}"
    text = f"{taken}; if {table.title(best)} is the label, say so with {option('label')}"
    doubt = Doubt(text, {"label": table.handle(best)})
    if measured and not (unnamed or rank < _PLAIN or (rank == _PLAIN and best == others[0])):
        doubt = Doubt(f"{taken}; or cut it into classes, or name another {option('label')}", {})
    sure = rank < _HINT or _has_words(table, best) or (needed and not _has_words(table, last))
    table.advise(doubt, binding=(binding and rank <= _OUTCOME) or bool(flaw and sure))
    return last


def among_spare(table: Table, spare: list[int], schema: Schema) -> int:
    """Choose the column that is none of the federation's features, and holds its classes."""
    if len(spare) > 1 and not schema.by_codebook:
        spare = [j for j in spare if holds_classes(table, j, schema)] or spare
    named = [j for j in spare if table.keys[j] in LABEL_NAMES]
    if len(spare) == 1 or len(named) == 1:
        return (named or spare)[0]
    if spare[-1] == len(table.columns) - 1:
        return spare[-1]
    names = listing([table.names[j] for j in spare])
    text = f"{table.source}: any of {names} could be the label; choose with {option('label')}"
    raise Ambiguity(Doubt(text, {"label": table.handle(min(spare, key=lambda j: _rank(table, j)))}))


def holds_classes(table: Table, column: int, schema: Schema) -> bool:
    found = np.array([*map(of_label(schema).number, label_cells(table, column, schema).texts)])
    return None not in found and not np.isnan(found).all()


def _sample(table: Table, column: int) -> list[str]:
    """Return the filled cells among some from all over the column, which may be sorted."""
    rows = np.unique(np.linspace(0, len(table) - 1, _SAMPLE).astype(int))
    cells = Cells.of(table.columns[column].take(rows))
    return [cell for cell in cells.spread(cells.texts) if not is_missing(cell)]


def _could_be(table: Table, column: int) -> bool:
    cells = _sample(table, column)
    most = min(_MOST_CLASSES, max(len(cells) // 2, 2))
    if table.keys[column] in LABEL_NAMES - {"y"}:
        most = max(most, len(cells) - 1, 20)
    return 2 * len(cells) > min(len(table), _SAMPLE) and 1 < len(set(cells)) <= most


def _has_words(table: Table, column: int) -> bool:
    if isinstance(values := table.columns[column], np.ndarray):
        return column in table.value_labels
    return not all(is_number(cell) or is_missing(cell) for cell in values[:20].to_pylist())


def _by_name(table: Table, column: int) -> int:
    found = (n for n, names in enumerate(_NAMES) if re.fullmatch(names, table.keys[column]))
    return next(found, _PLAIN + bool(SEX.search(table.keys[column])))


def _rank(table: Table, column: int) -> tuple[int, ...]:
    """Rank a column by its name, then by having two values, having words, and lying at an end."""
    many = table.header is not None and len(set(_sample(table, column))) > 2
    place = (column > 1, -column if column > 1 else column)
    return _by_name(table, column), many, not _has_words(table, column), *place
