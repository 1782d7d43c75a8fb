"""Experiment 6: fuzzy attributes in two dimensions, and the convergence of β⁻¹."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from sklearn.datasets import load_digits

from benchmarks.tools.report import OURS, THIRD, Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.studies import METHOD
from benchmarks.tools.trials import accuracy, agreement, simulated
from memfhe.arrays import Floats
from memfhe.data import Dataset
from memfhe.data.reader.table import as_text
from memfhe.methods.autoencoders.cdmma import principal_axes
from memfhe.model import FuzzyClassifier, MembershipMappingRegressor
from memfhe.settings.choosing import choose_settings
from memfhe.summaries.summary import Summary

SIDE = sized(250, 10)  # points of the grid, each way
COLOURS = (OURS, THIRD, "#2e8b57")
MODEL = FuzzyClassifier(2, ratios=tuple(np.arange(1, 11) / 100), membership="student-t", nu=2.001)


def shapes(seed: int) -> Dataset:
    """A hundred points each of an arc, a line and a blob."""
    random = np.random.default_rng(seed)
    t = random.uniform(size=100)
    arc = np.column_stack([np.cos(np.pi * t), np.sin(np.pi * t)]) * 0.7 + [0, 0.1]
    line = np.column_stack([t - 0.9, -0.3 - 0.5 * t])
    blob = random.normal([0.55, -0.5], 0.1, (100, 2))
    rows = np.vstack([arc, line, blob]) + random.normal(0, 0.03, (300, 2))
    return Dataset(rows, ("x", "y"), as_text(np.repeat([1, 2, 3], 100)))


def attributes(data: Dataset) -> Figure:
    side = np.linspace(-1.1, 1.1, SIDE)
    grid = np.dstack(np.meshgrid(side, side)).reshape(-1, 2)
    logs = MODEL.fit(data.rows, data.labels).predict_log_membership(grid).reshape(SIDE, SIDE, 3)
    figure = Figure((12, 3.2), layout="constrained")
    *panels, last = figure.subplots(1, 4)
    frame = {"extent": (-1.1, 1.1, -1.1, 1.1), "origin": "lower"}
    for index, (axes, points) in enumerate(zip(panels, np.split(data.rows, 3), strict=True)):
        image = axes.imshow(np.exp(logs[..., index]), vmin=0, vmax=1, cmap="Blues", **frame)
        axes.plot(*points.T, "+", color="#c2410c", markersize=3, markeredgewidth=0.6)
        axes.set_title(f"attribute {index + 1}")
        last.plot(*points.T, "+", color=COLOURS[index], markersize=4)
    figure.colorbar(image, ax=panels[-1], label="membership μ", shrink=0.8)
    last.imshow(logs.argmax(axis=2), cmap=ListedColormap(COLOURS), alpha=0.2, **frame)
    last.set_title("decision boundaries")
    return figure


def variance_path(rows: Floats, components: int) -> Floats:
    latent = rows @ principal_axes(rows - rows.mean(axis=0), components).T
    return MembershipMappingRegressor().fit(latent, rows).noise_variance_path_


if __name__ == "__main__":
    report, train = Report(needs_data=False), shapes(0)
    report.figure(attributes(train))
    parties = {label: train.take(train.labels == label) for label in "123"}
    settings = choose_settings(Summary.of(train), "none", mapping="paper")
    found = simulated(settings, model=MODEL).run(parties, test := shapes(1))
    report.table(
        ["Three parties, one shape each", "Accuracy", "Agreement"],
        [["300 fresh points", accuracy(found, test), agreement(found)]],
        METHOD,
    )

    digits, labels = load_digits(return_X_y=True)
    figure, rows = Figure((6, 3.6), layout="constrained"), []
    axes = figure.subplots()
    for digit, components, colour in zip((0, 3, 8), (20, 10, 5), COLOURS, strict=True):
        path = variance_path(digits[labels == digit] / 16, components)
        name = f"the digit {digit}, n = {components}"
        axes.semilogy(np.abs(path[:-1] / path[-1] - 1), "o-", color=colour, label=name)
        rows.append([name, path[0], path[-1], len(path) - 1])
    axes.set(
        xlabel="iteration",
        ylabel="relative distance from the fixed point",
        title="Convergence of β⁻¹",
    )
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend(frameon=False)
    report.figure(figure, "-convergence")
    report.table(["First layer on the bundled digits", "Start", "β⁻¹", "Iterations to 1e-10"], rows)
