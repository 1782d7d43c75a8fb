"""Draw the pictures of a simulation and of an evaluation."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from memfhe.errors import InputError, SetupError
from memfhe.files import atomic_writer
from memfhe.outputs import Output, check_output, start_of

if TYPE_CHECKING:
    from memfhe.arrays import Array
    from memfhe.metrics.censoring import TimeMeasures
    from memfhe.metrics.decisions import Benefits
    from memfhe.metrics.estimates import NumberMeasures
    from memfhe.outcomes.quantity import Measurement
    from memfhe_cli.output.evaluation import Answers

_FEDERATION, _POOLED, _ALONE = "#1f5fbf", "#d98e04", "#9aa3af"
_MOST_CURVES = 10
_CREATOR = "memfhe --plot"  # in each picture's metadata
_MATPLOTLIB_PDF = b"%PDF-1.4\n%\xac\xdc \xab\xba"  # a paper with our picture in it starts otherwise


def check_can_plot(path: Path) -> None:
    """Refuse a picture that could not be saved. Call this before the slow work."""
    if find_spec("matplotlib") is None:
        raise SetupError("--plot needs matplotlib: install memfhe's 'plot' extra")
    if path.suffix.lower() not in (".png", ".svg", ".pdf") or not path.parent.is_dir():
        raise InputError(f"--plot: {path} must end in .png, .svg or .pdf, in a folder that exists")
    check_output(path, Output("a picture that memfhe drew", _is_plot))


def _is_plot(path: Path) -> bool:
    """Look for memfhe in a file's metadata, which a PDF has at the end and others at the start."""
    start = start_of(path)
    return _CREATOR.encode() in (path.read_bytes() if start.startswith(_MATPLOTLIB_PDF) else start)


def plot_gain(
    path: Path,
    overall: Sequence[tuple[str, str, float]],
    per_class: Mapping[str, Mapping[str, Any]],
    sites: Mapping[str, Mapping[str, Any]],
) -> None:
    """Draw a simulation from each bar's name, kind and accuracy, and from parts of its JSON."""
    from matplotlib.figure import Figure

    gains = [
        (site["rows"], 100 * site["brier_gain"]) for site in sites.values() if "brier_gain" in site
    ]
    height = min(2 + 0.28 * max(len(overall), len(per_class)), 40)
    figure = Figure((14 if gains else 10, height), layout="constrained")
    *first, bars, recalls = figure.subplots(1, 3 if gains else 2)
    for axes in first:
        axes.scatter(*zip(*gains, strict=True), c=_FEDERATION, alpha=0.7)
        axes.axhline(0, color=_ALONE, zorder=0)
        axes.set(title="Each site's gain over its own regression", xlabel="its test rows")
        axes.set(ylabel="Brier points, after adapting")
    _draw_bars(bars, overall)
    bars.set(title="Accuracy on the test rows", xlim=(0, 1.15))

    places = range(len(per_class))
    for key, label, style in (
        ("mean_party", "a party alone, on average", {"c": _ALONE}),
        ("pooled", "pooled data", {"edgecolors": _POOLED, "facecolors": "none", "s": 110}),
        ("federation", "federation", {"c": _FEDERATION}),
    ):
        recalls.scatter([found[key] for found in per_class.values()], places, label=label, **style)
    recalls.set_yticks(places, list(per_class), parse_math=False)
    recalls.set(title="Recall of each class", xlim=(-0.04, 1.04))
    recalls.grid(axis="y", alpha=0.3)
    for axes in (bars, recalls):
        axes.invert_yaxis()
    figure.legend(loc="outside lower right", ncols=3, frameon=False)
    _save(figure, path)


