"""A study's page counts, measures and draws each outcome in its own way.

The page's words for an outcome are in the template `of_KIND.html`.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from memfhe.outcomes.life_table import SHAPE
from memfhe.outcomes.quantity import Measurement
from memfhe.outcomes.time_to_event import TimeToEvent
from memfhe.study.counting.interface import Pooled
from memfhe.study.exported import ExportedModel
from memfhe_cli.committee import axes
from memfhe_cli.committee.axes import Axis
from memfhe_cli.committee.rendering import percent

_MOST_CLASSES = 4  # that are drawn


class Figure(NamedTuple):
    """This says how one of the figures of pooled counts is shown."""

    name: str
    title: str
    written: Callable[[float], str] = "{:z.3f}".format
    unit: str = ""

    def stated(self, counts: Pooled) -> str | None:
        if (found := counts.figures[self.name]) is None:
            return None
        value = f"{self.written(found.value)} {self.unit}".rstrip()
        return f"{value} ({' to '.join(map(self.written, found.interval))})"


class Tree(NamedTuple):
    """This is a column of the forest plot."""

    name: str
    title: str
    axis: Callable[[Iterable[float]], Axis]
    right: float | None = None  # where a model without fault would be, if that is marked
    written: Callable[[float], str] = "{:z.2f}".format
    dash: str = "–"  # between the ends of an interval, unless one may be negative


@dataclass(frozen=True, repr=False)
class Topic:
    """This is the topic of a model of classes. The other outcomes change what differs."""

    model: ExportedModel

    @property
    def patients(self) -> float:
        return sum(self.groups.values())

    @property
    def groups(self) -> dict[str, float]:
        """The model's sums count so many patients of each sort, with noise."""
        pairs = zip(self.model.settings.classes, self.model.sums.counts, strict=True)
        return {name: max(count, 0) for name, count in pairs}

    @property
    def fields(self) -> dict[str, object]:
        """The report's JSON says this of the outcome."""
        return {}

    @property
    def shown(self) -> list[int]:
        """The answers at these places are drawn."""
        if event := self.model.method.event:
            return [self.model.settings.classes.index(event)]
        return [*map(int, np.argsort(self.model.sums.totals)[::-1][:_MOST_CLASSES])]

    @property
    def figures(self) -> list[Figure]:
        return [Figure("auc", "AUC"), Figure("observed_to_expected", "Observed over expected")]

    @property
    def trees(self) -> list[Tree]:
        ratio = Tree("observed_to_expected", "Observed over expected events", axes.ratio_axis, 1)
        return [Tree("auc", "AUC", axes.auc_axis), ratio]

    def axis(self, lowest: float, highest: float) -> Axis:
        """Return an axis for answers between these."""
        return axes.risk_axis(highest)

    def written(self, answer: float) -> str:
        return percent(answer)


@dataclass(frozen=True, repr=False)
class TimeTopic(Topic):
    outcome: TimeToEvent

    @property
    def groups(self) -> dict[str, float]:
        """An event after the horizon is of a patient who was followed to it."""
        table = np.reshape(self.model.sums.counts, SHAPE)
        censored, events = table[:, :-1].sum(axis=1).tolist()
        counts = {"events": events, "censored": censored, "followed": float(table[:, -1].sum())}
        return {name: max(count, 0) for name, count in counts.items()}

    @property
    def fields(self) -> dict[str, object]:
        follow_up = self.outcome.follow_up
        return {"time": follow_up.horizon, "unit": follow_up.unit, "curve": self.outcome.curve}

    @property
    def figures(self) -> list[Figure]:
        time = self.outcome.follow_up.words()
        return [
            Figure("auc", f"AUC at {time}"),
            Figure("brier", f"Brier score at {time}"),
            Figure("observed", f"Observed risk by {time}"),
            super().figures[-1],
        ]


@dataclass(frozen=True, repr=False)
class NumberTopic(Topic):
    number: Measurement

    @property
    def patients(self) -> float:
        return max(sum(self.model.sums.counts), 0)

    @property
    def groups(self) -> dict[str, float]:
        return {}

    @property
    def fields(self) -> dict[str, object]:
        return {"estimate_of": self.number.name, "unit": self.number.unit}

    @property
    def shown(self) -> list[int]:
        return [0]

    @property
    def figures(self) -> list[Figure]:
        titles = {"mae": "Mean absolute error", "observed": "Observed mean"}
        titles["bias"] = "Mean estimate less the observed mean"
        amounts = (Figure(*pair, self.written, self.number.unit) for pair in titles.items())
        return [Figure("r2", "Share of the variance explained (R²)"), *amounts]

    @property
    def trees(self) -> list[Tree]:
        title = ", ".join(filter(None, ["Estimated less observed mean", self.number.unit]))
        bias = Tree("bias", title, axes.difference_axis, 0, self.written, " to ")
        return [Tree("r2", "R²", axes.r2_axis, dash=" to "), bias]

    def axis(self, lowest: float, highest: float) -> Axis:
        return axes.round_axis(lowest, max(highest, lowest + self.number.width / 100))

    def written(self, answer: float) -> str:
        return self.number.rounded(answer)


def topic_of(model: ExportedModel) -> Topic:
    if isinstance(outcome := model.method.outcome, TimeToEvent):
        return TimeTopic(model, outcome)
    return NumberTopic(model, number) if (number := model.settings.measurement) else Topic(model)
