"""What a private party sends the organiser: two noisy sums, and a sketch of the third."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from memfhe.arrays import Floats
from memfhe.data.embedding.pin import Pin
from memfhe.feature_maps.interface import CONSTANT
from memfhe.formats import Document
from memfhe.methods.contributors import Pool
from memfhe.methods.noise import SHARES, Noisy, Patients, noisy_sum, rho_for
from memfhe.methods.private.features import widths_of
from memfhe.methods.private.regression import steepness
from memfhe.methods.private.sketch import Noise, Sketch, Sums
from memfhe.settings.codebook.record import Codebook
from memfhe.summaries.noisy_moments import DIGITS, Number, Triangle, as_matrix, as_triangle

Added = dict[str, tuple[str, ...]]
"""Under the name of a party's first draw, these are its later ones that the sums include."""

_SKETCH_SHARE = 0.08  # of ρ, for the targets of a summary that no kit has drawn


class PrivateSummary(Document):
    FORMAT = "private-summary"
    VERSION = 2

    codebook: Codebook
    epsilon: PositiveFloat  # of all that its party lets out, of which this is a part
    rho: PositiveFloat  # what the noisy sums behind this part have cost
    counts: tuple[Number, ...]  # of the outcome's table; the noise may make one negative
    moments: Triangle
    deviation: Annotated[Number, Field(gt=0)]  # of the noise on the moments' diagonal
    sketch: Sketch | None = None
    steepness: tuple[Annotated[Number, Field(ge=0)], ...] = ()  # for intervals, with the sketch
    added: Added = Field(default_factory=dict)
    pool: Pool | None = None  # if these are the sums of contributors, and not of the party's own

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        check_shapes(self.codebook, self.counts, self.moments)
        if len(self.steepness) not in (0, len(self.codebook.classes)):
            raise ValueError("the steepness is not one for each class")
        if self.sketch:
            self.sketch.check_fits(self.codebook)
        return self

    @property
    def encoder(self) -> Pin | None:
        return self.codebook.encoder

    @property
    def weight(self) -> float:
        """The patients have this weight in the moments. It is less than their number if some are
        censored."""
        return float(self.codebook.settings.outcome.totals(self.counts).sum())

    @classmethod
    def draw(cls, codebook: Codebook, patients: Patients, epsilon: float, rho: float) -> Self:
        """Draw the counts and the moments, with their shares of the `rho` of a whole draw."""
        counts = noisy_sum(patients, "counts", SHARES["counts"] * rho)
        moments = noisy_sum(patients, "moments", SHARES["moments"] * rho)
        return cls.of(codebook, counts, moments, epsilon)

    @classmethod
    def of(cls, codebook: Codebook, counts: Noisy, moments: Noisy, epsilon: float) -> Self:
        return cls(
            codebook=codebook,
            epsilon=epsilon,
            rho=counts.rho + moments.rho,
            counts=counts.values.round(DIGITS).tolist(),
            moments=as_triangle(moments.values),
            deviation=moments.deviation,
        )

    @classmethod
    def draw_without_kit(cls, codebook: Codebook, patients: Patients, epsilon: float) -> Self:
        """No kit keeps targets for this summary, so it draws rough ones for its sketch alone. Its
        `rho` includes them, and the kits that are charged for it stay within their ε."""
        summary = cls.draw(codebook, patients, epsilon, rho := rho_for(epsilon))
        targets = noisy_sum(patients, "targets", _SKETCH_SHARE * rho)
        return summary.reconciled(targets).sketched(targets.values.T, targets.rho)

    def reconciled(self, targets: Noisy) -> Self:
        """Move the counts to where all three noisy sums put them, by weighted least squares.

        The constant feature's entries in the other two also tell the outputs' totals. A table with
        many cells has much noise on those, and one with a cell for each output is left as it is.
        """
        outcome, counts = self.codebook.settings.outcome, np.array(self.counts)
        if outcome.cells == outcome.outputs:
            return self
        parts = np.column_stack([*map(outcome.totals, np.eye(outcome.cells))])
        told = np.vstack([parts - parts.mean(axis=0), parts.sum(axis=0)])
        seen = np.append(targets.values[-1], self.moments[-1][-1] / CONSTANT) / CONSTANT
        errors = np.append([targets.deviation] * outcome.outputs, self.deviation / CONSTANT)
        errors = np.hypot(errors / CONSTANT, outcome.slack(counts)) / of_counts(self.deviation)
        counts += told.T @ np.linalg.solve(told @ told.T + np.diag(errors**2), seen - told @ counts)
        return self.model_copy(update={"counts": (*counts.round(DIGITS).tolist(),)})

    def sketched(self, targets: Floats, rho: float) -> Self:
        """Add a sketch of noisy targets, which have a row for each class and have cost `rho`."""
        described = self.describing(targets, math.sqrt((1 - 1 / len(targets)) / (2 * rho)))
        return described.model_copy(update={"rho": self.rho + rho})

    def describing(self, targets: Floats, deviation: float) -> Self:
        """Add all that the organiser learns of targets whose noise has this deviation."""
        sums = self.sums(deviation)
        squares = steepness(self.codebook, as_matrix(self.moments), targets, sums.noise)
        told = {"sketch": Sketch.of(sums, targets), "steepness": (*squares.round(2).tolist(),)}
        return self.model_copy(update=told)

    def sums(self, of_targets: float | None = None) -> Sums:
        """`of_targets` is the deviation of the targets' noise, which a sketch has by itself."""
        noise = Noise(
            counts=of_counts(self.deviation), moments=self.deviation, targets=of_targets or 0
        )
        noise = self.sketch.noise if self.sketch else noise
        return Sums.of(self.codebook, np.array(self.counts), as_matrix(self.moments), noise)


def of_counts(deviation: float) -> float:
    """Return the deviation of the noise on counts, from that on the moments that go with them."""
    return deviation * math.sqrt(SHARES["moments"] / SHARES["counts"])


def check_shapes(codebook: Codebook, counts: tuple[float, ...], triangle: Triangle) -> None:
    """Raise `ValueError`, as a record's own checks do."""
    shapes = [[*range(1, width + 1)] for width in widths_of(codebook)]
    if len(counts) != codebook.settings.outcome.cells or [*map(len, triangle)] not in shapes:
        raise ValueError("the sums are not of this codebook")
