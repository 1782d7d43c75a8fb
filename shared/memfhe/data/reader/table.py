"""Hold a file's columns as they were found, before any of them has a role."""

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from memfhe.arrays import Array, Integers
from memfhe.data.dataset import Dataset, IdColumn
from memfhe.data.names import column_key, default_names, items_in, listing
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.errors import DataError
from memfhe.remedies import option

Column = Any  # a NumPy vector of numbers, or a chunked Arrow array of strings


@dataclass(frozen=True)
class Cells:
    """This holds a column as its distinct texts, so that work on them is done once for each."""

    texts: list[str]
    codes: Integers  # each row's index in `texts`

    @classmethod
    def of(cls, column: Column) -> "Cells":
        if isinstance(column, np.ndarray) and column.dtype != object:
            values, codes = np.unique(column, return_inverse=True)
            return cls(list(as_text(values)), codes)
        texts = text_column(column) if isinstance(column, np.ndarray) else column
        encoded = texts.dictionary_encode().combine_chunks()
        return cls(encoded.dictionary.to_pylist(), encoded.indices.to_numpy())

    @cached_property
    def counts(self) -> Counter[str]:
        counts: Counter[str] = Counter()
        for text, count in zip(self.texts, np.bincount(self.codes).tolist(), strict=True):
            counts[text] += count
        return counts

    def first_row(self, text: str) -> int:
        return int((self.codes == self.texts.index(text)).argmax())

    def spread(self, values: Iterable[object], dtype: type = object) -> Array:
        """Return one value for each row, from one for each text."""
        return np.array(list(values), dtype)[self.codes]

    def where(self, test: Callable[[str], bool]) -> Array:
        return self.spread(map(test, self.texts), bool)


@dataclass
class Table:
    source: str
    columns: list[Column]
    header: list[str] | None = None
    lines: Integers | None = None  # each row's number in the file, where that is not 1, 2, 3, ...
    labels: Array | None = None  # where the format keeps them apart from the columns
    ids: Array | None = None  # likewise
    groups: Integers | None = None  # likewise, a number for each row's patient
    id_columns: Sequence[IdColumn] = ()  # likewise, whatever those numbers come from
    sheet: "Table | None" = None  # for images, their rows in the table of labels
    matrix: Array | None = None  # all the columns together, if that is how they came
    image: tuple[int, ...] | None = None  # the shape of a row, if it is an image
    scan: bool = False  # its pixels are as stored, and not from 0 to 255
    vectors: Dataset | None = None  # if the columns are what an encoder made of images
    separator: str | None = None  # of a text file; with ";", decimal commas are usual
    index: frozenset[int] = frozenset()  # columns that the file marks as its rows' names
    nominal: frozenset[int] = frozenset()  # columns that the file declares to be categories
    value_labels: dict[int, dict[float, str]] = field(default_factory=dict)  # for numeric codes
    empty_lines: Sequence[int] = ()  # among the rows, and left out for having no value at all
    dropped: bool = False  # whether other rows were left out, as faulty
    filled: Array | None = None  # which of the features' cells have been filled in
    notes: list[str] = field(default_factory=list)
    wary: bool = False  # advice is raised, not noted

    def __post_init__(self) -> None:
        if not self.columns or len(self) == 0:
            raise DataError(f"{self.source} has no rows of data")
        self.rename(self.header)
        self._latest: tuple[Column, Cells] | None = None  # several steps in a row want the label's

    def rename(self, header: list[str] | None) -> None:
        defaults = default_names(len(self.columns))
        self.header, given = header, header or defaults
        self.names = [name or default for name, default in zip(given, defaults, strict=True)]
        self.keys = [column_key(name) for name in self.names] if header else self.names

    def __len__(self) -> int:
        return len(self.columns[0])

    @property
    def holds_images(self) -> bool:
        return self.image is not None or self.vectors is not None

    def draft(self, wary: bool) -> "Table":
        """Copy the table for one attempt at reading, which may add notes and replace columns."""
        draft = copy.copy(self)
        draft.columns, draft.notes, draft.wary = [*self.columns], [*self.notes], wary
        return draft

    def note(self, text: str) -> None:
        self.notes.append(f"{self.source}: {text}")

    def advise(self, *doubts: Doubt, binding: bool = False) -> None:
        if doubts and (self.wary or binding):
            raise Ambiguity(*doubts)
        self.notes += [doubt.text for doubt in doubts]

    def line(self, row: int) -> int:
        return row + 1 if self.lines is None else int(self.lines[row])

    def place(self, row: int, column: int) -> str:
        """Return a cell's address, for a message."""
        return f"{self.source}, row {self.line(row)}, column {self.title(column)}"

    def title(self, column: int) -> str:
        named = self.header and self.header[column]
        return f"{self.names[column]!r:.80}" if named else str(column + 1)

    def handle(self, column: int) -> str:
        """Return what to call a column in an option."""
        name = self.names[column]
        plain = self.keys.count(self.keys[column]) == 1 and not {",", "="} & {*name}
        return name if plain and len(name) <= 80 else str(column + 1)

    def find(self, name: str, within: str) -> int:
        """Find the column that is named or numbered `within` an option."""
        if self.names.count(name) == 1:
            return self.names.index(name)
        if self.keys.count(column_key(name)) == 1:
            return self.keys.index(column_key(name))
        if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= len(self.keys):
            return int(name) - 1
        raise DataError(
            f"{option(within)}: {self.source} has no single column {name!r}; "
            f"it has {listing(self.names)}"
        )

    def find_all(self, entries: Iterable[str], within: str) -> set[int]:
        return {self.find(name.strip(), within) for name in items_in(entries, self.keys)}

    def replace(self, column: int, values: Column) -> None:
        """Replace a column. One that becomes text loses its value labels, which are for codes."""
        self.columns[column], self.matrix = values, None
        if not isinstance(values, np.ndarray):
            self.value_labels = {j: some for j, some in self.value_labels.items() if j != column}

    def cells(self, column: int) -> Cells:
        """Return a column's cells, with value labels in place of the codes that have them."""
        values = self.columns[column]
        if isinstance(values, np.ndarray) or self._latest is None or self._latest[0] is not values:
            self._latest = values, Cells.of(values)
        cells = self._latest[1]
        if labels := self.value_labels.get(column):
            texts = ["" if t == "nan" else labels.get(float(t), t) for t in cells.texts]
            return Cells(texts, cells.codes)
        return cells

    def text(self, column: int) -> Array:
        values = self.columns[column]
        return as_text(values if isinstance(values, np.ndarray) else values.to_pylist())


def text_column(cells: Iterable[str]) -> Column:
    return pa.chunked_array([pa.array(cells, pa.large_string())])


def as_text(values: Array | list[str]) -> Array:
    """Make an object array of strings, in which one long value does not widen all the others."""
    if isinstance(values, np.ndarray):
        decoded = np.char.decode(values) if values.dtype.kind == "S" else values
        values = decoded.astype(str).tolist()
    return np.array(values, dtype=object)
