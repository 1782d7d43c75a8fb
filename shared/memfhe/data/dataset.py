"""Raw rows, with their labels and ids."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from memfhe.arrays import Array, Floats
from memfhe.data.embedding.pin import Pin
from memfhe.data.names import sorted_labels
from memfhe.errors import DataError


@dataclass(frozen=True, eq=False)
class Dataset:
    """Raw rows: numbers, or, if there are `categories`, objects that are floats or strings.

    Attributes
    ----------
    rows : ndarray of shape (n_samples, n_features)
        Unscaled, with NaN for a missing value.
    features, categories
        The columns' names, and each category's values.
    labels, label, ids
        Each row's class as text, the name of that column, and each row's id.
    notes : tuple of str
        All that the reader assumed, skipped or filled in. Show them to the user.
    filled : ndarray or None
        The cells that the reader filled in.
    image, scan, groups
        For images: a row's shape, whether its pixels are as stored, and each one's patient.
    encoder, look
        If the rows are an encoder's vectors: that encoder, and the mean image, coarsely.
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

    def __len__(self) -> int:
        return len(self.rows)

    def required_labels(self) -> Array:
        """The labels, or a `DataError` if there are none."""
        if self.labels is None:
            raise DataError("the data has no labels")
        return self.labels

    def class_counts(self) -> dict[str, int]:
        """Each class's number of rows."""
        counts = Counter(() if self.labels is None else self.labels)
        return {label: counts[label] for label in sorted_labels(counts)}

    def take(self, selection: Array) -> "Dataset":
        """The rows in a `selection`, which is a mask or their indices."""
        parts = {
            name: getattr(self, name) for name in ("rows", "labels", "ids", "filled", "groups")
        }
        return replace(
            self, **{n: part[selection] for n, part in parts.items() if part is not None}
        )
