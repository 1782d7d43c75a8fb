"""Give the parts of an evaluation of classes, each as JSON and as lines of text."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from memfhe.arrays import Array
from memfhe.data.dataset import Dataset
from memfhe.metrics.assessment import assess
from memfhe.metrics.clinical import OperatingPoint
from memfhe.metrics.decisions import Benefits, decision_curve
from memfhe.metrics.intervals import CalibrationFigures, RiskFigures, has_enough
from memfhe.metrics.risk import Measures
from memfhe.metrics.sample import Sample
from memfhe.metrics.uncertainty import Gain, Interval, share_interval
from memfhe.settings.record import Settings
from memfhe_cli.output import evaluation_parts as part
from memfhe_cli.output import note, span, table
from memfhe_cli.output.evaluation_parts import SHARES, Part
from memfhe_cli.output.subgroups import subgroups
from memfhe_user.options import QueryOptions

if TYPE_CHECKING:
    from memfhe_user.thresholds import Threshold

_MOST_CLASSES_SHOWN = 20


class Answers:
    """These are the rows that are measured, which are those that were not withheld."""

    def __init__(
        self, data: Dataset, found: "Threshold", options: QueryOptions, settings: Settings
    ) -> None:
        self.found, self.options, self.settings = found, options, settings
        prediction = found.prediction
        self.places = part.answered(prediction)
        self.sample = Sample.of(data).take(self.places)
        self.truth = self.sample.truth
        self.labels = np.array(prediction.labels, object)[self.places]
        scores = [row for row in prediction.probabilities or () if row is not None]
        self.measures = Measures(self.truth, scores) if scores else None
        self.threshold = part.threshold_of(found, options, settings)
        favoured = next(iter(found.favour)) if len(found.favour) == 1 else None
        named = found.favoured or favoured or next(iter(self.threshold), None)
        self.focus = named or _rarer(self.truth)  # whose sensitivity and calibration are given

    @cached_property
    def decisions(self) -> list[Benefits]:
        """This is the decision curve of one of two classes, if both have enough patients."""
        if not (self.measures and self.focus and len(self.measures.classes) == 2):
            return []
        own = self.measures.of(self.focus)
        return decision_curve(own) if has_enough(own, self.sample) else []


def _rarer(truth: Array) -> str | None:
    names, counts = np.unique(truth, return_counts=True)
    return str(names[1 if counts[1] <= counts[0] else 0]) if len(names) == 2 else None


def together(answers: Answers, beside: tuple[str, list[str]] | None) -> Part:
    """Join the parts. Of two classes, the risks come first, then the threshold, then the labels.

    `beside` is a party, with the labels that it gives alone to all the rows.
    """
    truth, labels, focus = answers.truth, answers.labels, answers.focus
    found, options, prediction = answers.found, answers.options, answers.found.prediction
    sample, risks = answers.sample, _risks(answers.measures, answers.sample, focus)
    overall = _accuracy(sample, labels, answers.settings, part.subject_of(prediction))
    calls = [part.labelling(found, options, answers.settings)]
    if focus:
        chosen = answers.threshold.get(focus) if options.threshold else None
        calls.append(_operating_point(focus, sample, labels == focus, chosen))
    parts = [risks, *calls, overall] if prediction.threshold else [overall, *calls, risks]
    if focus and answers.decisions:
        parts.append(part.decisions(focus, answers.decisions))
    parts.append(part.effects(prediction, focus))
    if answers.measures:
        parts.append(({"curves": answers.measures.curves(focus)}, []))
    if beside:
        own = np.array(beside[1], object)[answers.places]
        parts.append(_gain(beside[0], truth == own, truth == labels, sample))
    parts.append(subgroups(sample, labels, answers.measures, focus, answers.settings))
    return part.joined([part.withheld(prediction), *parts, part.query(found)])


def alone(data: Dataset, labels: Sequence[str] | Array, settings: Settings, party: str) -> Part:
    """Measure the labels that a party's own model gives."""
    sample, given = Sample.of(data), np.array(labels, object)
    event = settings.outcome.event(Counter(sample.truth))
    overall = _accuracy(sample, given, settings, f"{party} alone")
    fields, lines = part.joined([overall, subgroups(sample, given, None, event, settings)])
    return fields | ({"positive_class": event} if sample.by and event else {}), lines


