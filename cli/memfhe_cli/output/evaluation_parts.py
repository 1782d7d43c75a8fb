"""These parts of an evaluation serve more than one outcome. Each is JSON and lines of text."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.metrics.clinical import net_benefit
from memfhe.metrics.decisions import Benefits
from memfhe.settings.record import Settings
from memfhe_cli.output import table
from memfhe_cli.output.effects import mean_effects
from memfhe_cli.output.threshold import describe_threshold
from memfhe_user.explaining import in_focus
from memfhe_user.options import QueryOptions
from memfhe_user.prediction import NO_CIRCUIT, Prediction

if TYPE_CHECKING:
    from memfhe_user.thresholds import Threshold

Part = tuple[dict[str, object], list[str]]

SHARES = {
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "ppv": "Positive predictive value",
    "npv": "Negative predictive value",
}

_DECISIONS_APART = 5  # the text has every fifth point of a decision curve
_OF_THE_QUERY = ["withheld", "circuit", "hidden", "parties", "missing", "incomplete_rows"]
_OF_THE_QUERY += ["unavailable_classes", "probabilities", "model_version", "adapted", "epsilon"]


def joined(parts: Sequence[Part]) -> Part:
    fields = {key: value for some, _ in parts for key, value in some.items()}
    return fields, [line for _, lines in parts for line in lines]


def answered(prediction: Prediction) -> Integers:
    """These rows are measured, which are those that were not withheld."""
    return np.delete(np.arange(len(prediction.labels)), [*prediction.withheld])


def subject_of(prediction: Prediction) -> str:
    exported = prediction.circuit == NO_CIRCUIT
    return "the exported model" if exported else "the federation, under encryption,"


def withheld(prediction: Prediction) -> Part:
    count = f"{len(prediction.withheld)} of {len(prediction.labels)}"
    line = f"Withheld, and left out of every measure: {count} rows"
    return {}, [line] if prediction.withheld else []


def effects(prediction: Prediction, focus: str | None) -> Part:
    found = in_focus(prediction.effects, prediction.labels, focus)
    return mean_effects([row for _, row in found if row] or [{}]) if found else ({}, [])


def query(found: "Threshold") -> Part:
    asked = {key: getattr(found.prediction, key) for key in _OF_THE_QUERY}
    return asked | {"favour": found.favour}, []


def threshold_of(found: "Threshold", options: QueryOptions, settings: Settings) -> dict[str, float]:
    """Return the threshold that made the labels, if it is known."""
    named = settings.outcome.named
    given = {named(name): least for name, least in (options.threshold or {}).items()}
    return given or found.prediction.threshold or {}


def labelling(found: "Threshold", options: QueryOptions, settings: Settings) -> Part:
    """Say which threshold made the labels, and what a search for one has found."""
    fields: dict[str, object] = {}
    lines = []
    if threshold := threshold_of(found, options, settings):
        words = describe_threshold(threshold, replace(options, favour=found.favour), settings)
        fields["threshold"] = threshold
        lines.append(f"{words[0].upper()}{words[1:]}.")
    if (name := found.favoured) is not None:
        fields["rows_asked"] = found.rows_asked
        lines += [
            f"The least favour that is enough: --favour {name}={found.favour[name]:g}",
            f"That took {found.rows_asked} rows of each party's quota. The favour was chosen on "
            "these rows, so check it on others.",
        ]
    return fields, lines


def benefit(actual: Array, called: Array, threshold: float, weights: Floats | int = 1) -> Part:
    own, every = (net_benefit(actual, c, threshold, weights) for c in (called, called | True))
    return {"net_benefit": own, "net_benefit_all": every, "net_benefit_none": 0.0}, [
        f"  Net benefit: {own:.4f}, beside {every:.4f} for treating all and 0 for none"
    ]


def decisions(name: str, curve: list[Benefits]) -> Part:
    shown = curve[_DECISIONS_APART - 1 :: _DECISIONS_APART]
    return {"decision_curve": curve}, [
        f"Decision curve for {name!r}, as the net benefit of treating from each threshold:",
        table(
            ["threshold", "by the risks", "everyone", "nobody"],
            ([f"{p['threshold']:g}", p["net_benefit"], p["net_benefit_all"], 0] for p in shown),
        ),
    ]
