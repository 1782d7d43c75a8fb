"""Draw the picture of a simulation of a time to an event, or of a number."""

from pathlib import Path

import numpy as np

from memfhe_cli.output.plot import _ALONE, _FEDERATION, _POOLED, _save
from memfhe_cli.output.simulated_outcome import compared, layout_of
from memfhe_party import OutcomeSimulation

_COLOURS = {"alone": _ALONE, "federation": _FEDERATION, "pooled": _POOLED}


def plot_outcome(path: Path, found: OutcomeSimulation) -> None:
    """Draw each model's first figure as a bar, and the calibration of the median draw."""
    from matplotlib.figure import Figure

    key, title = next(iter(layout_of(found).titles.items()))
    models = [model for model in compared(found) if model[2][key] is not None]
    figure = Figure((11, 4.8), layout="constrained")
    bars, calibration = figure.subplots(1, 2)
    values, colours = [own[key] for *_, own in models], [_COLOURS[sort] for _, sort, _ in models]
    bars.bar_label(bars.barh(range(len(models)), values, color=colours), fmt="%.3f", padding=3)
    bars.set_yticks(range(len(models)), [name for name, *_ in models], parse_math=False)
    bars.set(title=f"{title} on the test rows", xmargin=0.2)
    bars.invert_yaxis()

    answers, observed = np.reshape(found.calibration, (-1, 2)).T
    calibration.plot(answers, observed, "o-", color=_FEDERATION)
    calibration.axline((found.federation.observed or 0,) * 2, slope=1, ls="--", color=_ALONE)
    how = ", by Kaplan and Meier" if found.codebook.follow_up else " mean"
    calibration.set(title="Calibration", xlabel="mean answer", ylabel=f"observed{how}")
    figure.suptitle(found.codebook.settings.outcome.title, parse_math=False)
    _save(figure, path)