def _risks(measures: Measures | None, sample: Sample, focus: str | None) -> Part:
    if measures is None:
        return dict.fromkeys(["auc", "brier", "auc_interval", "brier_interval"]), []
    risk = RiskFigures.of(measures, sample)
    fields = {**vars(risk)}
    lines = describe_risk(risk.auc, risk.brier, risk.auc_interval, risk.brier_interval)
    if focus:
        found = CalibrationFigures.of(measures.of(focus), sample)
        fields |= vars(found)
        lines += describe_calibration(focus, found)
    if risk.brier_interval is None or risk.auc_interval is None:
        lines.append("A figure has no interval where a class has too few patients, or no spread.")
    return fields, lines


def describe_calibration(name: str, found: CalibrationFigures) -> list[str]:
    lines = []
    if (intercept := found.calibration_intercept) is not None:
        interval = _with(found.calibration_intercept_interval, "+")
        lines += [f"Calibration of {name!r}: intercept {intercept:+.2f} (best at 0){interval}"]
    if (slope := found.calibration_slope) is not None:
        interval = _with(found.calibration_slope_interval)
        lines += [f"Calibration of {name!r}: slope {slope:.2f} (best at 1){interval}"]
    return lines


def _with(interval: Interval | None, sign: str = "") -> str:
    return f", with the 95 % interval {span(interval, sign)}" if interval else ""


def _accuracy(sample: Sample, labels: Iterable[str], settings: Settings, subject: str) -> Part:
    found = replace(assess(sample.truth, labels, settings.unsure), patients=sample.count())
    classes = settings.classes
    note(*found.warnings)
    rows = sum(found.rows.values())
    per_class = {name: {"rows": n, "recall": found.recall[name]} for name, n in found.rows.items()}
    given = [name for name in classes if any(name in row for row in found.confusion.values())]
    confusion = {true: {g: row[g] for g in given} for true, row in found.confusion.items()}
    shown = given if len(given) <= _MOST_CLASSES_SHOWN else []
    whose = "" if found.patients == rows else f", for {found.patients} patients"
    return {
        "rows": rows,
        "patients": found.patients,
        "accuracy": found.accuracy,
        "interval": found.interval,
        "balanced_accuracy": found.balanced_accuracy,
        "per_class": per_class,
        "confusion": confusion,
    }, [
        table(
            ["class", "rows", "recall", *(f"as {name}" for name in shown)],
            ([n, *c.values(), *(confusion[n][g] for g in shown)] for n, c in per_class.items()),
        ),
        f"Accuracy of {subject} on {rows} rows: {found.accuracy:.4f}",
        f"Its 95 % interval{whose}: {span(found.interval)}",
        f"Balanced accuracy, the mean recall: {found.balanced_accuracy:.4f}",
    ]


def describe_risk(
    auc: float | None,
    brier: float,
    auc_interval: Interval | None = None,
    brier_interval: Interval | None = None,
) -> list[str]:
    lines = [f"Brier score of the probabilities: {brier:.4f}{_with(brier_interval)}"]
    if auc is not None:
        lines.insert(0, f"Area under the ROC curve (AUC): {auc:.4f}{_with(auc_interval)}")
    return lines


def _operating_point(name: str, sample: Sample, called: Array, threshold: float | None) -> Part:
    actual = sample.truth == name
    point = OperatingPoint.of(actual, called)
    fields: dict[str, object] = vars(point) | {"positive_class": name}
    lines = [f"For {name!r}" + (f", from a probability of {threshold:g}:" if threshold else ":")]
    for (key, title), among in zip(SHARES.items(), (actual, ~actual, called, ~called), strict=True):
        if (share := getattr(point, key)) is not None:
            interval = span(share_interval(share, sample.count(among)))
            lines.append(f"  {title}: {share:.4f}, with the interval {interval}")
    shares = fields, lines
    return part.joined([shares, part.benefit(actual, called, threshold)]) if threshold else shares


def _gain(party: str, alone: Array, together: Array, sample: Sample) -> Part:
    """Compare a party with the federation, by whether each row's label was right."""
    found = Gain.of(together, alone, sample.patients)
    return {
        "alone_accuracy": float(alone.mean()),
        "gain": found.value,
        "gain_interval": found.interval,
    }, [
        f"Accuracy of {party} alone on the same rows: {alone.mean():.4f}",
        f"The federation's gain over that: {found.value:+.4f}, with the 95 % interval "
        f"{span(found.interval, '+')}. That is {found.verdict}.",
    ]
