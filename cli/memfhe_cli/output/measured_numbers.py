"""Evaluate the estimates of a number, in its own unit."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.metrics.estimates import NumberMeasures
from memfhe.metrics.number_figures import NumberFigures, number_figures
from memfhe.outcomes.quantity import Measurement
from memfhe.settings.record import Settings
from memfhe_cli.output import evaluation_parts as part
from memfhe_cli.output import table
from memfhe_cli.output.evaluation_parts import Part
from memfhe_cli.output.figures import describe_number
from memfhe_cli.output.measured import Measured
from memfhe_cli.output.plot import plot_number
from memfhe_cli.output.subgroups import Columns
from memfhe_user.prediction import Prediction
from memfhe_user.true_values import note_scale

if TYPE_CHECKING:
    from memfhe_user.thresholds import Threshold


class MeasuredNumbers(Measured):
    @staticmethod
    def answers_in(prediction: Prediction, settings: Settings) -> list[float]:
        return [estimate for estimate in prediction.estimates or () if estimate is not None]

    @property
    def number(self) -> Measurement:
        assert self.settings.measurement is not None
        return self.settings.measurement

    @property
    def focus(self) -> str:
        return self.number.name

    @cached_property
    def measures(self) -> NumberMeasures:
        assert self.answers is not None
        return NumberMeasures(self.sample.truth, self.answers)

    @property
    def form(self) -> str:
        """This format has one digit more than an estimate is given with."""
        return f"z.{self.number.decimals + 1}f"

    def doubts(self) -> list[str]:
        """Only a number that cannot be negative has means that compare as a ratio."""
        if self.number.usual[0] < 0:
            return []
        found = self._whole
        return note_scale(found.observed_interval, found.mean_estimate, f"{self.focus!r} values")

    def figures(self) -> Part:
        found, number = self._whole, self.number
        fields = vars(found) | {"estimate_of": number.name, "unit": number.unit}
        fields["calibration"] = points = self.measures.calibration_points
        lines = describe_number(found, number)
        if found.r2_interval is None:
            lines.append("A figure or its interval is missing with too few patients, or no spread.")
        if points:
            rounded = ([*map(number.rounded, point)] for point in points)
            lines.append("Calibration, in groups of rows from the lowest estimates to the highest:")
            lines.append(table(["mean estimate", "observed mean"], rounded))
        return fields, lines

    def asked(self, found: "Threshold") -> Part:
        return {"estimates": found.prediction.estimates}, []

    def beside(self, party: str, answers: Floats) -> Part:
        alone = replace(self.measures, estimates=answers)
        r2 = "" if alone.r2 is None else f"R² {alone.r2:z.4f}, "
        mae = f"mean absolute error {self.number.rounded(alone.mae)} {self.number.unit}".rstrip()
        fields: dict[str, object] = {"alone_r2": alone.r2, "alone_mae": alone.mae}
        falls = np.abs(alone.errors) - np.abs(self.measures.errors)
        fall = float(falls.mean())
        gain = self.gain("the mean absolute error", fall, (falls - fall) / len(falls), self.form)
        return part.joined([(fields, [f"{party} alone on the same rows: {r2}{mae}"]), gain])

    def subgroup(self, rows: Array) -> dict[str, Any]:
        return vars(number_figures(self.measures.take(rows), self.sample.take(rows)))

    @property
    def tables(self) -> tuple[list[Columns], str]:
        errors = {
            "rows": ("rows", "", "d"),
            "r2": ("R²", "r2_interval", "z.3f"),
            "mae": ("mean absolute error", "mae_interval", self.form),
        }
        means = {
            "observed": ("observed mean", "observed_interval", self.form),
            "mean_estimate": ("mean estimate", "", self.form),
            "bias": ("estimate less observed", "bias_interval", f"+{self.form}"),
        }
        return [errors, means], " An R² is of the variance within its subgroup."

    def plot(self, path: Path) -> None:
        plot_number(path, self.title, self.measures, self.number)

    @cached_property
    def _whole(self) -> NumberFigures:
        return number_figures(self.measures, self.sample)
