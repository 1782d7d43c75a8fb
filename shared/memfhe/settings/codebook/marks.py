"""A codebook's column `outcome` marks the rows of a time to an event, or that of a number.

event=VALUE   the label's row, with the value that is the event
horizon=H     the row of the time, or of the date of last contact
entry         the row of the date of entry, if the time goes from date to date
number        the label's row, which then has a low and a high
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from memfhe.data.names import label_key, listing
from memfhe.data.times import DAYS_IN
from memfhe.errors import DataError
from memfhe.outcomes.quantity import Measurement
from memfhe.outcomes.time_to_event import ON_COMPETING_RISKS, FollowUp
from memfhe.remedies import option
from memfhe.settings.codebook.redcap import Line

EVENT, HORIZON, ENTRY, NUMBER = "event", "horizon", "entry", "number"

_WHOLE = [set[str](), {NUMBER}, {EVENT, HORIZON}, {EVENT, HORIZON, ENTRY}]


class Marks(NamedTuple):
    lines: dict[str, Line]  # by their mark

    @classmethod
    def of(cls, lines: Sequence[Line]) -> "Marks":
        found: dict[str, Line] = {}
        for line in (line for line in lines if line.outcome):
            word = line.outcome.partition("=")[0].strip().lower()
            if word not in (EVENT, HORIZON, ENTRY, NUMBER) or word in found:
                raise DataError(
                    f"{line.place}: the outcome {line.outcome!r:.40} is there twice, or is none of "
                    f"{EVENT}=VALUE, {HORIZON}=TIME, {ENTRY} and {NUMBER}"
                )
            found[word] = line
        if {*found} not in _WHOLE:
            first, *_ = found.values()
            raise DataError(
                f"{first.place}: a time to an event needs one row with {EVENT}=VALUE and one with "
                f"{HORIZON}=TIME as its outcome, and a number needs only one with {NUMBER}"
            )
        return cls(found)

    @property
    def label(self) -> Line | None:
        return self.lines.get(EVENT) or self.lines.get(NUMBER)

    @property
    def times(self) -> list[Line]:
        return [self.lines[word] for word in (ENTRY, HORIZON) if word in self.lines]

    def measurement(self) -> Measurement | None:
        if (line := self.lines.get(NUMBER)) is None:
            return None
        if line.usual is None:
            raise DataError(f"{line.place}: {line.name!r} is a number, and needs a low and a high")
        return Measurement(name=line.name, usual=line.usual, unit=line.unit)

    def follow_up(self, classes: Sequence[str]) -> FollowUp | None:
        if EVENT not in self.lines:
            return None
        label, time = self.lines[EVENT], self.lines[HORIZON]
        check_two_values(f"{label.place}: {label.name!r}", classes)
        spelt = {label_key(word): code for code, word in label.values if code in classes}
        spelt |= {label_key(code): code for code in classes}
        if (event := spelt.get(label_key(_given(label)))) is None:
            raise DataError(f"{label.place}: the event must be one of {listing(classes)}")
        unit = unit_of(time.unit)
        if ENTRY in self.lines and unit not in DAYS_IN:
            raise DataError(
                f"{time.place}: the time between two dates needs a unit: {listing([*DAYS_IN])}"
            )
        columns = tuple(line.name for line in self.times)
        fields = {"columns": columns, "event": event, "unit": unit, "usual": time.usual}
        return FollowUp(horizon=_horizon(time), **fields)


def check_two_values(label: str, values: Sequence[str]) -> None:
    """Refuse an event's column that has another number of values. `label` names it."""
    if len(values) != 2:
        raise DataError(
            f"{label} needs two values, the event and censored, and has {listing(values)}. "
            f"{option('recode')} can merge them, but {ON_COMPETING_RISKS}"
        )


def unit_of(words: str) -> str:
    """Spell a known unit of time in one way, and leave any other as it is."""
    return next((unit for unit in DAYS_IN if words.lower() in (unit, unit[:-1])), words)


def _given(line: Line) -> str:
    return line.outcome.partition("=")[2].strip()


def _horizon(line: Line) -> float:
    try:
        horizon = float(_given(line))
    except ValueError:
        horizon = math.nan
    if not 0 < horizon < math.inf:
        raise DataError(
            f"{line.place}: the horizon is a number above 0, in the row's unit, as in {HORIZON}=365"
        )
    return horizon
