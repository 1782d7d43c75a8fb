"""Divide rows by a column's values, and measure each subgroup by itself."""

import math
from collections.abc import Callable
from itertools import count, pairwise
from typing import Any

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.data.names import sorted_labels
from memfhe.metrics.intervals import CalibrationFigures, RiskFigures
from memfhe.metrics.risk import Measures
from memfhe.metrics.sample import Sample
from memfhe.metrics.uncertainty import share_interval

Subgroups = dict[str, list[dict[str, Any]]]  # by column, each with its `value` and its figures

_MOST_UNCUT = 5  # the values of a number that are each a subgroup
_NEAR_QUARTILES = ((0.17, 0.25, 0.33), (0.42, 0.5, 0.58), (0.67, 0.75, 0.83))


def divide(values: Array) -> dict[str | None, Array]:
    """Name a column's subgroups in their order, each with a mask. None has the missing values."""
    groups: dict[str | None, Array]
    if values.dtype == object:
        groups = {word: values == word for word in sorted_labels({*values} - {""})}
        groups[None] = values == ""
    else:
        gaps = np.isnan(values)
        if len(distinct := np.unique(values[~gaps])) <= _MOST_UNCUT:
            groups = {_written(number): values == number for number in distinct}
        else:
            edges = [-math.inf, *(_edges(values[~gaps]) or _edges(distinct)), math.inf]
            groups = {_band(a, b): (values >= a) & (values < b) for a, b in pairwise(edges)}
        groups[None] = gaps
    return {name: rows for name, rows in groups.items() if rows.any()}


def _edges(values: Floats) -> list[float]:
    """Return the roundest number near each quartile, if some values lie below it."""
    edges = {_roundest(*near) for near in np.quantile(values, _NEAR_QUARTILES).tolist()}
    return sorted(edge for edge in edges if edge > values.min())


def _roundest(low: float, best: float, high: float) -> float:
    if low == high:
        return low
    for digits in count(-math.ceil(math.log10(max(-low, high)))):
        for halves in (1, 2):
            if low <= (edge := round(best * halves, digits) / halves) <= high:
                return edge
    raise AssertionError("with enough digits, the best is itself")


def _band(low: float, high: float) -> str:
    if low == -math.inf:
        return f"under {_written(high)}"
    return _written(low) + (" or more" if high == math.inf else f" to under {_written(high)}")


def _written(number: float) -> str:
    return f"{number + 0:.15g}"


def measure_each(sample: Sample, figures: Callable[[Array], dict[str, Any]]) -> Subgroups:
    """Return the `figures` of each subgroup's mask, for each of the sample's columns."""
    return {
        column: [{"value": name} | figures(rows) for name, rows in divide(values).items()]
        for column, values in sample.by.items()
    }


def measure_subgroups(
    sample: Sample, labels: Array, measures: Measures | None, event: str | None
) -> Subgroups:
    """Measure each subgroup's labels, and any probabilities of its classes."""

    def figures(rows: Array) -> dict[str, Any]:
        return _figures(sample.take(rows), labels[rows], measures and measures.take(rows), event)

    return measure_each(sample, figures)


def _figures(
    sample: Sample, labels: Array, measures: Measures | None, event: str | None
) -> dict[str, Any]:
    patients, accuracy = sample.count(), float(np.mean(labels == sample.truth))
    figures: dict[str, Any] = {"rows": len(labels), "patients": patients, "accuracy": accuracy}
    figures["interval"] = share_interval(accuracy, patients)
    if event is not None:
        events = int(np.count_nonzero(sample.truth == event))
        figures |= {"events": events, "observed": (observed := events / len(labels))}
        figures["observed_interval"] = share_interval(observed, patients)
    if measures:
        figures |= vars(RiskFigures.of(measures, sample))
    if measures and event is not None:
        figures["mean_risk"] = float((own := measures.of(event)).chances.mean())
        figures |= vars(CalibrationFigures.of(own, sample))
    return figures
