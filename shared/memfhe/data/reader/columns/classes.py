"""Labels: one spelling for each class, and notes on those that look like slips."""

from collections.abc import Sequence

from memfhe.arrays import Array
from memfhe.data.names import label_key, listing, merge_spellings, near_matches
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.table import Cells, Table
from memfhe.data.values import NO_LABEL, is_missing
from memfhe.errors import DataError
from memfhe.remedies import option

_FEW_CLASSES = 20


def gap_words(table: Table, column: int | None, options: ReadOptions) -> frozenset[str]:
    """The keys that mean no label, or no value of a category."""
    if column in table.nominal or column in table.value_labels:
        return frozenset({"", "nan"})  # the format has its own mark, so its words are values
    kept = {label_key(word) for entry in options.not_missing for word in entry.split(",")}
    return NO_LABEL - kept | {""}


def cells_among(table: Table, column: int, known: Sequence[str]) -> Cells:
    """A column's value labels, or its codes if it is those that the federation knows.

    The file's list of labels decides, whichever of them the rows have.
    """
    keys, labels = set(map(label_key, known)), table.value_labels.get(column, {})
    words, codes = ({label_key(str(x)) for x in some} for some in (labels.values(), labels))
    by_code = len(keys & codes) > len(keys & words)
    return Cells.of(table.columns[column]) if by_code else table.cells(column)


def label_cells(table: Table, column: int | None, schema: Schema) -> Cells:
    if column is not None:
        return cells_among(table, column, schema.classes)
    if table.labels is None:
        raise DataError(
            f"{table.source} has no labels; give {option('label')} or {option('labels')}"
        )
    return Cells.of(table.labels)


def read_labels(table: Table, column: int | None, options: ReadOptions, schema: Schema) -> Array:
    """One spelling for each class, which is the federation's if there is one; "" for no label."""
    cells = label_cells(table, column, schema)
    known = {label_key(name): name for name in schema.classes}
    spellings = dict.fromkeys(gap_words(table, column, options), "") | known
    if not known:
        spellings = merge_spellings(cells.counts) | spellings
    if unknown := [label for label in cells.counts if label_key(label) not in spellings]:
        near = [
            f"{a!r:.60} is nearly {b!r}" for a, b in near_matches(unknown, schema.classes).items()
        ]
        raise DataError(
            f"{table.source}, row {table.line(cells.first_row(unknown[0]))}: the federation has no "
            f"class {listing(unknown)}; its classes are {listing(schema.classes)}"
            + (f" ({', '.join(near[:6])})" if near else "")
            + f". {option('recode')} reads other codes as those"
        )
    classes = [spellings[label_key(label)] for label in cells.texts]
    if not known and are_too_many(cells):
        table.note(
            f"{len(cells.counts)} different labels in {len(table)} rows; "
            f"if that is the wrong column, choose one with {option('label')}"
        )
    elif not known:
        note_near_matches(table, "classes", sorted(set(classes) - {""}))
    return cells.spread(classes)


def are_too_many(cells: Cells) -> bool:
    """To be classes, which many numbers are only if they count up or are about equally common."""
    if (count := len(cells.texts)) <= _FEW_CLASSES or 2 * count > len(cells.codes):
        return count > _FEW_CLASSES
    sizes = {text: size for text, size in cells.counts.items() if not is_missing(text)}
    try:
        values = [float(text) for text in sizes]
    except ValueError:
        return False
    count_up = min(values) >= -1 and max(values) <= 1.2 * count
    return not count_up and max(sizes.values()) > 3 * min(sizes.values())


def note_near_matches(table: Table, what: str, names: Sequence[str]) -> None:
    if near := near_matches(names, sorted(names, key=len, reverse=True)):
        pairs = "; ".join(f"{a!r:.60} and {b!r:.60}" for a, b in list(near.items())[:6])
        table.note(f"some {what} differ only by punctuation, yet are kept apart: {pairs}")
