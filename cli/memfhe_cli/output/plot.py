"""The pictures of a simulation and of an evaluation."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from memfhe.arrays import Array
from memfhe.errors import InputError, SetupError
from memfhe.files import atomic_writer
from memfhe.metrics.risk import by_class

_FEDERATION, _POOLED, _ALONE = "#1f5fbf", "#d98e04", "#9aa3af"
_MOST_CURVES, _ROWS_IN_A_BIN = 10, 25


def check_can_plot(path: Path) -> None:
    """Call this before the slow work."""
    if find_spec("matplotlib") is None:
        raise SetupError("--plot needs matplotlib: install memfhe's 'plot' extra")
    if path.suffix.lower() not in (".png", ".svg", ".pdf") or not path.parent.is_dir():
        raise InputError(f"--plot: {path} must end in .png, .svg or .pdf, in a folder that exists")


def plot_gain(
    path: Path,
    overall: Sequence[tuple[str, str, float]],
    per_class: Mapping[str, Mapping[str, Any]],
) -> None:
    """`overall` has each bar's name, kind and accuracy."""
    from matplotlib.figure import Figure

    figure = Figure(
        (10, min(2 + 0.28 * max(len(overall), len(per_class)), 40)), layout="constrained"
    )
    bars, recalls = figure.subplots(1, 2)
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


def plot_risk(path: Path, truth: Array, probabilities: Sequence[Mapping[str, float]]) -> None:
    """Of two classes, one will do."""
    from matplotlib.figure import Figure
    from sklearn.calibration import calibration_curve
    from sklearn.metrics import auc, roc_curve

    classes, figure = by_class(truth, probabilities), Figure((10, 5), layout="constrained")
    roc, calibration = figure.subplots(1, 2)
    drawn = [(name, *pair) for name, pair in classes.items() if len(set(pair[0])) == 2]
    for name, actual, chances in drawn[len(classes) == 2 :][:_MOST_CURVES]:
        alarms, found, _ = roc_curve(actual, chances)
        label = f"{name}: AUC {auc(alarms, found):.3f}".replace("$", r"\$")
        roc.plot(alarms, found, label=label)
        bins = min(max(len(actual) // _ROWS_IN_A_BIN, 3), 10)
        shares, means = calibration_curve(actual, chances, n_bins=bins, strategy="quantile")
        calibration.plot(means, shares, "o-")
    roc.set(title="ROC curve", xlabel="1 − specificity", ylabel="sensitivity")
    calibration.set(title="Calibration", xlabel="probability given", ylabel="share that were so")
    if drawn:
        roc.legend(loc="lower right", frameon=False)
    for axes in (roc, calibration):
        axes.plot([0, 1], [0, 1], "--", color=_ALONE, zorder=0)
    _save(figure, path)


def _save(figure: Any, path: Path) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    with atomic_writer(path, private=False) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=120)
