"""Measure answers against the true values of the rows that were tested, in all the folds."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.errors import DataError
from memfhe.metrics.censoring import TimeMeasures
from memfhe.metrics.estimates import NumberMeasures
from memfhe.metrics.number_figures import NumberFigures, number_figures
from memfhe.metrics.sample import Sample
from memfhe.metrics.time_figures import TimeFigures, time_figures
from memfhe.outcomes.interface import Outcome
from memfhe.outcomes.time_to_event import ON_COMPETING_RISKS, TimeToEvent

OutcomeFigures = TimeFigures | NumberFigures


@dataclass(frozen=True, eq=False)
class Judge(ABC):
    """Each array has one entry for each test of a row, and so do the answers that are judged."""

    notes: ClassVar[tuple[str, ...]] = ()

    outcome: Outcome
    sample: Sample
    folds: Integers
    rows: Integers  # which tell a row when it is tested again

    def take(self, tests: Array) -> Self:
        sample = self.sample.take(tests)
        return replace(self, sample=sample, folds=self.folds[tests], rows=self.rows[tests])

    @property
    def column(self) -> int:
        """The answer that is judged has this place among a row's answers."""
        return 0

    def check(self) -> None:  # noqa: B027
        """Refuse rows that cannot tell how good any answers are."""

    @abstractmethod
    def measures(self, answers: Floats) -> TimeMeasures | NumberMeasures: ...

    @abstractmethod
    def figures(self, answers: Floats) -> OutcomeFigures: ...

    @abstractmethod
    def squares(self, answers: Floats) -> Floats | None:
        """Return the terms whose mean is the mean squared error, if these rows can tell it."""


def judge_of(outcome: Outcome, sample: Sample, folds: Integers, rows: Integers) -> Judge:
    judge = _OfRisks if isinstance(outcome, TimeToEvent) else _OfEstimates
    return judge(outcome, sample, folds, rows)


class _OfEstimates(Judge):
    def measures(self, answers: Floats) -> NumberMeasures:
        return NumberMeasures(self.sample.truth, answers)

    def figures(self, answers: Floats) -> NumberFigures:
        return number_figures(self.measures(answers), self.sample)

    def squares(self, answers: Floats) -> Floats:
        return self.measures(answers).errors ** 2


class _OfRisks(Judge):
    """The chances to be uncensored come from all the folds' rows together."""

    notes = (ON_COMPETING_RISKS,)

    outcome: TimeToEvent

    @property
    def column(self) -> int:
        return self.outcome.place

    def check(self) -> None:
        if not self.measures(np.zeros(len(self.rows))).is_known:
            raise DataError(
                f"no test row was followed to the horizon of {self.outcome.follow_up.words()}, so "
                f"no risk by then can be judged; the longest time is "
                f"{self.sample.truth['time'].max():g}"
            )

    def measures(self, answers: Floats) -> TimeMeasures:
        return TimeMeasures(self.sample.truth, answers, self.outcome.follow_up.horizon)

    def figures(self, answers: Floats) -> TimeFigures:
        """The AUC and the C-index are of the risks' ranks within their folds. Each fold has a model
        of its own, whose risks may all be higher or lower than another's."""
        from scipy.stats import rankdata  # slow to import

        ranks = np.empty(len(answers))
        for fold in (self.folds == number for number in np.unique(self.folds)):
            ranks[fold] = (rankdata(answers[fold]) - 0.5) / fold.sum()
        found, ranked = (time_figures(self.measures(v), self.sample) for v in (answers, ranks))
        once = self.measures(answers).take(np.unique(self.rows, return_index=True)[1])
        return replace(
            found,
            events=int(once.actual.sum()),
            followed=int(once.spared.sum()),
            censored=int(np.sum(~once.actual & ~once.spared)),
            auc=ranked.auc,
            auc_interval=ranked.auc_interval,
            c_index=ranked.c_index,
            c_index_interval=ranked.c_index_interval,
        )

    def squares(self, answers: Floats) -> Floats | None:
        return measures.errors if (measures := self.measures(answers)).is_known else None
