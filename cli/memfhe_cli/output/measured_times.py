"""Evaluate the risks of an event by a time. No figure takes a censored patient to be spared."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.metrics.assessment import MOSTLY_MISSED
from memfhe.metrics.censoring import TimeMeasures
from memfhe.metrics.decisions import Benefits, decision_curve
from memfhe.metrics.intervals import FEWEST_IN_A_CLASS
from memfhe.metrics.risk import ClassRisks, curves_to_pass_on
from memfhe.metrics.sample import Sample
from memfhe.metrics.time_figures import TimeFigures, operating_shares, time_figures
from memfhe.outcomes.time_to_event import FollowUp
from memfhe.settings.record import Settings
from memfhe_cli.output import evaluation_parts as part
from memfhe_cli.output import note, table
from memfhe_cli.output.evaluation_parts import SHARES, Part
from memfhe_cli.output.figures import describe_time, figure_line
from memfhe_cli.output.measured import Measured
from memfhe_cli.output.plot import plot_time
from memfhe_cli.output.subgroups import Columns
from memfhe_user.prediction import Prediction
from memfhe_user.true_values import check_direction, follow_up_to, note_scale

if TYPE_CHECKING:
    from memfhe_user.thresholds import Threshold

_NO_RISKS: dict[str, Any] = dict.fromkeys(["mean_risk", "auc", "brier", "c_index"])
_NO_RISKS |= dict.fromkeys(["auc_interval", "brier_interval", "c_index_interval"])
_COUNTS = {name: (name, "", "d") for name in ("rows", "events", "censored", "followed")}
_COUNTS["observed"] = "observed", "observed_interval", ".3f"
_MEAN = {"mean_risk": ("mean risk", "", ".3f")}
_RANKING = {"auc": "AUC", "brier": "Brier score", "c_index": "C-index"}
_CALLS = {"sensitivity": "sensitivity", "specificity": "specificity"}


class MeasuredTimes(Measured):
    @staticmethod
    def answers_in(prediction: Prediction, settings: Settings) -> list[float]:
        """A prediction's own `risks` are of the threshold's class, which need not be the event."""
        assert settings.follow_up is not None
        return [row[settings.follow_up.event] for row in prediction.probabilities or () if row]

    @property
    def follow_up(self) -> FollowUp:
        assert self.settings.follow_up is not None
        return self.settings.follow_up

    @property
    def focus(self) -> str:
        return self.follow_up.event

    @cached_property
    def measures(self) -> TimeMeasures:
        """The follow-up is checked again, as the rows that had enough may have been withheld."""
        found = follow_up_to(self.follow_up, self.sample.truth, self.options.at)
        return found if self.answers is None else replace(found, risks=self.answers)

    @cached_property
    def called(self) -> Array | None:
        """These rows got the event as their label."""
        if self.found is None:
            return None
        labels = np.array(self.found.prediction.labels, object)
        called: Array = labels[part.answered(self.found.prediction)] == self.focus
        return called

    @cached_property
    def least(self) -> float | None:
        """They got it from this risk on, if that is known."""
        threshold = self.found and part.threshold_of(self.found, self.options, self.settings)
        pairs = (threshold or {}).items()
        return next((least if name == self.focus else 1 - least for name, least in pairs), None)

    @cached_property
    def decisions(self) -> list[Benefits]:
        """This is the decision curve, if enough patients had the event and enough were spared."""
        own = self.measures
        scarcer = min(self.sample.count(own.actual), self.sample.count(own.spared))
        if self.answers is None or scarcer < FEWEST_IN_A_CLASS:
            return []
        return decision_curve(ClassRisks(own.actual, own.risks), own.weights)

    def doubts(self) -> list[str]:
        notes = check_direction(self.measures, self.sample, self.options.strict)
        return notes or note_scale(self._whole.observed_interval, self._whole.mean_risk, "times")

    def figures(self) -> Part:
        own, follow_up, found = self.measures, self.follow_up, self._whole
        fields = vars(found) | {"unit": follow_up.unit, "positive_class": self.focus}
        lines = describe_time(found, follow_up)
        if self.answers is None:
            lines.append("Labels alone have no AUC, Brier score, C-index or calibration.")
            return fields, lines
        if found.auc_interval is None:
            lines.append(
                "A figure or its interval is missing where too few patients had the event, or were "
                "followed without it."
            )
        fields["calibration"] = points = own.calibration_points
        if found.auc is not None:
            fields["curves"] = {self.focus: curves_to_pass_on(own.roc, points)}
        if points:
            lines.append("Calibration, in groups of rows from the lowest risks to the highest:")
            lines.append(table(["mean risk", "Kaplan and Meier's"], points))
        return fields, lines

    def asked(self, found: "Threshold") -> Part:
        assert self.called is not None
        own, shares = self.measures, operating_shares(self.measures, self.sample, self.called)
        lines = [f"For {self.focus!r} by {self.follow_up.words(own.time)}, weighted for censoring:"]
        lines += (line for k in SHARES for line in figure_line(f"  {SHARES[k]}", *shares[k]))
        parts = [part.labelling(found, self.options, self.settings), (_flat(shares), lines)]
        if (hits := shares["sensitivity"][0]) is not None and hits < MOSTLY_MISSED:
            note(f"the event is mostly missed at this threshold: the labels find {hits:.0%}")
        if self.options.threshold and self.least:
            parts.append(part.benefit(own.actual, self.called, self.least, own.weights))
        if self.decisions:
            parts.append(part.decisions(self.focus, self.decisions))
        return part.joined(parts)

    def beside(self, party: str, answers: Floats) -> Part:
        own, alone = self.measures, replace(self.measures, risks=answers)
        figures = {key: getattr(alone, key) for key in _RANKING}
        known = (f"{_RANKING[k]} {value:.4f}" for k, value in figures.items() if value is not None)
        fields: dict[str, object] = {f"alone_{key}": value for key, value in figures.items()}
        falls = own.influences((answers - own.actual) ** 2 - (own.risks - own.actual) ** 2)
        gain = self.gain("the Brier score", alone.brier - own.brier, falls, "z.4f")
        return part.joined(
            [(fields, [f"{party} alone on the same rows: {', '.join(known)}"]), gain]
        )

    def subgroup(self, rows: Array) -> dict[str, Any]:
        own, sample = self.measures.take(rows), self.sample.take(rows)
        calls = {} if self.called is None else operating_shares(own, sample, self.called[rows])
        return vars(self._figures(own, sample)) | _flat(calls)

    @property
    def tables(self) -> tuple[list[Columns], str]:
        time = self.follow_up.words(self.measures.time)
        remark = f" Events are by {time}, and each subgroup is weighted for its own censoring."
        mean, headings = ({}, _CALLS) if self.answers is None else (_MEAN, _RANKING)
        second = {key: (heading, f"{key}_interval", ".3f") for key, heading in headings.items()}
        return [_COUNTS | mean, second], remark

    def plot(self, path: Path) -> None:
        assert self.called is not None
        own, time = self.measures, self.follow_up.words(self.measures.time)
        title = f"{self.title}, with {own.actual.sum():,} events by {time}"
        plot_time(path, title, own, self.decisions, self.called, self.least)

    @cached_property
    def _whole(self) -> TimeFigures:
        return self._figures(self.measures, self.sample)

    def _figures(self, measures: TimeMeasures, sample: Sample) -> TimeFigures:
        found = time_figures(measures, sample)
        return replace(found, **_NO_RISKS) if self.answers is None else found


def _flat(shares: dict[str, Any]) -> dict[str, object]:
    values = {key: share for key, (share, _) in shares.items()}
    return values | {f"{key}_interval": interval for key, (_, interval) in shares.items()}
