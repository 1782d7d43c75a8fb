"""Rows that cannot be right are sent to nobody, and keep their places among the answers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from memfhe.arrays import Array, Integers
from memfhe.data.coding import Coded
from memfhe.data.names import counted
from memfhe.errors import DataError
from memfhe.remedies import option
from memfhe_user.prediction import Prediction

T = TypeVar("T")


def answered_places(rows: int, withheld: Mapping[int, str]) -> Integers:
    """Returns the indices, in order, of the rows that are not withheld."""
    return np.delete(np.arange(rows), [*withheld])


def without_withheld(rows: Array, withheld: Mapping[int, str]) -> Array:
    """Returns the other rows. A large batch is not copied if none is withheld."""
    return np.delete(rows, [*withheld], axis=0) if withheld else rows


def with_withheld(found: Prediction, withheld: Mapping[int, str]) -> Prediction:
    """Puts the withheld rows back among the answers to all the others."""
    if not withheld:
        return found
    rows = len(found.labels) + len(withheld)
    places = answered_places(rows, withheld).tolist()

    def spread(answers: Sequence[T | None]) -> list[T | None]:
        by_row = dict(zip(places, answers, strict=True))
        return [by_row.get(row) for row in range(rows)]

    return replace(
        found,
        labels=spread(found.labels),
        probabilities=None if found.probabilities is None else spread(found.probabilities),
        sums=None if found.sums is None else spread(found.sums),
        effects=None if found.effects is None else spread(found.effects),
        incomplete_rows=[places[row] for row in found.incomplete_rows],
        unfinished_rows=[places[row] for row in found.unfinished_rows],
        withheld=dict(sorted(withheld.items())),
    )


def check_all_answerable(coded: Coded, given: int) -> None:
    """Raises a `DataError` unless each of the `given` rows would get an answer of its own."""
    if len(coded.rows) != given:
        raise DataError(
            f"the {given} rows are the events of {counted(len(coded.rows), 'record')}, and each "
            "record gets one answer; give one row for each, or ask with `Client.predict`"
        )
    if coded.faults:
        row, others = min(coded.faults), len(coded.faults) - 1
        more = f", nor can {counted(others, 'other row')}" if others else ""
        raise DataError(
            f"row {row + 1} (index {row}) cannot be answered{more}: {coded.faults[row]}. Correct "
            f"it, or have all rows answered with {option('strict', False)}"
        )
