"""A draw is the noisy sums of some of a party's patients. Draws of different patients add up."""

import hashlib
import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from memfhe.digests import Digest
from memfhe.formats import Record
from memfhe.methods.noise import SHARES, Patients, noisy_sum
from memfhe.methods.private.features import widths_of
from memfhe.methods.private.gaps import moments_with_marks, with_marks
from memfhe.methods.private.sketch import Pair
from memfhe.methods.private.summary import PrivateSummary
from memfhe.settings.codebook.record import Codebook
from memfhe.summaries.noisy_moments import DIGITS, Number, as_triangle


class Draw(Record):
    rows: Digest  # of the table that was given for it; this alone has no noise
    counts: tuple[Number, ...]
    targets: tuple[tuple[Number, ...], ...]  # b, with a row for each of the outcome's outputs
    summary: PrivateSummary | None = None  # with the moments, unless a founding has drawn those
    named: bool = False  # whether the kit has the ids of all a first draw's patients

    @property
    def name(self) -> str:
        """A federation file knows the draw by this, which follows from noisy sums alone."""
        return hashlib.sha256(np.array(self.targets, "<f8").tobytes()).hexdigest()[:16]

    @classmethod
    def of(
        cls, codebook: Codebook, patients: Patients, rows: str, rho: float, epsilon: float | None
    ) -> tuple[Self, tuple[float, float]]:
        """Draw noise that costs `rho`, and return that cost in two parts, with the targets' last.

        The summary states `epsilon` as its party's total. Without one there is no summary, and only
        the counts tell the patients' weight, so a table of many cells gets more of the cost.
        """
        if epsilon is None:
            share = SHARES["counts"] * patients.outcome.cells / patients.outcome.outputs
            summary, own = None, noisy_sum(patients, "counts", share * rho)
            targets = noisy_sum(patients, "targets", rho - own.rho)
            counts, cost = own.values.round(DIGITS).tolist(), own.rho
        else:
            summary = PrivateSummary.draw(codebook, patients, epsilon, rho)
            targets = noisy_sum(patients, "targets", rho - summary.rho)
            summary = summary.reconciled(targets)
            counts, cost = summary.counts, summary.rho
        values = targets.values.T.round(DIGITS).tolist()
        draw = cls(rows=rows, counts=counts, targets=values, summary=summary)
        return draw.sketched(targets.rho), (cost, targets.rho)

    def sketched(self, rho: float) -> Self:
        """Give the summary a sketch, if it has none, of the stored targets, which cost `rho`."""
        if self.summary is None or self.summary.sketch:
            return self
        summary = self.summary.sketched(np.array(self.targets), rho)
        return self.model_copy(update={"summary": summary})

    def swapped(self, pair: Pair, rows: str, costs: tuple[float, ...]) -> Self:
        """Return the draw of the same patients with two classes swapped, whose digest is `rows`.

        The noisy sums only change places, so that adds nothing to the two `costs` that it had.
        """
        order = [*range(len(self.counts))]
        order[pair[0]], order[pair[1]] = pair[::-1]
        counts, targets = (tuple(sums[c] for c in order) for sums in (self.counts, self.targets))
        plain = {"counts": counts, "sketch": None, "rho": costs[0]}
        summary = self.summary and self.summary.model_copy(update=plain)
        draw = type(self)(
            rows=rows, counts=counts, targets=targets, summary=summary, named=self.named
        )
        return draw.sketched(costs[1])


def total_summary(draws: Sequence[Draw]) -> PrivateSummary | None:
    """Add up the summaries of a party's draws, which must have their sketches.

    The noise of the total is that of all the draws, and it says which were added to the first.
    """
    parts = [(draw.summary, np.array(draw.targets)) for draw in draws if draw.summary]
    if len(draws) == 1 or not parts:
        return draws[0].summary
    summaries, codebook = [summary for summary, _ in parts], parts[0][0].codebook
    marks = range(min(len(summary.moments) for summary in summaries) - widths_of(codebook)[0])
    moments = sum(moments_with_marks(summary, marks) for summary in summaries) + np.zeros(())
    total = PrivateSummary(
        codebook=codebook,
        epsilon=max(summary.epsilon for summary in summaries),
        rho=max(summary.rho for summary in summaries),
        counts=np.sum([summary.counts for summary in summaries], axis=0).round(DIGITS).tolist(),
        moments=as_triangle(moments),
        deviation=math.hypot(*(summary.deviation for summary in summaries)),
        added={draws[0].name: tuple(draw.name for draw in draws[1:])},
    )
    targets = np.sum([with_marks(own, codebook, marks) for _, own in parts], axis=0)
    noise = math.hypot(*(summary.sums().noise.targets for summary in summaries))
    return total.describing(targets, noise)
