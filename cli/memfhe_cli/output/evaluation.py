"""Give the parts of an evaluation, each as JSON and as lines of text."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from memfhe.arrays import Array
from memfhe.metrics.assessment import assess
from memfhe.metrics.clinical import OperatingPoint, net_benefit
from memfhe.metrics.risk import Measures
from memfhe.metrics.uncertainty import Gain, share_interval
from memfhe.settings.record import Settings
from memfhe_cli.output import note, span, table
from memfhe_cli.output.effects import mean_effects
from memfhe_cli.output.threshold import describe_threshold
from memfhe_user.explaining import in_focus
from memfhe_user.options import QueryOptions

if TYPE_CHECKING:
    from memfhe_user.thresholds import Threshold

Part = tuple[dict[str, object], list[str]]

_MOST_CLASSES_SHOWN = 20
_OF_THE_QUERY = ["withheld", "circuit", "hidden", "parties", "missing", "incomplete_rows"]
_OF_THE_QUERY += ["unavailable_classes", "probabilities", "model_version", "adapted", "epsilon"]


class Answers:
    """These are the rows that are measured, which are those that were not withheld."""

    def __init__(
        self, truth: Array, found: "Threshold", options: QueryOptions, settings: Settings
    ) -> None:
        self.found, self.options, self.settings = found, options, settings
        prediction, outcome = found.prediction, settings.outcome
        self.places = [row for row in range(len(truth)) if row not in prediction.withheld]
        self.truth = truth[self.places]
        self.labels = np.array(prediction.labels, object)[self.places]
        scores = [row for row in prediction.probabilities or () if row is not None]
        self.measures = outcome.measure(self.truth, scores) if scores else None
        given = {outcome.named(name): least for name, least in (options.threshold or {}).items()}
        self.threshold = given or prediction.threshold or {}  # that made the labels, if it is known
        favoured = next(iter(found.favour)) if len(found.favour) == 1 else None
        named = found.favoured or favoured or next(iter(self.threshold), None)
        self.focus = named or _rarer(self.truth)  # whose sensitivity and calibration are given


def _rarer(truth: Array) -> str | None:
    names, counts = np.unique(truth, return_counts=True)
    return str(names[1 if counts[1] <= counts[0] else 0]) if len(names) == 2 else None


def together(answers: Answers, beside: tuple[str, list[str]] | None) -> Part:
    """Join the parts. Of two classes, the risks come first, then the threshold, then the labels.

    `beside` is a party, with the labels that it gives alone to all the rows.
    """
    truth, labels, focus = answers.truth, answers.labels, answers.focus
    found, options, prediction = answers.found, answers.options, answers.found.prediction
    risks = _risks(answers.measures, focus)
    overall = accuracy(truth, labels, answers.settings, "the federation, under encryption,")
    calls: list[Part] = []
    if answers.threshold:
        favoured = replace(options, favour=found.favour)
        words = describe_threshold(answers.threshold, favoured, answers.settings)
        calls.append(({"threshold": answers.threshold}, [f"{words[0].upper()}{words[1:]}."]))
    if found.favoured is not None:
        calls.append(_search(found, found.favoured))
    if focus:
        chosen = answers.threshold.get(focus) if options.threshold else None
        calls.append(_operating_point(focus, truth == focus, labels == focus, chosen))
    parts = [risks, *calls, overall] if prediction.threshold else [overall, *calls, risks]
    if prediction.withheld:
        count = f"{len(prediction.withheld)} of {len(prediction.labels)}"
        parts.insert(0, ({}, [f"Withheld, and left out of every measure: {count} rows"]))
    if effects := in_focus(prediction.effects, prediction.labels, focus):
        parts.append(mean_effects([row for _, row in effects if row] or [{}]))
    if answers.measures:
        parts.append(({"curves": answers.measures.curves(focus)}, []))
    if beside:
        alone = np.array(beside[1], object)[answers.places]
        parts.append(_gain(beside[0], truth == alone, truth == labels))
    asked = {key: getattr(prediction, key) for key in _OF_THE_QUERY}
    parts.append((asked | {"favour": found.favour}, []))
    fields = {key: value for some, _ in parts for key, value in some.items()}
    return fields, [line for _, lines in parts for line in lines]


def _risks(measures: Measures | None, focus: str | None) -> Part:
    if measures is None:
        return {"auc": None, "brier": None}, []
    risk = measures.risk
    fields, lines = {**vars(risk)}, describe_risk(risk.auc, risk.brier)
    if focus:
        intercept, slope = measures.of(focus).calibration
        fields |= {"calibration_intercept": intercept, "calibration_slope": slope}
        if intercept is not None:
            sloped = "" if slope is None else f", slope {slope:.2f} (best at 1)"
            lines += [f"Calibration of {focus!r}: intercept {intercept:+.2f} (best at 0){sloped}"]
    return fields, lines


def accuracy(truth: Array, labels: Iterable[str], settings: Settings, subject: str) -> Part:
    found, classes = assess(truth, labels, settings.unsure), settings.classes
    note(*found.warnings)
    rows = sum(found.rows.values())
    per_class = {name: {"rows": n, "recall": found.recall[name]} for name, n in found.rows.items()}
    given = [name for name in classes if any(name in row for row in found.confusion.values())]
    confusion = {true: {g: row[g] for g in given} for true, row in found.confusion.items()}
    shown = given if len(given) <= _MOST_CLASSES_SHOWN else []
    return {
        "rows": rows,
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
        f"Its 95 % interval: {span(found.interval)}",
        f"Balanced accuracy, the mean recall: {found.balanced_accuracy:.4f}",
    ]


def describe_risk(auc: float | None, brier: float) -> list[str]:
    ranking = [] if auc is None else [f"Area under the ROC curve (AUC): {auc:.4f}"]
    return [*ranking, f"Brier score of the probabilities: {brier:.4f}"]


def _search(found: "Threshold", name: str) -> Part:
    return {"rows_asked": found.rows_asked}, [
        f"The least favour that is enough: --favour {name}={found.favour[name]:g}",
        f"That took {found.rows_asked} rows of each party's quota. The favour was chosen on these "
        "rows, so check it on others.",
    ]


def _operating_point(name: str, actual: Array, called: Array, threshold: float | None) -> Part:
    point = OperatingPoint.of(actual, called)
    fields: dict[str, object] = vars(point) | {"positive_class": name}
    lines = [f"For {name!r}" + (f", from a probability of {threshold:g}:" if threshold else ":")]
    for title, share, among in (
        ("Sensitivity", point.sensitivity, actual),
        ("Specificity", point.specificity, ~actual),
        ("Positive predictive value", point.ppv, called),
        ("Negative predictive value", point.npv, ~called),
    ):
        if share is not None:
            interval = span(share_interval(share, int(among.sum())))
            lines.append(f"  {title}: {share:.4f}, with the interval {interval}")
    if threshold:
        own, every = (net_benefit(actual, c, threshold) for c in (called, np.ones_like(called)))
        fields |= {"net_benefit": own, "net_benefit_all": every, "net_benefit_none": 0.0}
        lines.append(
            f"  Net benefit: {own:.4f}, beside {every:.4f} for treating all and 0 for none"
        )
    return fields, lines


def _gain(party: str, alone: Array, together: Array) -> Part:
    """Compare a party with the federation, by whether each row's label was right."""
    found = Gain.of(together, alone)
    return {
        "alone_accuracy": float(alone.mean()),
        "gain": found.value,
        "gain_interval": found.interval,
    }, [
        f"Accuracy of {party} alone on the same rows: {alone.mean():.4f}",
        f"The federation's gain over that: {found.value:+.4f}, with the 95 % interval "
        f"{span(found.interval, '+')}. That is {found.verdict}.",
    ]
