"""The pictures of a simulation and of an evaluation."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from memfhe.arrays import Array
from memfhe.errors import InputError, SetupError
from memfhe.files import atomic_writer
from memfhe.metrics.risk import by_class, calibration_points
from memfhe.outputs import Output, check_output, start_of
from memfhe.settings.glossary import Glossary

if TYPE_CHECKING:
    from memfhe_user import Prediction

_FEDERATION, _POOLED, _ALONE = "#1f5fbf", "#d98e04", "#9aa3af"
_MOST_CURVES = 10
_CREATOR = "memfhe --plot"  # in each picture's metadata
_MATPLOTLIB_PDF = b"%PDF-1.4\n%\xac\xdc \xab\xba"  # a paper with our picture in it starts otherwise


def check_can_plot(path: Path) -> None:
    """Call this before the slow work."""
    if find_spec("matplotlib") is None:
        raise SetupError("--plot needs matplotlib: install memfhe's 'plot' extra")
    if path.suffix.lower() not in (".png", ".svg", ".pdf") or not path.parent.is_dir():
        raise InputError(f"--plot: {path} must end in .png, .svg or .pdf, in a folder that exists")
    check_output(path, Output("a picture that memfhe drew", _is_plot))


def _is_plot(path: Path) -> bool:
    """A PDF file has its metadata at the end, and the others have theirs at the start."""
    start = start_of(path)
    return _CREATOR.encode() in (path.read_bytes() if start.startswith(_MATPLOTLIB_PDF) else start)


def plot_gain(
    path: Path,
    overall: Sequence[tuple[str, str, float]],
    per_class: Mapping[str, Mapping[str, Any]],
    sites: Mapping[str, Mapping[str, Any]],
) -> None:
    """`overall` has each bar's name, kind and accuracy. `sites` are as in the JSON."""
    from matplotlib.figure import Figure

    gains = [
        (site["rows"], 100 * site["brier_gain"]) for site in sites.values() if "brier_gain" in site
    ]
    height = min(2 + 0.28 * max(len(overall), len(per_class)), 40)
    figure = Figure((14 if gains else 10, height), layout="constrained")
    *first, bars, recalls = figure.subplots(1, 2 + bool(gains))
    for axes in first:
        axes.scatter(*zip(*gains, strict=True), c=_FEDERATION, alpha=0.7)
        axes.axhline(0, color=_ALONE, zorder=0)
        axes.set(title="Each site's gain over its own regression", xlabel="its test rows")
        axes.set(ylabel="Brier points, after adapting")
    names, kinds, accuracies = zip(*overall, strict=True)
    colours = {"alone": _ALONE, "federation": _FEDERATION, "pooled": _POOLED}
    drawn = bars.barh(range(len(names)), accuracies, color=[colours[kind] for kind in kinds])
    bars.bar_label(drawn, fmt="%.3f", padding=3)
    bars.set_yticks(range(len(names)), names, parse_math=False)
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


def plot_risk(
    path: Path,
    truth: Array,
    prediction: "Prediction",
    glossary: Glossary,
    focus: str | None,
    threshold: Mapping[str, float],
) -> None:
    """Of two classes, the one in `focus` will do. A dot marks the labels' place on each curve."""
    from matplotlib.figure import Figure
    from sklearn.metrics import auc, roc_curve

    classes = by_class(truth, [row for row in prediction.probabilities or () if row])
    figure, labels = Figure((10, 5.4), layout="constrained"), np.array(prediction.labels, object)
    roc, calibration = figure.subplots(1, 2)
    names = sorted((n for n in classes if len(set(classes[n][0])) == 2), key=lambda n: n != focus)
    for name in names[: 1 if len(classes) == 2 else _MOST_CURVES]:
        (actual, chances), meaning = classes[name], glossary.classes.get(name)
        title = (f"{meaning} ({name})" if meaning else name).replace("$", r"\$")
        alarms, found, _ = roc_curve(actual, chances)
        label = f"class {title}: {actual.sum()} rows, AUC {auc(alarms, found):.3f}"
        colour = roc.plot(alarms, found, label=label)[0].get_color()
        x, y = ((labels == name)[among].mean() for among in (~actual, actual))
        where = f"threshold {threshold[name]:.3g}" if name in threshold else "the labels"
        words = f"{where}: sensitivity {y:.2f}, specificity {1 - x:.2f}" if name == focus else None
        roc.plot(x, y, "o", color=colour, markersize=9, label=words)
        means, shares = np.reshape(calibration_points(actual, chances), (-1, 2)).T
        calibration.plot(means, shares, "o-", color=colour, label=f"class {title}")
        if name in threshold:
            calibration.axvline(threshold[name], color=colour, linestyle=":", label=where)
    roc.set(title="ROC curve", xlabel="1 − specificity", ylabel="sensitivity")
    calibration.set(title="Calibration", xlabel="probability given", ylabel="share that were so")
    subject = f"{glossary.label}: " * bool(glossary.label) + f"{len(truth):,} rows"
    figure.suptitle(subject + ", adapted" * bool(prediction.adapted), parse_math=False)
    for axes in (roc, calibration):
        axes.plot([0, 1], [0, 1], "--", color=_ALONE, zorder=0)
        if names:
            axes.legend(loc="lower right", frameon=False, fontsize="small")
    _save(figure, path)


def _save(figure: Any, path: Path) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    with atomic_writer(path, private=False) as file:
        figure.savefig(
            file, format=path.suffix[1:].lower(), dpi=120, metadata={"Creator": _CREATOR}
        )
