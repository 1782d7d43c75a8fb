"""Evaluate an outcome whose answer is one figure a row: a risk by a time, or an estimate."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.data.dataset import Dataset
from memfhe.metrics.influences import reach_of
from memfhe.metrics.intervals import FEWEST_IN_A_CLASS
from memfhe.metrics.sample import Sample
from memfhe.metrics.subgroups import measure_each
from memfhe.metrics.uncertainty import Gain
from memfhe.settings.record import Settings
from memfhe_cli.output import evaluation_parts as part
from memfhe_cli.output.evaluation_parts import Part
from memfhe_cli.output.subgroups import Columns, tabled
from memfhe_user.options import QueryOptions
from memfhe_user.prediction import Prediction

if TYPE_CHECKING:
    from memfhe_user.thresholds import Threshold


@dataclass(frozen=True, eq=False)
class Measured(ABC):
    """These are the rows that are measured. The sample's truth is as the outcome has read it."""

    settings: Settings
    options: QueryOptions
    sample: Sample
    answers: Floats | None  # which a query for labels lacks
    found: "Threshold | None" = None  # unless a party answers alone

    @classmethod
    def of_party(
        cls, settings: Settings, options: QueryOptions, data: Dataset, answers: list[float]
    ) -> Self:
        return cls(settings, options, _sample(settings, data), np.array(answers))

    @classmethod
    def of_query(
        cls, settings: Settings, options: QueryOptions, data: Dataset, found: "Threshold"
    ) -> Self:
        """Leave out the rows that were withheld."""
        answers = cls.answers_in(found.prediction, settings)
        kept = _sample(settings, data).take(part.answered(found.prediction))
        return cls(settings, options, kept, np.array(answers) if answers else None, found)

    def alone(self, party: str) -> Part:
        return part.joined([self._overall(f"{party} alone"), self._subgroups()])

    def together(self, beside: tuple[str, list[float]] | None) -> Part:
        """`beside` is a party, with the answers that it gives alone to all the rows."""
        assert self.found is not None
        prediction = self.found.prediction
        parts = [part.withheld(prediction), self._overall(part.subject_of(prediction))]
        parts += [self.asked(self.found), part.effects(prediction, self.focus)]
        if beside:
            parts.append(self.beside(beside[0], np.array(beside[1])[part.answered(prediction)]))
        return part.joined([*parts, self._subgroups(), part.query(self.found)])

    @staticmethod
    @abstractmethod
    def answers_in(prediction: Prediction, settings: Settings) -> list[float]:
        """Return the answers of the rows that are not withheld, or none for labels alone."""

    @property
    @abstractmethod
    def focus(self) -> str:
        """A prediction has the answers' effects under this name."""

    @abstractmethod
    def doubts(self) -> list[str]:
        """Return notes on what the answers make doubtful in the true values, or refuse those."""

    @abstractmethod
    def figures(self) -> Part:
        """Measure all the rows."""

    @abstractmethod
    def asked(self, found: "Threshold") -> Part:
        """Give what a query has, and a party alone has not."""

    @abstractmethod
    def beside(self, party: str, answers: Floats) -> Part:
        """Compare these answers with a party's own."""

    @abstractmethod
    def subgroup(self, rows: Array) -> dict[str, Any]:
        """Measure the rows in a mask by themselves."""

    @property
    @abstractmethod
    def tables(self) -> tuple[list[Columns], str]:
        """The subgroups' figures go in these tables, under this remark."""

    @abstractmethod
    def plot(self, path: Path) -> None:
        """Draw the answers to a query for scores."""

    @property
    def title(self) -> str:
        """A picture has this heading."""
        label = self.settings.glossary.label
        return f"{label}{': ' if label else ''}{len(self.sample.truth):,} rows"

    def gain(self, words: str, value: float, influences: Floats, form: str) -> Part:
        """Give what the federation takes off a party's error, whose name is in these `words`."""
        line = f"The federation's gain over that, as a fall in {words}: {value:+{form}}"
        if self.sample.count() < FEWEST_IN_A_CLASS:
            return {"gain": value, "gain_interval": None}, [line]
        reach = reach_of(influences, self.sample)
        found = Gain(value, (value - reach, value + reach))
        ends = " to ".join(f"{end:+{form}}" for end in found.interval)
        line += f", with the 95 % interval {ends}. That is {found.verdict}."
        return {"gain": value, "gain_interval": found.interval}, [line]

    def _overall(self, subject: str) -> Part:
        rows, patients = len(self.sample.truth), self.sample.count()
        whose = "" if patients == rows else f" of {patients} patients"
        fields = {"outcome": self.settings.outcome.kind, "rows": rows, "patients": patients}
        heading = f"Figures of {subject} on {rows} rows{whose}"
        return part.joined([(fields, [heading]), self.figures()])

    def _subgroups(self) -> Part:
        def figures(rows: Array) -> dict[str, Any]:
            counts = {"rows": int(rows.sum()), "patients": self.sample.count(rows)}
            return counts | self.subgroup(rows)

        return tabled(measure_each(self.sample, figures), *self.tables, self.settings)


def _sample(settings: Settings, data: Dataset) -> Sample:
    return replace(Sample.of(data), truth=settings.outcome.read(data.required_labels()))
