"""The feature columns as one matrix, in which a category's value is its index."""

from dataclasses import dataclass, field

import numpy as np

from memfhe.arrays import Array
from memfhe.data.names import counted, label_key, listing, merge_spellings, sorted_labels
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.columns import numbers
from memfhe.data.reader.columns.classes import cells_among, gap_words, note_near_matches
from memfhe.data.reader.columns.words import MOST_VALUES, Kind, kind_of, unusable
from memfhe.data.reader.doubts import Ambiguity
from memfhe.data.reader.limits import Limits
from memfhe.data.reader.table import Cells, Table, text_column
from memfhe.data.values import BOOLEANS, UNSEEN, Category, are_booleans
from memfhe.errors import DataError
from memfhe.remedies import option

_LONGEST_VALUE = 1000


@dataclass
class Features:
    """`columns` are the table's. The other numbers here are places in the matrix."""

    table: Table
    columns: list[int]
    options: ReadOptions
    schema: Schema
    categories: dict[int, tuple[str, ...]] = field(default_factory=dict)
    booleans: list[int] = field(default_factory=list)

    def read(self) -> Array:
        table, schema = self.table, self.schema
        marked = table.find_all(self.options.categories, "categories")
        if table.matrix is not None and not (marked or schema.categories):
            whole = self.columns == list(range(len(table.columns)))
            matrix = table.matrix if whole else table.matrix.take(self.columns, axis=1)
            return self._finite(np.require(matrix, matrix.dtype.newbyteorder("="), ["C", "W"]))

        Limits(table.source, self.options, schema).check_cells(len(table) * len(self.columns))
        parsed = self._parse(marked)
        self.categories = dict(sorted(self.categories.items()))
        wordy = [c for c in parsed.values() if isinstance(c, numbers.TextColumn) and c.words.any()]
        if wordy:
            kinds = [(kind_of(column), column) for column in wordy]
            raise Ambiguity(*unusable(table, kinds, required=bool(schema.features)))
        if not schema.features:
            for places, what in ((self.categories, "categories"), (self.booleans, "0 and 1")):
                if names := [table.names[self.columns[place]] for place in places]:
                    table.note(f"read {listing(names)} as {what}")
        matrix = numbers.numeric_matrix(table, parsed, self.options.decimal, schema.by_codebook)
        return self._finite(matrix)

    def _parse(self, marked: set[int]) -> dict[int, Array | numbers.TextColumn]:
        """The federation says which columns are categories, and without one the option does."""
        names, known = self.schema.features, self.schema.categories
        parsed: dict[int, Array | numbers.TextColumn] = {}
        for place, j in enumerate(self.columns):
            if names and names[place] in known:
                parsed[j] = self._category(place, j, known[names[place]])
            elif j in marked and not names:
                parsed[j] = self._category(place, j)
            elif j in self.table.value_labels:
                self._apply_value_labels(j)
        rest = numbers.parse_columns(self.table, [j for j in self.columns if j not in parsed])
        return {
            j: parsed[j] if j in parsed else self._by_its_cells(place, j, rest[j])
            for place, j in enumerate(self.columns)
        }

    def _by_its_cells(
        self, place: int, j: int, column: Array | numbers.TextColumn
    ) -> Array | numbers.TextColumn:
        table, schema = self.table, self.schema
        if isinstance(column, numbers.TextColumn) and column.words.any():
            if self._replace_booleans(place, column):
                return numbers.parse_column(table, j)
            if not schema.features and (j in table.nominal or kind_of(column) is Kind.CATEGORY):
                return self._category(place, j)
        elif j in table.nominal and not schema.features:
            return self._category(place, j)
        return column

    def _apply_value_labels(self, j: int) -> None:
        """Codes that all have labels are a category or a boolean. Otherwise they are numbers."""
        table = self.table
        labels, codes = table.value_labels[j], np.unique(table.columns[j])
        codes = codes[~np.isnan(codes)].tolist()
        named = {code: labels[code] for code in codes if code in labels}
        flags = are_booleans({*map(label_key, named.values())}, table.names[j])
        as_words = bool(named) and len(named) == len(codes) and (flags or not self.schema.features)
        if self.schema.by_codebook and self.schema.features:  # whichever codes the rows have
            as_words = {BOOLEANS.get(label_key(label)) for label in labels.values()} >= {0, 1}
        if as_words:
            cells = table.cells(j)
            table.columns[j] = text_column(cells.spread(cells.texts))
            table.nominal |= {j}
            table.forget_value_labels(j)
        elif named:
            meanings = listing([f"{code:g} = {label}" for code, label in named.items()])
            table.note(
                f"column {table.title(j)} is read as numbers, though it has the codes {meanings}; "
                f"if one means a missing value, say so with {option('na_values')}"
            )

    def _replace_booleans(self, place: int, column: numbers.TextColumn) -> bool:
        """Where the federation has a number, other words may stay, to be named as strays."""
        table, schema = self.table, self.schema
        if (~column.missing).sum() > MOST_VALUES:
            return False
        words = {*map(label_key, column.texts(~column.missing, MOST_VALUES))} - {"0", "1"}
        if schema.features and not (column.numbers & ~column.matching(r"^[01](\.0*)?$")).any():
            words &= BOOLEANS.keys()
        mean = schema.means[place] if schema.means else None
        if not are_booleans(words, table.names[column.index], mean):
            return False
        texts = column.texts(np.ones(len(column.cells), bool), len(column.cells))
        digits = [f"{BOOLEANS[k]:.0f}" if (k := label_key(t)) in words else t for t in texts]
        table.columns[column.index] = text_column(digits).take(column.codes)
        self.booleans.append(place)
        return True

    def _category(self, place: int, j: int, known: tuple[str, ...] | None = None) -> Array:
        table = self.table
        cells = cells_among(table, j, known or ())
        if max(len(text.strip()) for text in cells.texts) > _LONGEST_VALUE or (
            known is not None and len(cells.texts) > 10 * (len(known) + MOST_VALUES)
        ):
            raise DataError(
                f"{table.source}: column {table.title(j)} should be a category, but holds free "
                f"text or ids: {listing(cells.texts)}"
            )
        gaps = gap_words(table, j, self.options)
        if known is None:
            spellings = merge_spellings(cells.counts)
            known = tuple(sorted_labels(v for key, v in spellings.items() if key not in gaps))
            note_near_matches(table, f"values of column {table.title(j)}", known)
        category, numeric = Category(known), isinstance(table.columns[j], np.ndarray)
        codes = [category.index(text) for text in cells.texts]
        if numeric and j not in table.value_labels:
            values = [_number(text) for text in cells.texts]
            codes = [
                category.index(v) if c is None else c for c, v in zip(codes, values, strict=True)
            ]
        self._note_gaps(j, cells, codes, known)
        self.categories[place] = known
        table.columns[j] = cells.spread(codes, float)
        return np.asarray(table.columns[j])

    def _note_gaps(
        self, j: int, cells: Cells, codes: list[int | None], known: tuple[str, ...]
    ) -> None:
        table, gaps = self.table, gap_words(self.table, j, self.options)
        absent = [text for text, code in zip(cells.texts, codes, strict=True) if code is None]
        if unseen := [text for text in absent if label_key(text) not in gaps]:
            count = counted(sum(cells.counts[text] for text in unseen), "row")
            table.notes.append(
                f"{table.place(cells.first_row(unseen[0]), j)}: {UNSEEN} "
                f"{listing(unseen)}, which counts as missing in {count}; it knows {listing(known)}"
            )
        like_codes = any(len(value) == 2 and value.isupper() for value in known)  # such as EU
        if like_codes and "NA" in map(str.strip, absent) and not self.schema.features:
            table.note(
                f"'NA' in column {table.title(j)} counts as missing; if it is a value, say "
                f"{option('not_missing', ('NA',))}"
            )

    def _finite(self, matrix: Array) -> Array:
        if matrix.dtype.kind == "f" and (infinite := np.isinf(matrix)).any():
            row, place = np.unravel_index(infinite.argmax(), infinite.shape)
            where = self.table.place(int(row), self.columns[place])
            raise DataError(f"{where}: the value is infinite")
        return matrix


def _number(text: str) -> float:
    return float({"True": "1", "False": "0"}.get(text, text))


def raw_rows(coded: Array, categories: dict[int, tuple[str, ...]]) -> Array:
    """The matrix with each category's values in place of their indices."""
    if not categories:
        return coded
    rows = np.empty(coded.shape, object)
    for place, column in enumerate(coded.T):
        if place in categories:
            codes = np.nan_to_num(column, nan=-1).astype(int)
            column = np.array([*categories[place], np.nan], object)[codes]
        rows[:, place] = column
    return rows
