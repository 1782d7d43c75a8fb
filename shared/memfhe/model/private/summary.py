"""What a private party sends the organiser: two of its three noisy sums."""

from typing import Annotated, Self

from pydantic import Field, PositiveFloat, model_validator

from memfhe.formats import Document
from memfhe.model.encoders.codebook import widths_of
from memfhe.model.private.noise import SHARES, Patients, draw
from memfhe.settings.codebook.record import Codebook
from memfhe.summaries.noisy_moments import DIGITS, Number, Triangle, as_triangle

SUMMARY_SHARE = SHARES["counts"] + SHARES["moments"]


class PrivateSummary(Document):
    FORMAT = "private-summary"

    codebook: Codebook
    epsilon: PositiveFloat  # of all that its party lets out, of which this is a part
    rho: PositiveFloat  # what this part has cost
    counts: tuple[Number, ...]  # each class's patients; the noise may make one negative
    moments: Triangle
    deviation: Annotated[Number, Field(gt=0)]  # of the noise on the moments' diagonal

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        check_shapes(self.codebook, self.counts, self.moments)
        return self

    @classmethod
    def draw(cls, codebook: Codebook, patients: Patients, epsilon: float, rho: float) -> Self:
        """`rho` is that of a whole release, of which a summary takes its share."""
        counts, moments = (
            draw(patients, "counts", SHARES["counts"] * rho),
            draw(patients, "moments", SHARES["moments"] * rho),
        )
        return cls(
            codebook=codebook,
            epsilon=epsilon,
            rho=counts.rho + moments.rho,
            counts=counts.values.round(DIGITS).tolist(),
            moments=as_triangle((moments.values + moments.values.T) / 2),
            deviation=moments.deviation,
        )


def check_shapes(codebook: Codebook, counts: tuple[float, ...], triangle: Triangle) -> None:
    """Raises `ValueError`, as a record's own checks do."""
    shapes = [[*range(1, width + 1)] for width in widths_of(codebook)]
    if len(counts) != len(codebook.classes) or [*map(len, triangle)] not in shapes:
        raise ValueError("the sums are not of this codebook")
