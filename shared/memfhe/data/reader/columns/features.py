"""Read the feature columns as one matrix, in which a category's value is its index."""

import math
from dataclasses import dataclass, field

import numpy as np

from memfhe.arrays import Array
from memfhe.data import vocabulary
from memfhe.data.names import label_key, listing, merge_spellings, sorted_labels
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.columns import numbers
from memfhe.data.reader.columns.classes import cells_among, gap_words, note_near_matches
from memfhe.data.reader.columns.words import MOST_VALUES, Kind, kind_of, unusable
from memfhe.data.reader.doubts import Ambiguity
from memfhe.data.reader.limits import Limits
from memfhe.data.reader.table import Cells, Table, text_column
from memfhe.data.values import are_booleans, is_missing, is_number
from memfhe.data.vocabulary import Vocabulary
from memfhe.errors import DataError
from memfhe.remedies import option

_LONGEST_VALUE = 1000


@dataclass
class Features:
    """The `columns` are the table's, and the other numbers here are places in the matrix."""

    table: Table
    columns: list[int]
    options: ReadOptions
    schema: Schema
    categories: dict[int, tuple[str, ...]] = field(default_factory=dict)
    booleans: list[int] = field(default_factory=list)
    faults: Array | None = None  # for each row, a value that its column does not take

    def read(self) -> Array:
        table, schema = self.table, self.schema
        marked = table.find_all(self.options.categories, "categories")
        if table.matrix is not None and not (marked or schema.categories or schema.meanings):
            whole = self.columns == list(range(len(table.columns)))
            matrix = table.matrix if whole else table.matrix.take(self.columns, axis=1)
            matrix = np.require(matrix, matrix.dtype.newbyteorder("="), ["C", "W"])
            return numbers.finite(matrix, table, self.columns)

        Limits(table.source, self.options, schema).check_cells(len(table) * len(self.columns))
        for place, j in enumerate(self.columns):
            if (schema.features[place] in schema.categories) if schema.features else j in marked:
                self._category(place, j)
            elif j in table.value_labels:
                self._apply_value_labels(place, j)
        parsed = numbers.parse_columns(table, self.columns)
        parsed = {j: self._with_words(place, j, parsed[j]) for place, j in enumerate(self.columns)}
        self.categories = dict(sorted(self.categories.items()))
        if wordy := [column for column in parsed.values() if numbers.has_words(column)]:
            raise Ambiguity(*(unusable(table, column, bool(schema.features)) for column in wordy))
        for places, what in ((self.categories, "categories"), (self.booleans, "0 and 1")):
            if not schema.features and (names := [table.names[self.columns[p]] for p in places]):
                table.note(f"read {listing(names)} as {what}")
        matrix = numbers.numeric_matrix(table, parsed, self.options.decimal, schema.by_codebook)
        return numbers.finite(vocabulary.without_codes(matrix, schema), table, self.columns)

    def _with_words(self, place: int, j: int, column: numbers.Parsed) -> numbers.Parsed:
        """Read a column's words as the federation says, or else as booleans or a category."""
        table, schema = self.table, self.schema
        if isinstance(table.columns[j], np.ndarray) and j not in table.nominal:
            return column
        if place not in self.categories and (known := self._vocabulary(place, column)):
            cells = table.cells(j)
            found = {text: known.number(text) for text in cells.texts if not is_number(text)}
            if schema.features and vocabulary.takes_only_listed(schema, schema.features[place]):
                found |= dict.fromkeys(self._unknown(place, cells, found), math.nan)
            texts = [_written(text, found.get(text)) for text in cells.texts]
            table.columns[j] = text_column(texts).take(cells.codes)
            self.booleans.append(place)
            return numbers.parse_column(table, j)
        wordy = numbers.has_words(column) and kind_of(column) is Kind.CATEGORY
        is_open = not (schema.features or place in self.categories)
        return self._category(place, j) if is_open and (wordy or j in table.nominal) else column

    def _vocabulary(self, place: int, column: numbers.Parsed) -> Vocabulary | None:
        """Choose what words stand for. Yes and no count beside other numbers only if described."""
        schema = self.schema
        described = bool(schema.features) and schema.features[place] in schema.meanings
        if not numbers.has_words(column):  # but a described code may mean "none"
            gaps = described and (not isinstance(column, np.ndarray) or np.isnan(column).any())
            return vocabulary.of_feature(schema, place) if gaps else None
        if column.words.sum() > 10 * MOST_VALUES:
            return None
        keys = {*map(label_key, column.texts(~column.missing, MOST_VALUES))} - {"0", "1"}
        if not schema.features:
            flags = are_booleans(keys, self.table.names[column.index])
            return Vocabulary({"0": 0, "1": 1}) if flags else None
        usable = described or schema.by_codebook or not any(map(is_number, keys))
        return vocabulary.of_feature(schema, place) if usable else None

    def _apply_value_labels(self, place: int, j: int) -> None:
        """Use value labels if the federation knows them all, whichever of them the rows have.

        Without one, codes that all have labels are a category or a boolean. Others are numbers.
        """
        table, labels = self.table, self.table.value_labels[j]
        codes = np.unique(table.columns[j][~np.isnan(table.columns[j])]).tolist()
        named = {code: labels[code] for code in codes if code in labels}
        as_words = bool(named) and len(named) == len(codes)
        if self.schema.features:
            found = {*map(vocabulary.of_feature(self.schema, place).number, labels.values())}
            flags = as_words and are_booleans({*map(label_key, named.values())}, table.names[j])
            as_words = found >= {0, 1} or None not in found if self.schema.by_codebook else flags
        if as_words:
            cells = table.cells(j)
            table.replace(j, text_column(cells.spread(cells.texts)))
            table.nominal |= {j}
        elif named:
            meanings = listing([f"{code:g} = {label}" for code, label in named.items()])
            table.note(
                f"column {table.title(j)} is read as numbers, though it has the codes {meanings}; "
                f"if one means a missing value, say so with {option('na_values')}"
            )

    def _category(self, place: int, j: int) -> Array:
        table, schema = self.table, self.schema
        if schema.features:
            values = schema.categories[schema.features[place]]
            cells = cells_among(table, j, known := vocabulary.of_feature(schema, place))
        else:
            cells, gaps = table.cells(j), gap_words(table, j, self.options)
            spellings = merge_spellings(cells.counts)
            values = tuple(sorted_labels(v for key, v in spellings.items() if key not in gaps))
            known = Vocabulary({value: n for n, value in enumerate(values)}, gaps=gaps)
            note_near_matches(table, f"values of column {table.title(j)}", values)
            if "na" in gaps & spellings.keys() and any(len(v) == 2 and v.isupper() for v in values):
                keep = f"if it is a value, say {option('not_missing', ('NA',))}"
                table.note(f"'NA' in column {table.title(j)} counts as missing; {keep}")
        most = math.inf if vocabulary.OTHERS in values else 10 * (len(values) + MOST_VALUES)
        if len(cells.texts) > most or max(map(len, map(str.strip, cells.texts))) > _LONGEST_VALUE:
            raise DataError(
                f"{table.source}: column {table.title(j)} should be a category, but holds free "
                f"text or ids: {listing(cells.texts)}"
            )
        stored = table.columns[j].dtype.kind if isinstance(table.columns[j], np.ndarray) else "U"
        plain = stored in "iuf" and j not in table.value_labels
        found = {text: known.number(float(text) if plain else text) for text in cells.texts}
        self._unknown(place, cells, found)
        table.columns[j] = cells.spread(map(found.get, cells.texts), float)
        self.categories[place] = values
        return np.asarray(table.columns[j])

    def _unknown(self, place: int, cells: Cells, found: dict[str, float | None]) -> list[str]:
        """Note and return the texts for which nothing was `found`, and fault their rows."""
        if unseen := [text for text, number in found.items() if number is None]:
            name = self.schema.features[place]
            why = {text: vocabulary.unknown_value(self.schema, name, text) for text in unseen}
            faults = cells.spread(why.get(text, "") for text in cells.texts)
            self.faults = faults if self.faults is None else np.where(faults, faults, self.faults)
            where = self.table.place(cells.first_row(unseen[0]), self.columns[place])
            rows = int((faults != "").sum())
            self.table.notes.append(vocabulary.unseen_values(self.schema, name, found, where, rows))
        return unseen


def _written(text: str, number: float | None) -> str:
    """Write a word's number in its place. A mark such as NA stays, as it is no blank."""
    return text if number is None or (math.isnan(number) and is_missing(text)) else f"{number:.15g}"
