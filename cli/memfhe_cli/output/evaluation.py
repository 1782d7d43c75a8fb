"""The parts of an evaluation, each as JSON and as lines of text."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.data import Dataset
from memfhe.metrics.assessment import assess
from memfhe.metrics.clinical import OperatingPoint, calibration, net_benefit
from memfhe.metrics.risk import Risk, curves
from memfhe.metrics.uncertainty import Gain, share_interval
from memfhe.settings.record import Settings
from memfhe_cli.output import note, span, table
from memfhe_cli.output.effects import mean_effects
from memfhe_user.explaining import in_focus

if TYPE_CHECKING:
    from memfhe_user.thresholds import Threshold

Part = tuple[dict[str, object], list[str]]

_MOST_CLASSES_SHOWN = 20


def together(
    data: Dataset,
    found: "Threshold",
    settings: Settings,
    beside: tuple[str, list[str]] | None,
    threshold: Mapping[str, float],
) -> Part:
    """`beside` is a party, with the labels that it gives alone."""
    truth, prediction = data.required_labels(), found.prediction
    keys = ["circuit", "hidden", "parties", "missing", "incomplete_rows", "unavailable_classes"]
    keys += ["probabilities", "model_version", "adapted", "epsilon"]
    asked = {key: getattr(prediction, key) for key in keys}
    parts = [accuracy(data, prediction.labels, settings, "the federation, under encryption,")]
    parts.append((asked | {"auc": None, "brier": None, "favour": found.favour}, []))
    if found.favoured is not None:
        parts.append(_search(found, found.favoured))
    if focus := class_in_focus(found, threshold, truth):
        called = np.array(prediction.labels, object) == focus
        parts.append(_operating_point(focus, truth == focus, called, threshold.get(focus)))
    if risk := prediction.probabilities and Risk.of(truth, prediction.probabilities):
        parts.append((vars(risk), describe_risk(risk.auc, risk.brier)))
    if focus and prediction.probabilities:
        chances = np.array([row.get(focus, 0) for row in prediction.probabilities])
        parts.append(_calibration(focus, truth == focus, chances))
    if effects := in_focus(prediction.effects, prediction.labels, focus):
        parts.append(mean_effects([row for _, row in effects if row] or [{}]))
    if prediction.probabilities:
        parts.append(({"curves": curves(truth, prediction.probabilities, focus)}, []))
    if beside:
        parts.append(_gain(beside[0], truth == beside[1], truth == prediction.labels))
    fields = {key: value for some, _ in parts for key, value in some.items()}
    return fields, [line for _, lines in parts for line in lines]


def class_in_focus(found: "Threshold", threshold: Mapping[str, float], truth: Array) -> str | None:
    """The one that an option names, or else the rarer of two."""
    if named := found.favoured or next(iter(threshold), None):
        return named
    names, counts = np.unique(truth, return_counts=True)
    rarer = str(names[1 if counts[1] <= counts[0] else 0]) if len(names) == 2 else None
    return next(iter(found.favour)) if len(found.favour) == 1 else rarer


def accuracy(data: Dataset, labels: Sequence[str], settings: Settings, subject: str) -> Part:
    found, classes = assess(data.required_labels(), labels, settings.unsure), settings.classes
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
        fields |= {"threshold": {name: threshold}, "net_benefit": own}
        fields |= {"net_benefit_all": every, "net_benefit_none": 0.0}
        lines.append(
            f"  Net benefit: {own:.4f}, beside {every:.4f} for treating all and 0 for none"
        )
    return fields, lines


def _calibration(name: str, actual: Array, chances: Floats) -> Part:
    intercept, slope = calibration(actual, chances)
    lines = []
    if intercept is not None:
        sloped = "" if slope is None else f", slope {slope:.2f} (best at 1)"
        lines.append(f"Calibration of {name!r}: intercept {intercept:+.2f} (best at 0){sloped}")
    return {"calibration_intercept": intercept, "calibration_slope": slope}, lines


def _gain(party: str, alone: Array, together: Array) -> Part:
    """From whether each row's label was right."""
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
