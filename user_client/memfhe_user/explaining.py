"""Find which of a row's values raise or lower its risk.

The row is asked about once as it is, and once for each feature with that value set to its usual
one. All of those go in one hidden query, so that the same parties and models answer them. No
feature is skipped, since the parties see the number of rows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.errors import InputError
from memfhe.methods.interface import Method
from memfhe.remedies import option
from memfhe.settings.rows import AVERAGE
from memfhe.settings.typical import Cell
from memfhe_user.options import Amounts

ON_EFFECTS = (
    "an effect is the answer, less what it would be with that one value at its usual one. It "
    "shows what the model responds to, and no cause; effects do not add up"
)

_DIGITS = 4  # of a probability, or of a number's usual range


@dataclass(frozen=True, eq=False)
class Explaining:
    usual: dict[str, Cell]  # None is the average patient's, which only a private model has
    coded: Floats
    digits: int  # of an effect; the sums' own noise is far below the last

    @classmethod
    def of(cls, method: Method) -> Self:
        settings = method.settings
        if settings.encoder:
            raise InputError(f"{option('explain', True)} is for tables, not images or embeddings")
        usual = dict(zip(settings.features, method.usual_row(), strict=True))
        coded = [
            settings.categories[name].index(cell) if isinstance(cell, str) else cell
            for name, cell in usual.items()
        ]
        row = np.array([AVERAGE if cell is None else cell for cell in coded], float)
        width = settings.measurement.width if settings.measurement else 1
        return cls(usual, row, _DIGITS - math.floor(math.log10(width)))

    @property
    def copies(self) -> int:
        """So many rows are asked about for each one that is explained."""
        return 1 + len(self.usual)

    def varied(self, rows: Array) -> Floats:
        """Return each coded row, followed by its variants."""
        changed = np.eye(self.copies, len(self.usual), -1, bool)
        return np.where(changed, self.coded, rows[:, None]).reshape(-1, len(self.usual))

    def effects(self, probabilities: Floats) -> Floats:
        """Turn the `varied` rows' probabilities into effects of shape (rows, classes, features)."""
        grouped = probabilities.reshape(-1, self.copies, probabilities.shape[1])
        effects: Floats = (grouped[:, :1] - grouped[:, 1:]).round(self.digits) + 0.0  # never −0
        return effects.transpose(0, 2, 1)


def explained_class(method: Method, threshold: Amounts) -> str | None:
    """Return the class that a threshold names, or else the event, or a number's name."""
    if number := method.settings.measurement:
        return number.name
    named = map(method.settings.outcome.named, threshold or ())
    return next(named, None) or method.event


def in_focus(
    effects: Sequence[dict[str, dict[str, float]] | None] | None,
    labels: Sequence[str | None],
    focus: str | None,
) -> list[tuple[str, dict[str, float]]]:
    """Return each row's effects on the class in `focus`, or else on its own label."""
    rows = zip((focus or label or "" for label in labels), effects or (), strict=False)
    return [("", {}) if row is None else (name, row.get(name, {})) for name, row in rows]
