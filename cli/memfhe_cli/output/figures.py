"""Word the figures of a time to an event, and of a number, as lines of text."""

from collections.abc import Callable

from memfhe.metrics.number_figures import NumberFigures
from memfhe.metrics.time_figures import TimeFigures
from memfhe.metrics.uncertainty import Interval
from memfhe.outcomes.quantity import Measurement
from memfhe.outcomes.time_to_event import FollowUp


def describe_time(found: TimeFigures, follow_up: FollowUp) -> list[str]:
    """Give a line to each figure that is known. None of them speaks of competing risks."""
    time = follow_up.words(found.time)
    return [
        f"By {time}, {found.events} had the event, {found.followed} were followed without it, and "
        f"{found.censored} were censored before",
        *figure_line(f"Area under the ROC curve (AUC) at {time}", found.auc, found.auc_interval),
        *figure_line(f"Brier score at {time}", found.brier, found.brier_interval),
        *figure_line("C-index, over the whole follow-up", found.c_index, found.c_index_interval),
        *figure_line("Observed risk, by Kaplan and Meier", found.observed, found.observed_interval),
        *figure_line("Mean predicted risk", found.mean_risk),
    ]


def describe_number(found: NumberFigures, measurement: Measurement) -> list[str]:
    """Give a line to each figure that is known, in the number's unit."""
    amounts = {
        "Mean absolute error": (found.mae, found.mae_interval),
        "Root of the mean squared error": (found.rmse, None),
        "Observed mean": (found.observed, found.observed_interval),
        "Mean estimate": (found.mean_estimate, None),
        "Mean estimate less the observed mean": (found.bias, found.bias_interval),
    }
    lines = figure_line("Share of the variance explained (R²)", found.r2, found.r2_interval)
    for title, (value, interval) in amounts.items():
        lines += figure_line(title, value, interval, measurement.rounded, measurement.unit)
    return lines


def figure_line(
    title: str,
    value: float | None,
    interval: Interval | None = None,
    written: Callable[[float], str] | None = None,
    unit: str = "",
) -> list[str]:
    """Return a figure's line, or none if it is unknown. By default it is `written` as a share."""
    if value is None:
        return []
    line = f"{title}: {(written or '{:z.4f}'.format)(value)} {unit}".rstrip()
    ends = " to ".join(map(written or "{:z.3f}".format, interval or ()))
    return [f"{line}, with the 95 % interval {ends}" if ends else line]
