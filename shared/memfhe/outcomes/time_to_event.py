"""This outcome is a time to an event, and its answer is the risk of the event by a horizon."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from memfhe.arrays import Array, Floats
from memfhe.data.times import timed_labels
from memfhe.errors import DataError, InputError
from memfhe.formats import Record
from memfhe.outcomes import life_table
from memfhe.outcomes.classes import Classes
from memfhe.outcomes.interface import (
    Baseline,
    Contributions,
    Counts,
    Outcome,
    about,
    check_one_each,
)
from memfhe.outcomes.life_table import FOLLOWED, SHAPE, Earlier
from memfhe.remedies import option

ON_COMPETING_RISKS = (
    "competing risks are not modelled: a patient whose follow-up ended for another cause counts "
    "as censored, so the risk is too high where such causes are common"
)
FEWEST_REACHING = 0.05  # the share of the patients who must be followed to the horizon

_CLEAR = 2  # deviations of the noise


class FollowUp(Record):
    """A codebook says this of the time to its event."""

    columns: tuple[str, ...] = Field(min_length=1, max_length=2)  # a time, or two dates
    event: str  # the class that is the event; the other means censored
    horizon: PositiveFloat
    unit: str = ""
    usual: tuple[float, float] | None = None  # of the times, by which another unit is noticed

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.usual and not self.usual[0] < self.usual[1]:
            raise ValueError("a usual range goes from low to high")
        return self

    def words(self, time: float | None = None) -> str:
        """Write a time, by default the horizon, with its unit."""
        return f"{self.horizon if time is None else time:g} {self.unit}".strip()


@dataclass(frozen=True)
class TimeToEvent(Classes):
    """The two classes are the event by the horizon, and no event by then.

    A row's true value is a record of `event` and `time`, as in scikit-survival. A patient who is
    censored before the horizon counts as without the event, with the share of the horizon for
    which it was followed as its weight.
    """

    kind = "time"

    follow_up: FollowUp = field(kw_only=True)

    @property
    def cells(self) -> int:
        return math.prod(SHAPE)

    @property
    def one(self) -> int:
        return 1 << 10

    @property
    def place(self) -> int:
        """The event has this place among the two classes."""
        return self.names.index(self.follow_up.event)

    @property
    def title(self) -> str:
        return f"the risk of an event within {self.follow_up.words()}"

    @property
    def terms(self) -> list[object]:
        return [self.kind, self.follow_up.event, float(self.follow_up.horizon), self.follow_up.unit]

    def read(self, labels: Array, rows: int | None = None) -> Array:
        """An `event` is the class as it is spelt, unless its type is that of truth values."""
        if labels.dtype.names != ("event", "time"):
            raise DataError("this federation predicts a time to an event, and the rows have none")
        check_one_each(labels, rows)
        events, times = labels["event"], labels["time"]
        if (wrong := ~(np.isfinite(times) & (times >= 0))).any():
            raise DataError(f"the time in row {wrong.argmax() + 1} is missing or negative")
        if events.dtype != bool:
            events = super().read(events) == self.place
        return timed_labels(events, times)

    def contributions(self, truth: Array) -> Contributions:
        events, times = truth["event"], truth["time"] / self.follow_up.horizon
        in_time = events & (times <= 1)
        halves = np.rint(np.where(in_time, 1, times.clip(0, 1)) * self.one / 2).astype(np.int64)
        signs = np.where(in_time[:, None] == (np.arange(2) == self.place), 1, -1)
        cells = life_table.cells_of(times, events)
        return Contributions(cells, 2 * halves / self.one, signs * halves[:, None])

    def totals(self, counts: Counts) -> Floats:
        censored, events = np.reshape(counts, SHAPE)
        both = np.array([censored @ FOLLOWED + events[-1], events[:-1].sum()])
        return both if self.place else both[::-1]

    def slack(self, counts: Counts) -> float:
        censored = np.reshape(counts, SHAPE)[0, :-1]
        return float(np.linalg.norm(censored * np.diff(life_table.ENDS))) / math.sqrt(12)

    def baseline_of(self, counts: Counts, deviation: float) -> Baseline:
        return life_table.baseline_of(counts, deviation)

    def shortage(self, counts: Counts, needed: float, who: str) -> str:
        totals = self.totals(counts)
        scarcer = "with" if totals.argmin() == self.place else "without"
        return (
            f"{about(needed)} with the event within {self.follow_up.words()} and as many without, "
            f"and {who} have {about(totals.min())} {scarcer} it"
        )

    def flaw(self, counts: Counts, deviation: float) -> str | None:
        patients, reached = np.sum(counts), np.reshape(counts, SHAPE)[:, -1].sum()
        if reached + _CLEAR * math.sqrt(2) * deviation >= FEWEST_REACHING * patients:
            return None
        return (
            f"few patients reach the horizon of {self.follow_up.words()}: {about(reached)} of "
            f"{patients:,.0f} were followed for so long, so the risk by then is a guess. Choose an "
            "earlier horizon, or check that every site's times are in that unit"
        )

    def mix_up(self, first: int, second: int) -> str:
        return "the event looks coded the other way round"

    def answer(self, estimates: Floats) -> Floats:
        return self._shifted(super().answer(estimates))

    def interval(self, estimates: Floats, margins: Floats) -> Floats:
        return self._shifted(super().interval(estimates, margins))

    def _shifted(self, chances: Floats) -> Floats:
        """Add the baseline's shift to the event's log odds, and take it from the other's."""
        assert self.baseline is not None
        factors = np.exp(np.where(np.arange(2) == self.place, 1, -1) * self.baseline.shift)
        raised: Floats = np.einsum("rc...,c->rc...", chances, factors)
        return raised / (raised + 1 - chances)

    def named(self, label: object) -> str:
        return Classes(self.names, self.meanings).named(label)

    def event(self, shares: Mapping[str, float]) -> str:
        return self.follow_up.event

    def earlier(self, time: object) -> Earlier:
        """Return what turns risks by the horizon into those by this time."""
        assert self.baseline is not None
        horizon = self.follow_up.horizon
        if isinstance(time, bool) or not (isinstance(time, Real) and 0 < float(time) <= horizon):
            raise InputError(
                f"{option('at')} is a time above 0, and at most the horizon of "
                f"{self.follow_up.words()}, beyond which the model knows nothing"
            )
        return Earlier.of(self.baseline, self.place, float(time) / horizon)

    @property
    def curve(self) -> list[tuple[float, float]]:
        """By its life table, the federation's patients have these risks by these times."""
        assert self.baseline is not None
        times, hazards = life_table.ENDS * self.follow_up.horizon, [0, *self.baseline.hazards]
        return [(t, -math.expm1(-h)) for t, h in zip(times.tolist(), hazards, strict=True)]


def earlier_of(outcome: Outcome, time: float | None) -> Earlier | None:
    """Check the option `at`, and return what it takes, unless risks are by the horizon."""
    if time is None:
        return None
    if not isinstance(outcome, TimeToEvent):
        raise InputError(
            f"{option('at')} is for a time to an event, and this model predicts {outcome.title}"
        )
    earlier = outcome.earlier(time)
    return earlier if time < outcome.follow_up.horizon else None