def plot_models(
    path: Path,
    title: str,
    measure: str,
    overall: Sequence[tuple[str, str, float]],
    points: Sequence[tuple[float, float]],
) -> None:
    """Draw a simulation of a time or a number: one `measure` as bars, and the calibration."""
    from matplotlib.figure import Figure

    figure = Figure((11, 4.8), layout="constrained")
    figure.suptitle(title, parse_math=False)
    bars, calibration = figure.subplots(1, 2)
    if overall:
        _draw_bars(bars, overall)
    bars.set(title=f"{measure} on the test rows", xmargin=0.2)
    bars.invert_yaxis()
    calibration.plot(*[np.sort(np.ravel(points))] * 2, "--", color=_ALONE)
    calibration.plot(*np.reshape(points, (-1, 2)).T, "o-", color=_FEDERATION)
    calibration.set(title="Calibration of the median draw", xlabel="mean answer", ylabel="observed")
    _save(figure, path)


def _draw_bars(axes: Any, bars: Sequence[tuple[str, str, float]]) -> None:
    names, kinds, values = zip(*bars, strict=True)
    colours = {"alone": _ALONE, "federation": _FEDERATION, "pooled": _POOLED}
    drawn = axes.barh(range(len(names)), values, color=[colours[kind] for kind in kinds])
    axes.bar_label(drawn, fmt="%.3f", padding=3)
    axes.set_yticks(range(len(names)), names, parse_math=False)


def plot_risk(path: Path, answers: "Answers") -> None:
    """Draw the ROC, calibration and any decision curves. Of two classes, the one in focus will do.
    A dot marks the labels' place on each ROC curve."""
    from matplotlib.figure import Figure

    focus, threshold, glossary = answers.focus, answers.threshold, answers.settings.glossary
    assert answers.measures is not None
    classes, two = answers.measures.ranked, len(answers.measures.classes) == 2
    panels = 3 if answers.decisions else 2
    figure = Figure((5 * panels, 5.4), layout="constrained")
    roc, calibration, *last = figure.subplots(1, panels)
    for axes in last:
        _draw_decisions(axes, answers.decisions, threshold.get(focus or ""))
    for name in sorted(classes, key=lambda name: name != focus)[: 1 if two else _MOST_CURVES]:
        own, meaning = classes[name], glossary.classes.get(name)
        title = (f"{meaning} ({name})" if meaning else name).replace("$", r"\$")
        label = f"class {title}: {own.actual.sum()} rows, AUC {own.auc:.3f}"
        colour = roc.plot(*own.roc, label=label)[0].get_color()
        x, y = ((answers.labels == name)[among].mean() for among in (~own.actual, own.actual))
        where = f"threshold {threshold[name]:.3g}" if name in threshold else "the labels"
        words = f"{where}: sensitivity {y:.2f}, specificity {1 - x:.2f}" if name == focus else None
        roc.plot(x, y, "o", color=colour, markersize=9, label=words)
        means, shares = np.reshape(own.calibration_points, (-1, 2)).T
        calibration.plot(means, shares, "o-", color=colour, label=f"class {title}")
        if name in threshold:
            calibration.axvline(threshold[name], color=colour, linestyle=":", label=where)
    roc.set(title="ROC curve", xlabel="1 − specificity", ylabel="sensitivity")
    calibration.set(title="Calibration", xlabel="probability given", ylabel="share that were so")
    subject = f"{glossary.label}: " if glossary.label else ""
    adapted = ", adapted" if answers.found.prediction.adapted else ""
    figure.suptitle(f"{subject}{len(answers.truth):,} rows{adapted}", parse_math=False)
    for axes in (roc, calibration):
        axes.plot([0, 1], [0, 1], "--", color=_ALONE, zorder=0)
        if classes:
            axes.legend(loc="lower right", frameon=False, fontsize="small")
    _save(figure, path)


