"""Hold raw rows, with their labels and ids."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from memfhe.arrays import Array, Floats
from memfhe.data.embedding.pin import Pin
from memfhe.data.names import sorted_labels
from memfhe.errors import DataError


class Trust(Enum):
    """This says what it means that rows share an id in some column."""

    SURE = auto()  # they are one patient's, and rows with other ids there may be others'
    LINK = auto()  # they are one patient's, but one patient may have many such ids
    DOUBTFUL = auto()  # the party has to say what it means


@dataclass(frozen=True, eq=False)
class IdColumn:
    name: str
    cells: Array = field(repr=False)
    trust: Trust

    def take(self, selection: Array) -> "IdColumn":
        return replace(self, cells=self.cells[selection])


@dataclass(frozen=True, eq=False)
class Dataset:
    """A data set holds raw rows: numbers, or with `categories` floats and strings as objects.

    Attributes
    ----------
    rows : ndarray of shape (n_samples, n_features)
        Unscaled, with NaN for a missing value.
    features, categories
        The columns' names, and each category's values.
    labels, label, ids
        Each row's class as text, the name of that column, and each row's id.
    time, number
        With the names of a `time`'s columns, each label is a record of the `event`, as text, and
        the `time`. If `number` is true, each is a number.
    notes : tuple of str
        All that the reader assumed, skipped or filled in. Show them to the user.
    filled : ndarray or None
        The cells that the reader filled in.
    faults : ndarray of str or None
        For each row, why it cannot be right, such as an unknown value or a blank image, or "".
    absent : tuple of str
        The features that were declared not to be recorded.
    booleans : tuple of str
        The features whose 1 and 0 were written as yes and no, if no federation said what those are.
    image, scan
        For images: a row's shape, and whether its pixels are as stored.
    groups : ndarray or None
        Each row's patient, where that is settled.
    id_columns, ids_name_rows, rows_are_patients
        What a private party's patients are otherwise worked out from: the columns that may name
        them, whether the `ids` are only lines or files, and the reading option of that name.
    encoder, look
        If the rows are an encoder's vectors: that encoder, and the mean image, coarsely.
    inversion : callable or None
        For images under an encoder, it works out the vectors of a few and of their negatives.
    by : mapping of str to ndarray
        The columns that the reading option of that name asked for. Each has numbers, with NaN for
        a missing value, or text, with "" for one.
    """

    rows: Array = field(repr=False)
    features: tuple[str, ...]
    labels: Array | None = field(default=None, repr=False)
    ids: Array | None = field(default=None, repr=False)
    image: tuple[int, ...] | None = None
    notes: tuple[str, ...] = ()
    categories: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)
    label: str | None = None
    scan: bool = False
    filled: Array | None = field(default=None, repr=False)
    groups: Array | None = field(default=None, repr=False)
    encoder: Pin | None = field(default=None, repr=False)
    look: Floats | None = field(default=None, repr=False)
    id_columns: tuple[IdColumn, ...] = field(default=(), repr=False)
    ids_name_rows: bool = False
    rows_are_patients: bool = False
    faults: Array | None = field(default=None, repr=False)
    absent: tuple[str, ...] = ()
    booleans: tuple[str, ...] = ()
    inversion: Callable[[], tuple[Array, Array]] | None = field(default=None, repr=False)
    by: Mapping[str, Array] = field(default_factory=dict, repr=False)
    time: tuple[str, ...] = ()
    number: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    def required_labels(self) -> Array:
        """Return the labels, or raise a `DataError` if there are none."""
        if self.labels is None:
            raise DataError("the data has no labels")
        return self.labels

    def class_counts(self) -> dict[str, int]:
        """Count each class's rows."""
        if self.time or self.number:
            what = "a time to an event" if self.time else "a number"
            raise DataError(f"the label is {what}, which only the private kind predicts")
        counts = Counter(() if self.labels is None else self.labels)
        return {label: counts[label] for label in sorted_labels(counts)}

    def without_times(self) -> "Dataset":
        """Return the rows with only the event of any time as their class."""
        return replace(self, labels=self.required_labels()["event"], time=()) if self.time else self

    def take(self, selection: Array) -> "Dataset":
        """Return the rows in a `selection`, which is a mask or their indices."""
        by_row = ("rows", "labels", "ids", "filled", "groups", "faults")
        parts = {name: getattr(self, name) for name in by_row}
        taken = {name: part[selection] for name, part in parts.items() if part is not None}
        by = {name: values[selection] for name, values in self.by.items()}
        id_columns = tuple(column.take(selection) for column in self.id_columns)
        return replace(self, id_columns=id_columns, by=by, **taken)
