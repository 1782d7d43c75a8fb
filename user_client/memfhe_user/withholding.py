"""Rows that cannot be right are sent to nobody, and keep their places among the answers."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import count

from memfhe.data.coding import Coded
from memfhe.data.names import counted
from memfhe.errors import DataError
from memfhe.remedies import option
from memfhe_user.prediction import Prediction, taken


def with_withheld(found: Prediction, withheld: Mapping[int, str]) -> Prediction:
    """Put the withheld rows back among the answers to all the others."""
    if not withheld:
        return found
    answers, rows = count(), range(len(found.labels) + len(withheld))
    spread = taken(found, [None if row in withheld else next(answers) for row in rows])
    return replace(spread, withheld=dict(sorted(withheld.items())))


def check_all_answerable(coded: Coded, given: int) -> None:
    """Raise a `DataError` unless each of the `given` rows would get an answer of its own."""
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
