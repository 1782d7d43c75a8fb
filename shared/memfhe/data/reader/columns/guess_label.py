"""Which column is the label, when no option says."""

import re

import numpy as np

from memfhe.data.names import LABEL_NAMES, label_key, listing
from memfhe.data.reader.columns.classes import are_too_many, cells_among
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.table import Cells, Table
from memfhe.data.values import NO_LABEL, SEX, is_missing, is_number
from memfhe.remedies import option

# In order of likelihood. A weak name is as often a feature's, so it only breaks ties.
_STRONG = re.compile(
    r"(label|labels|target|survived)|(class|y|outcome|classification)|(diagnosis|species|category)"
)
_WEAK_NAMES = (
    "label",
    "class",
    "target",
    "outcome",
    "status",
    "result",
    "type",
    "group",
    "default",
)
_WEAK = re.compile(rf"(.*[\W_])?({'|'.join(_WEAK_NAMES)})")
_CLINICAL = re.compile(r"disease|diagnos|outcome|death|died|mortal|malignan|surviv")
_MOST_CLASSES = 100  # of a column that is proposed
_SAMPLE = 2000
_ENDS = 50  # the columns of a wide table that are looked at, on each side


def last_or_better(table: Table, free: list[int], needed: bool) -> int:
    """The last column, with advice if another looks more like the label.

    If the last cannot be one and labels are `needed`, or another surely is, that is a refusal.
    """
    last, others = free[-1], free[:-1]
    taken = f"{table.source}: the last column, {table.title(last)}, was taken as the label"
    named = [j for j in others if _STRONG.fullmatch(table.keys[j]) and _could_be(table, j)]
    named.sort(key=lambda j: _rank(table, j))
    if flaw := _flaw(table, last):
        near_ends = dict.fromkeys(others[:_ENDS] + others[-_ENDS:])
        candidates = named or [j for j in near_ends if _could_be(table, j)]
        if candidates and not _STRONG.fullmatch(table.keys[last]):
            candidates.sort(key=lambda j: _rank(table, j))
            doubt = Doubt(
                f"{taken}, but {flaw}; choose another with {option('label')}, such as "
                f"{listing([table.names[j] for j in candidates])}",
                {"label": table.handle(candidates[0])},
            )
            wordy = any(_has_words(table, j) for j in candidates)
            if named or wordy or (needed and not _has_words(table, last)):
                raise Ambiguity(doubt)
            table.advise(doubt)
    elif named:
        text = f"{taken}; if {table.title(named[0])} is the label, as it looks, "
        text += f"say so with {option('label')}"
        if not _STRONG.fullmatch(table.keys[last]):
            table.advise(Doubt(text, {"label": table.handle(named[0])}))
        else:
            table.notes.append(text)
    elif not _is_label_like(table, last) and (
        weak := [j for j in others if table.keys[j] in _WEAK_NAMES and _could_be(table, j)]
    ):
        table.notes.append(
            f"{taken}; if {table.title(weak[0])} is the label, say so with {option('label')}"
        )
    elif not _is_label_like(table, last) and (few := _instead_of_constant(table, last, others)):
        table.notes.append(
            f"{taken}, and has one value; if another is the label, such as {listing(few)}, say so "
            f"with {option('label')}"
        )
    elif table.header is None and others and _is_lone_text(table, others[0], free[1:]):
        table.notes.append(f"{taken}; if the first is the label, say so with {option('label')}")
    return last


def among_spare(table: Table, spare: list[int], classes: tuple[str, ...]) -> int:
    """With a federation: the column that is no feature, and holds its classes."""
    if len(spare) > 1:
        spare = [j for j in spare if holds_classes(table, j, classes)] or spare
    named = [j for j in spare if table.keys[j] in LABEL_NAMES]
    if len(spare) == 1 or len(named) == 1:
        return (named or spare)[0]
    if spare[-1] == len(table.columns) - 1:
        return spare[-1]
    names = listing([table.names[j] for j in spare])
    text = f"{table.source}: any of {names} could be the label; choose with {option('label')}"
    raise Ambiguity(Doubt(text, {"label": table.handle(min(spare, key=lambda j: _rank(table, j)))}))


def holds_classes(table: Table, column: int, classes: tuple[str, ...]) -> bool:
    keys, texts = set(map(label_key, classes)), cells_among(table, column, classes).texts
    fitting = all(key in keys or key in NO_LABEL for key in map(label_key, texts))
    return fitting and any(label_key(text) in keys for text in texts)


def _instead_of_constant(table: Table, last: int, others: list[int]) -> list[str]:
    """It is only a hint, since a party may well have one class."""
    if len(table) < 10 or len(set(_sample(table, last))) > 1:
        return []
    few = [j for j in others[-_ENDS:] if 1 < len(set(_sample(table, j))) <= 5]
    return [table.names[j] for j in sorted(few, key=lambda j: _rank(table, j))]


def _is_label_like(table: Table, column: int) -> bool:
    return any(pattern.fullmatch(table.keys[column]) for pattern in (_STRONG, _WEAK))


def _sample(table: Table, column: int) -> list[str]:
    """The filled cells among some from all over the column, which may be sorted."""
    rows = np.unique(np.linspace(0, len(table) - 1, _SAMPLE).astype(int))
    cells = Cells.of(table.columns[column].take(rows))
    return [cell for cell in cells.spread(cells.texts) if _is_filled(cell)]


def _is_filled(cell: str) -> bool:
    return cell.strip().lower() not in NO_LABEL


def _flaw(table: Table, column: int) -> str | None:
    cells = table.cells(column)
    values = list(filter(_is_filled, cells.texts[:_SAMPLE]))
    if not values:
        return "it is empty"
    fractions = sum(bool(re.fullmatch(r"\s*-?\d*[.,]\d*[1-9]\d*\s*", text)) for text in values)
    if are_too_many(cells) or fractions > 20:
        return f"it has {len(cells.texts)} different values in {len(table)} rows"
    return None


def _could_be(table: Table, column: int) -> bool:
    cells = _sample(table, column)
    full = 2 * len(cells) > min(len(table), _SAMPLE)
    most = min(_MOST_CLASSES, max(len(cells) // 2, 2))
    if table.keys[column] in LABEL_NAMES - {"y"}:
        most = max(most, len(cells) - 1, 20)
    return full and 1 < len(set(cells)) <= most


def _has_words(table: Table, column: int) -> bool:
    if isinstance(values := table.columns[column], np.ndarray):
        return column in table.value_labels
    return not all(is_number(cell) or is_missing(cell) for cell in values[:20].to_pylist())


def _is_lone_text(table: Table, column: int, others: list[int]) -> bool:
    lone = _has_words(table, column) and not any(_has_words(table, j) for j in others[-_ENDS:])
    return lone and _could_be(table, column)


def _rank(table: Table, column: int) -> tuple[int, ...]:
    """By its name; then two values before more, but for a patient's sex; then words before numbers,
    then the first column, and then from the end."""
    key = table.keys[column]
    strong, weak = _STRONG.fullmatch(key), _WEAK.fullmatch(key) or _CLINICAL.search(key)
    by_name = (strong.lastindex or 0) if strong else 4 if weak else 6 if SEX.search(key) else 5
    many = table.header is not None and len(set(_sample(table, column))) > 2
    place = (column > 1, -column if column > 1 else column)
    return by_name, many, not _has_words(table, column), *place
