"""Draft the codebook's lines for a time to an event, or for a number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from memfhe.arrays import Array, Integers
from memfhe.data import Dataset
from memfhe.data.names import column_key, items_in, label_key, listing
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.patients import FEWEST_PATIENTS
from memfhe.data.times import DAYS_IN, timed_labels
from memfhe.data.values import TRUTHS
from memfhe.errors import DataError, InputError
from memfhe.outcomes.late_events import note_late_events
from memfhe.outcomes.time_to_event import FEWEST_REACHING, ON_COMPETING_RISKS
from memfhe.remedies import option
from memfhe.settings.codebook import marks
from memfhe.settings.codebook.ranges import enough, usual_range
from memfhe.settings.codebook.redcap import Line

_HAD_IT = re.compile(r"(?<![a-z])(dead|died|death|deceased|event|relapsed?|recurr\w+|failed)")
_SPARED = re.compile(r"alive|living|cens|surviv|^no|free")


@dataclass(frozen=True, kw_only=True)
class Endpoint:
    """A user says this of what is to be predicted. With none of it, the label is classes."""

    time: str | None = None  # its column, or the two of dates with a comma
    horizon: float | None = None
    event: str | None = None  # the label's value that is the event, if that is not plain
    unit: str | None = None  # of the time or the number
    number: bool = False

    def __post_init__(self) -> None:
        if self.number and (self.time or self.horizon is not None or self.event is not None):
            raise InputError(f"{option('number', True)} does not go with a time to an event")
        if self.horizon is not None and not 0 < self.horizon < np.inf:
            raise InputError(f"{option('horizon')} is a time above 0")

    def reading(self, options: ReadOptions, schema: Schema) -> tuple[ReadOptions, Schema]:
        """Return how rows are read for this, where no codebook says so."""
        chosen = replace(
            options, time=self.time or options.time, number=self.number or options.number
        )
        return chosen, replace(schema, time_unit=marks.unit_of(self.unit or schema.time_unit))

    def drafted(self, data: Dataset, owners: Integers) -> tuple[list[Line], list[str]] | None:
        """Draft the lines of a time or a number, with the label's last, and notes.

        There are none for classes. `owners` are the rows' patients.
        """
        if (self.time and not data.time) or (self.number and not data.number):
            needed = "time=…" if self.time else "number=True"
            raise InputError(
                f"this Dataset's labels are classes; read it with ReadOptions({needed})"
            )
        self._check_whole(bool(data.time), data.number)
        label = Line("the data", data.label or "label")
        if data.number:
            if (usual := usual_range(data.required_labels(), owners)) is None:
                raise DataError(f"{label.name!r} varies among too few patients to be predicted")
            return [self._as_number(label._replace(usual=usual))], []
        if not data.time:
            return None
        events, times = (data.required_labels()[name] for name in ("event", "time"))
        label = label._replace(
            values=[(value, "") for value in data.without_times().class_counts()]
        )
        lines = [Line("the data", name) for name in data.time]
        lines[-1] = lines[-1]._replace(usual=usual_range(times, owners))
        lines = self._as_time(lines, label)
        event = lines[-1].outcome.partition("=")[2]
        self._check_rows(label.name, event, timed_labels(events == event, times), owners)
        return lines, self._notes(lines)

    @property
    def columns(self) -> list[str]:
        return [name.strip() for name in items_in([self.time])] if self.time else []

    def marked(self, lines: Sequence[Line], label: str | None) -> tuple[list[Line], list[str]]:
        """Mark the outcome among the lines of a data dictionary, and return them with notes."""
        self._check_whole(bool(self.time), self.number)
        if not (self.time or self.number):
            return [*lines], []
        by_key = {column_key(line.name): line for line in lines}
        if absent := [n for n in (*self.columns, label or "") if n and column_key(n) not in by_key]:
            raise DataError(f"the data dictionary has no usable field {listing(absent)}")
        times = [by_key.pop(column_key(name)) for name in self.columns]
        own = by_key.pop(column_key(label)) if label else by_key.popitem()[1]
        if self.number:
            return [*by_key.values(), self._as_number(own)], []
        return [*by_key.values(), *(new := self._as_time(times, own))], self._notes(new)

    def _check_whole(self, timed: bool, number: bool) -> None:
        if timed != (self.horizon is not None):
            raise InputError(
                f"{option('time')} and {option('horizon')} go together: the answer is the risk of "
                "the event by that horizon"
            )
        if not timed and (self.event is not None or (self.unit and not number)):
            extra = option("unit" if self.event is None else "event")
            raise InputError(f"{extra} goes with {option('time')}")

    def _as_number(self, label: Line) -> Line:
        return label._replace(unit=self.unit or label.unit, outcome=marks.NUMBER)

    def _as_time(self, times: list[Line], label: Line) -> list[Line]:
        *entry, last = times
        named = (unit for unit in DAYS_IN if unit[:-1] in last.name.lower())
        unit = self.unit or ("days" if entry else last.unit or next(named, ""))
        return [
            *(line._replace(outcome=marks.ENTRY) for line in entry),
            last._replace(unit=unit, outcome=f"{marks.HORIZON}={self.horizon:.12g}"),
            label._replace(outcome=f"{marks.EVENT}={self._event(label)}"),
        ]

    def _event(self, label: Line) -> str:
        """Take the chosen value, or else the one that plainly says that the event has happened."""
        codes = [code for code, _ in label.values]
        marks.check_two_values(repr(label.name), codes)
        if self.event is not None:
            key = label_key(str(self.event))
            had = [key in map(label_key, pair) for pair in label.values]
        else:
            words = [label_key(meaning or code) for code, meaning in label.values]
            had = [bool(_HAD_IT.search(word) and not _SPARED.search(word)) for word in words]
            if not any(had) and sum(spared := [bool(_SPARED.search(w)) for w in words]) == 1:
                had = [not own for own in spared]
            if {*map(TRUTHS.get, words)} == {0, 1}:
                negated = re.search(r"cens|alive|surviv|free", label.name.lower())
                had = [bool(TRUTHS[word]) and not negated for word in words]
        if sum(had) != 1:
            raise DataError(
                f"{label.name!r} has the values {listing(codes)}; say which of them is the event, "
                f"and not censored, with {option('event')}"
            )
        return codes[had.index(True)]

    def _check_rows(self, label: str, event: str, truth: Array, owners: Integers) -> None:
        assert self.horizon is not None
        if self.event is None and (note := note_late_events(label, event, truth)):
            raise DataError(f"{note}, and {option('event')} says which value is the event")
        times, patients = truth["time"], len(np.unique(owners))
        least = max(FEWEST_PATIENTS, int(np.ceil(FEWEST_REACHING * patients)))
        if (reached := len(np.unique(owners[times >= self.horizon]))) < least:
            latest = np.sort(times)[-min(least, len(times))]
            raise DataError(
                f"few patients reach the horizon of {self.horizon:g}: {reached} of {patients} were "
                f"followed for so long, so the risk by then would be a guess. Choose a horizon of "
                f"at most {latest:g}, in the unit of the times"
            )
        if not enough(early := owners[truth["event"] & (times <= self.horizon)]):
            raise DataError(
                f"too few patients had the event by the horizon of {self.horizon:g}: "
                f"{len(np.unique(early))} of {patients}. Choose a later one, in the times' unit"
            )

    def _notes(self, lines: list[Line]) -> list[str]:
        time, label = lines[-2:]
        notes = [f"the event is {label.outcome.partition('=')[2]!r} in {label.name!r}"]
        if not time.unit:
            notes.append(f"{time.name!r} has no unit; {option('unit')} names it for all the sites")
        return [*notes, ON_COMPETING_RISKS]
