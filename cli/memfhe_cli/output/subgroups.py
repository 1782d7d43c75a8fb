"""Give an evaluation's subgroups as JSON and as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from memfhe.arrays import Array
from memfhe.metrics.risk import Measures
from memfhe.metrics.sample import Sample
from memfhe.metrics.subgroups import Subgroups, measure_subgroups
from memfhe.settings.record import Settings
from memfhe_cli.output import table

Columns = Mapping[str, tuple[str, str, str]]
"""Each figure has a heading, its interval's key and a format. All would not fit in one table."""

_COUNTS = {"rows": ("rows", "", "d"), "events": ("events", "", "d")}
_RANKING = {
    "auc": ("AUC", "auc_interval", ".3f"),
    "brier": ("Brier score", "brier_interval", ".3f"),
    "accuracy": ("accuracy", "interval", ".3f"),
}
_CALIBRATION = {
    "observed": ("observed", "observed_interval", ".3f"),
    "mean_risk": ("mean risk", "", ".3f"),
    "calibration_intercept": ("intercept", "calibration_intercept_interval", "+.2f"),
    "calibration_slope": ("slope", "calibration_slope_interval", ".2f"),
}


def subgroups(
    sample: Sample, labels: Array, measures: Measures | None, event: str | None, settings: Settings
) -> tuple[dict[str, object], list[str]]:
    """These are the subgroups of an outcome that is one of some classes."""
    tables = [_COUNTS | _RANKING]
    if measures and event is not None:
        tables.append(_CALIBRATION)
    events = "" if event is None else f" An event is a row of {event!r}."
    return tabled(measure_subgroups(sample, labels, measures, event), tables, events, settings)


def tabled(
    found: Subgroups, tables: Sequence[Columns], remark: str, settings: Settings
) -> tuple[dict[str, object], list[str]]:
    lines = []
    for column, groups in found.items():
        meanings = term.values if (term := settings.glossary.columns.get(column)) else {}
        names = [_name(group["value"], meanings) for group in groups]
        first, *others = (_table(column, names, groups, figures) for figures in tables)
        lines += ["", f"Subgroups by {column!r}, with 95 % intervals.{remark}", first]
        lines += (line for other in others for line in ("", other))
    return {"subgroups": found} if found else {}, lines


def _name(value: str | None, meanings: Mapping[str, str]) -> str:
    if value is None:
        return "(missing)"
    return f"{meanings[value]} ({value})" if value in meanings else value


def _table(column: str, names: list[str], groups: list[dict[str, Any]], figures: Columns) -> str:
    shown = {key: rest for key, rest in figures.items() if key in groups[0]}
    cells = [
        [_cell(group[key], group.get(interval), form) for key, (_, interval, form) in shown.items()]
        for group in groups
    ]
    header = [column, *(heading for heading, _, _ in shown.values())]
    return table(header, ([name, *row] for name, row in zip(names, cells, strict=True)))


def _cell(value: float | None, interval: tuple[float, float] | None, form: str) -> str | None:
    if value is None:
        return None
    ends = f" ({interval[0]:{form}} to {interval[1]:{form}})" if interval else ""
    return f"{value:{form}}{ends}"
