"""The picture of a simulation."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from memfhe.errors import InputError, SetupError
from memfhe.files import atomic_writer

_FEDERATION, _POOLED, _ALONE = "#1f5fbf", "#d98e04", "#9aa3af"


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
    bars, by_class = figure.subplots(1, 2)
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
        by_class.scatter([found[key] for found in per_class.values()], places, label=label, **style)
    by_class.set_yticks(places, list(per_class), parse_math=False)
    by_class.set(title="Recall of each class", xlim=(-0.04, 1.04))
    by_class.grid(axis="y", alpha=0.3)
    for axes in (bars, by_class):
        axes.invert_yaxis()
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower right", ncols=3, frameon=False)
    with atomic_writer(path, private=False) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=120)
