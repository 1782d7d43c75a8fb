"""Read labels, with one spelling for each class, and note those that look like slips."""

import math
from collections.abc import Sequence

from memfhe.arrays import Array
from memfhe.data import vocabulary
from memfhe.data.names import items_in, label_key, listing, merge_spellings, near_matches
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.table import Cells, Table
from memfhe.data.values import NO_LABEL, is_missing, is_number
from memfhe.data.vocabulary import Vocabulary
from memfhe.errors import DataError
from memfhe.remedies import option

_FEW_CLASSES = 20


def gap_words(table: Table, column: int | None, options: ReadOptions) -> frozenset[str]:
    """Return the keys that mean no label, or no value of a category."""
    if column in table.nominal or column in table.value_labels:
        return frozenset({"", "nan"})  # the format has its own mark, so its words are values
    return NO_LABEL - {*map(label_key, items_in(options.not_missing))} | {""}


def cells_among(table: Table, column: int, known: Vocabulary) -> Cells:
    """Return a column's value labels, or its codes if it is those that the federation knows.

    The file's list of labels decides, whichever of them the rows have.
    """
    labels = table.value_labels.get(column, {})
    words, codes = ({*map(known.number, some)} - {None} for some in (labels.values(), labels))
    return Cells.of(table.columns[column]) if len(codes) > len(words) else table.cells(column)


def label_cells(table: Table, column: int | None, schema: Schema) -> Cells:
    if column is not None:
        return cells_among(table, column, vocabulary.of_label(schema))
    if table.labels is None:
        raise DataError(
            f"{table.source} has no labels; give {option('label')} or {option('labels')}"
        )
    return Cells.of(table.labels)


def read_labels(table: Table, column: int | None, options: ReadOptions, schema: Schema) -> Array:
    """Return each row's class in one spelling, the federation's if any, or "" for no label."""
    cells, gaps = label_cells(table, column, schema), gap_words(table, column, options)
    if not schema.classes:
        spellings = merge_spellings(cells.counts) | dict.fromkeys(gaps, "")
        classes = [spellings[label_key(label)] for label in cells.texts]
        if flaw := no_classes(cells):
            table.note(f"the label {flaw}; if that is the wrong column, say {option('label')}")
        else:
            note_near_matches(table, "classes", sorted(set(classes) - {""}))
        return cells.spread(classes)
    found = [*map(vocabulary.of_label(schema, gaps).number, cells.texts)]
    if unknown := [text for text, n in zip(cells.texts, found, strict=True) if n is None]:
        near = near_matches(unknown[:6], schema.classes).items()
        others = ""
        if schema.by_codebook and column is not None:
            others = (
                f", and {vocabulary.as_missing(table.names[column], unknown)} with "
                f"{option('bad_rows', 'drop')} leaves their rows out. Or, if no party has drawn "
                "noise yet, add them to the label's values in everyone's codebook"
            )
        raise DataError(
            f"{table.source}, row {table.line(cells.first_row(unknown[0]))}: the federation has no "
            f"class {listing(unknown)}; its classes are {listing(schema.classes)}"
            + "".join(f" ({a!r:.60} is nearly {b!r})" for a, b in near)
            + f". {option('recode')} reads other codes as those{others}"
        )
    return cells.spread("" if n is None or math.isnan(n) else schema.classes[int(n)] for n in found)


def no_classes(cells: Cells) -> str | None:
    """Say why a column's values are no classes. Whole numbers are if they count up, or are even."""
    if (count := len(cells.texts)) <= _FEW_CLASSES:
        return None
    sizes = {text: size for text, size in cells.counts.items() if not is_missing(text)}
    varied = 2 * count > len(cells.codes)
    many = f"{count} different values in {len(cells.codes)} rows"
    if not all(map(is_number, sizes)):
        return f"has {many}" if varied else None
    codes = [int(key) for key in map(label_key, sizes) if key.removeprefix("-").isdecimal()]
    count_up = min(codes, default=0) >= -1 and max(codes, default=0) <= 1.2 * count
    even = max(sizes.values()) <= 3 * min(sizes.values())
    if varied or len(codes) < len(sizes) or not (count_up or even):
        return f"is a number, with {many}, and not classes"
    return None


def note_near_matches(table: Table, what: str, names: Sequence[str]) -> None:
    if near := near_matches(names, sorted(names, key=len, reverse=True)):
        pairs = "; ".join(f"{a!r:.60} and {b!r:.60}" for a, b in list(near.items())[:6])
        table.note(f"some {what} differ only by punctuation, yet are kept apart: {pairs}")
