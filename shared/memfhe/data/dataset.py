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

    NaN is a missing value. `notes` lists all that the reader assumed, skipped or filled in; show
    them to the user.
    """

    rows: Array = field(repr=False)  # (n_samples, n_features), unscaled
    features: tuple[str, ...]
    labels: Array | None = field(default=None, repr=False)  # strings
    ids: Array | None = field(default=None, repr=False)  # strings
    image: tuple[int, ...] | None = None
    notes: tuple[str, ...] = ()
    categories: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)
    label: str | None = None  # the name of the column that the labels came from
    scan: bool = False  # the rows are images whose pixels are as stored, and not from 0 to 255
    filled: Array | None = field(default=None, repr=False)  # the cells that were gaps, if any
    groups: Array | None = field(default=None, repr=False)  # each image's patient, numbered from 0
    encoder: Pin | None = field(default=None, repr=False)  # whose vectors the rows are
    look: Floats | None = field(default=None, repr=False)  # of what those were made from, together

    def __len__(self) -> int:
        return len(self.rows)

    def required_labels(self) -> Array:
        if self.labels is None:
            raise DataError("the data has no labels")
        return self.labels

    def class_counts(self) -> dict[str, int]:
        counts = Counter(() if self.labels is None else self.labels)
        return {label: counts[label] for label in sorted_labels(counts)}

    def take(self, selection: Array) -> "Dataset":
        parts = {
            name: getattr(self, name) for name in ("rows", "labels", "ids", "filled", "groups")
        }
        return replace(
            self, **{n: part[selection] for n, part in parts.items() if part is not None}
        )
