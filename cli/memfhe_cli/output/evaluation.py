"""The parts of an evaluation, each as JSON and as lines of text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from memfhe.arrays import Array
from memfhe.data import Dataset
from memfhe.metrics.assessment import assess
from memfhe.metrics.risk import Risk
from memfhe.metrics.uncertainty import Gain, share_interval
from memfhe.settings.record import Settings
from memfhe_cli.output import note, span, table

if TYPE_CHECKING:
    from memfhe_user.thresholds import Threshold

Part = tuple[dict[str, object], list[str]]

_MOST_CLASSES_SHOWN = 20


def together(
    data: Dataset, found: "Threshold", settings: Settings, beside: tuple[str, list[str]] | None
) -> Part:
    """`beside` is a party, with the labels that it gives alone."""
    truth, prediction = data.required_labels(), found.prediction
    keys = ("circuit", "hidden", "parties", "missing", "incomplete_rows", "unavailable_classes")
    asked = {
        key: getattr(prediction, key)
        for key in (*keys, "probabilities", "model_version", "epsilon")
    }
    parts = [accuracy(data, prediction.labels, settings, "the federation, under encryption,")]
    parts.append((asked | {"auc": None, "brier": None, "favour": found.favour}, []))
    if found.favoured is not None:
        parts.append(_threshold(found, found.favoured, truth))
    if risk := prediction.probabilities and Risk.of(truth, prediction.probabilities):
        parts.append((vars(risk), describe_risk(risk.auc, risk.brier)))
    if beside:
        parts.append(_gain(beside[0], truth == beside[1], truth == prediction.labels))
    fields = {key: value for some, _ in parts for key, value in some.items()}
    return fields, [line for _, lines in parts for line in lines]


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


def _threshold(found: "Threshold", name: str, truth: Array) -> Part:
    called = [label == name for label in found.prediction.labels]
    fields: dict[str, object] = {"rows_asked": found.rows_asked}
    lines = [f"The least favour that is enough: --favour {name}={found.favour[name]:g}"]
    for figure, among in (("sensitivity", truth == name), ("specificity", truth != name)):
        right = ((truth == name) == called)[among]
        share = float(right.mean()) if len(right) else None
        fields[figure] = share
        if share is not None:
            interval = span(share_interval(share, len(right)))
            lines.append(f"{figure.title()} with it: {share:.4f}, with the interval {interval}")
    lines.append(
        f"That took {found.rows_asked} rows of each party's quota. The favour was chosen on these "
        "rows, so check it on others."
    )
    return fields, lines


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
