"""Hold what is known of the rows that are measured: their truth, their patients, their columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from memfhe.arrays import Array, Integers
from memfhe.data.coding import numbered_groups
from memfhe.data.dataset import Dataset, Trust
from memfhe.data.patients import FEWEST_PATIENTS, id_columns, id_key, joined


@dataclass(frozen=True, eq=False)
class Sample:
    truth: Array
    patients: Integers  # each row's, numbered from 0 without a gap
    by: Mapping[str, Array] = field(default_factory=dict)  # as in `Dataset`

    @classmethod
    def of(cls, data: Dataset) -> Self:
        """Take rows that share an id in any column as one patient's, and any other as a patient.

        Unlike a private party, this refuses no ids. Joining too many rows only widens an interval.
        """
        if data.groups is not None:
            return cls(data.required_labels(), numbered_groups(data.groups), data.by)
        joining = []
        for column in id_columns(data, features=data.features):
            keys = [*map(id_key, column.cells.tolist())]
            if column.trust is not Trust.DOUBTFUL or len({*keys}) >= FEWEST_PATIENTS:
                joining.append(keys)
        patients = joined(joining, len(data)) if joining else np.arange(len(data))
        return cls(data.required_labels(), patients, data.by)

    def take(self, rows: Array) -> Self:
        patients = np.unique(self.patients[rows], return_inverse=True)[1]
        by = {name: values[rows] for name, values in self.by.items()}
        return type(self)(self.truth[rows], patients, by)

    def count(self, rows: Array | None = None) -> int:
        """Count the patients, or those who have any of some rows."""
        return int(np.count_nonzero(np.bincount(self.patients, rows)))
