"""A file's columns as they were found, before any of them has a role."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from memfhe.arrays import Array, Integers
from memfhe.data.names import column_key, default_names, listing
from memfhe.errors import DataError

Column = Any  # a NumPy vector of numbers, or an Arrow array of strings


@dataclass
class Table:
    source: str
    columns: list[Column]
    header: list[str] | None = None
    lines: Integers | None = None  # each row's number in the file, where that is not 1, 2, 3, ...
    labels: Array | None = None  # where the format keeps them apart from the columns
    ids: Array | None = None  # likewise
    image: tuple[int, ...] | None = None  # the shape of a row, if it is an image
    semicolons: bool = False  # such files often have decimal commas
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not self.columns or len(self) == 0:
            raise DataError(f"{self.source} has no rows of data")
        defaults = default_names(len(self.columns))
        given = self.header or defaults
        self.names = [name or default for name, default in zip(given, defaults, strict=True)]

    def __len__(self) -> int:
        return len(self.columns[0])

    def line(self, row: int) -> int:
        return row + 1 if self.lines is None else int(self.lines[row])

    def place(self, row: int, column: int) -> str:
        """A cell's address, for a message."""
        return f"{self.source}, row {self.line(row)}, column {self.title(column)}"

    def title(self, column: int) -> str:
        return repr(self.header[column]) if self.header and self.header[column] else str(column + 1)

    def find(self, name: str, option: str) -> int:
        """The column that an option names or numbers."""
        keys = [column_key(candidate) for candidate in self.names]
        if keys.count(column_key(name)) == 1:
            return keys.index(column_key(name))
        if name.isdecimal() and 1 <= int(name) <= len(keys):
            return int(name) - 1
        raise DataError(
            f"{option}: {self.source} has no single column {name!r}; it has {listing(self.names)}"
        )

    def text(self, column: int) -> Array:
        values = self.columns[column]
        return as_text(values if isinstance(values, np.ndarray) else values.to_pylist())


def as_text(values: Array | list[str]) -> Array:
    """Python strings in an object array, where one long value does not widen all the others."""
    if isinstance(values, np.ndarray):
        values = (
            (np.char.decode(values) if values.dtype.kind == "S" else values).astype(str).tolist()
        )
    return np.array(values, dtype=object)
