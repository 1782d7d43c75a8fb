"""What a kit remembers of exact training rows, to notice them again, or that there are more."""

import base64
from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np

from memfhe.arrays import Array
from memfhe.data.coding import code_rows, row_checksums
from memfhe.errors import FormatError
from memfhe.methods.steps import Memory
from memfhe.settings.record import Settings

_OFTEN = 0.05  # of the rows that are evaluated


class TrainingRecord(Memory):
    FORMAT = "training"
    VERSION = 2
    FILE = "training.json"

    checksums: str  # each row's CRC-32, in base64
    feature_map: str | None  # the digest of the one that the weights are for
    first_counts: dict[str, int]  # by class, at the first training under that feature map

    @classmethod
    def of(cls, coded: Array, feature_map: str | None, first_counts: dict[str, int]) -> Self:
        checksums = base64.b64encode(row_checksums(coded).data).decode()
        return cls(checksums=checksums, feature_map=feature_map, first_counts=first_counts)

    @classmethod
    def recall(cls, kit: Path) -> Self | None:
        """Pass over a damaged record, since only notes depend on it."""
        with suppress(FileNotFoundError, FormatError):
            return super().recall(kit)
        return None

    def note_trained_on(self, name: str, settings: Settings, rows: Array) -> list[str]:
        known = np.frombuffer(base64.b64decode(self.checksums), "<u4")
        seen = np.isin(row_checksums(code_rows(rows, settings.data_schema)[0]), known)
        if seen.mean() < _OFTEN:
            return []
        return [
            f"{name} trained on {seen.sum()} of these {len(seen)} rows, so its accuracy on them is "
            "too high, and any gain over it too low; evaluate on rows that were set aside"
        ]
