"""A host keeps each pool as a draw, apart from those of its own patients."""

import math
from typing import Self

import numpy as np

from memfhe.arrays import Words
from memfhe.formats import Record
from memfhe.methods.contributors import Pool
from memfhe.methods.noise import Name, Noisy, rho_for
from memfhe.methods.parts import Layout, noisy_sums
from memfhe.methods.private.draw import Draw
from memfhe.methods.private.features import widths_of
from memfhe.methods.private.summary import PrivateSummary
from memfhe.settings.codebook.record import Codebook
from memfhe.summaries.noisy_moments import DIGITS

_MOST_PATIENTS = 2**31  # whose moments fit in 64 bits
_DEVIATIONS = 8


class Hosted(Record):
    pool: Pool
    draw: Draw | None  # unless no patients could have such sums; they count as drawn all the same

    @classmethod
    def of(cls, codebook: Codebook, pool: Pool, total: Words) -> Self:
        """Read a total that has both parties' noise. Nothing may look at one before that."""
        sums = noisy_sums(total, layout_of(codebook), rho_for(pool.least_epsilon))
        if not _are_possible(sums):
            return cls(pool=pool, draw=None)
        summary = PrivateSummary.of(codebook, sums["counts"], sums["moments"], pool.epsilon)
        targets = sums["targets"].values.T.round(DIGITS)
        summary = summary.reconciled(sums["targets"]).describing(targets, sums["targets"].deviation)
        fields = {"counts": summary.counts, "targets": targets.tolist(), "summary": summary}
        return cls(pool=pool, draw=Draw(rows=pool.digest, **fields))

    @property
    def summary(self) -> PrivateSummary | None:
        """The organiser gets this."""
        summary = self.draw.summary if self.draw else None
        return summary and summary.model_copy(update={"pool": self.pool})


def layout_of(codebook: Codebook) -> Layout:
    return Layout(codebook.settings.outcome, widths_of(codebook)[1])


def _are_possible(sums: dict[Name, Noisy]) -> bool:
    """One patient adds a length of at most 1 to each sum, and takes from no count."""
    counts = sums["counts"]
    patients = (counts.values + _DEVIATIONS * counts.deviation).sum()
    if counts.values.min() < -_DEVIATIONS * counts.deviation or patients > _MOST_PATIENTS:
        return False
    for name, (values, deviation, _) in sums.items():
        draws = math.comb(len(values) + 1, 2) if name == "moments" else values.size
        if np.linalg.norm(values) > patients + deviation * (math.sqrt(draws) + _DEVIATIONS):
            return False
    return True