def plot_time(
    path: Path,
    title: str,
    own: "TimeMeasures",
    decisions: Sequence["Benefits"],
    called: "Array",
    least: float | None,
) -> None:
    """Draw the same three for the risks by a time, all weighted for censoring. The rows that are
    `called` got the event as their label, from the `least` risk on."""
    figure, (roc, calibration, *last) = _panels(3 if decisions else 2, title)
    for axes in last:
        _draw_decisions(axes, decisions, least)
    where = "the labels" if least is None else f"threshold {least:.3g}"
    if own.auc is not None:
        roc.plot(*own.roc, label=f"AUC {own.auc:.3f}")
        x, y = (np.average(called, weights=own.weights * s) for s in (own.spared, own.actual))
        words = f"{where}: sensitivity {y:.2f}, specificity {1 - x:.2f}"
        roc.plot(x, y, "o", color="C0", markersize=9, label=words)
        roc.legend(loc="lower right", frameon=False, fontsize="small")
    roc.plot([0, 1], [0, 1], "--", color=_ALONE, zorder=0)
    roc.set(title="ROC curve, weighted for censoring")
    roc.set(xlabel="1 − specificity", ylabel="sensitivity")
    _draw_calibration(calibration, own.calibration_points, 0)
    calibration.set(xlabel="mean risk given", ylabel="observed risk, by Kaplan and Meier")
    _save(figure, path)


def plot_number(path: Path, title: str, own: "NumberMeasures", number: "Measurement") -> None:
    """Draw each row's true value against its estimate, and the means of groups of rows."""
    figure, (rows, calibration) = _panels(2, title)
    faint = float(np.clip(10 / np.sqrt(len(own.truth)), 0.03, 0.7))
    rows.scatter(own.estimates, own.truth, s=14, alpha=faint, linewidths=0, rasterized=True)
    rows.axline((own.expected, own.expected), slope=1, linestyle="--", color=_ALONE)
    r2 = "" if own.r2 is None else f"R² {own.r2:z.3f}, "
    rows.set(title=f"Each row: {r2}mean absolute error {number.rounded(own.mae)}")
    _draw_calibration(calibration, own.calibration_points, own.expected)
    unit = number.unit and f", in {number.unit}"
    for axes, across, up in (
        (rows, "estimate", "observed"),
        (calibration, "mean estimate", "observed mean"),
    ):
        axes.set_xlabel(across + unit, parse_math=False)
        axes.set_ylabel(up + unit, parse_math=False)
    _save(figure, path)


def _panels(count: int, title: str) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure((5 * count, 5.4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure, figure.subplots(1, count)


def _draw_calibration(axes: Any, points: Sequence[tuple[float, float]], shown: float) -> None:
    """Both axes span the points, and the value that is to be `shown`."""
    values = [shown, *np.ravel(points)]
    axes.plot(*[[min(values), max(values)]] * 2, "--", color=_ALONE)
    axes.plot(*np.reshape(points, (-1, 2)).T, "o-")
    axes.set(title="Calibration, in groups of rows")


def _draw_decisions(axes: Any, curve: Sequence["Benefits"], threshold: float | None) -> None:
    steps, own = [p["threshold"] for p in curve], [p["net_benefit"] for p in curve]
    everyone = [p["net_benefit_all"] for p in curve]
    axes.plot(steps, own, label="treating by the risks")
    axes.plot(steps, everyone, "--", color=_POOLED, label="treating everyone")
    axes.axhline(0, color=_ALONE, zorder=0, label="treating nobody")
    if threshold is not None and threshold <= steps[-1]:
        axes.axvline(threshold, linestyle=":", label=f"threshold {threshold:.3g}")
    top = max(*own, *everyone, steps[0])  # treating everyone falls without end, so it is cut off
    axes.set(title="Decision curve", xlabel="threshold", ylabel="net benefit")
    axes.set(xlim=(0, steps[-1]), ylim=(-0.25 * top, 1.1 * top))
    axes.legend(loc="upper right", edgecolor="none", framealpha=1, fontsize="small")


def _save(figure: Any, path: Path) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    with atomic_writer(path, private=False) as file:
        figure.savefig(
            file, format=path.suffix[1:].lower(), dpi=120, metadata={"Creator": _CREATOR}
        )
