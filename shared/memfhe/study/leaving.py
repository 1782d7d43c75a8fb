"""Take a party's own part out of an exported model, so that its patients are new to the rest.

This uses the party's noisy sums and never its rows, so the rest is as private as the model.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.errors import InputError, MismatchError
from memfhe.methods.private.budget import Budget
from memfhe.methods.private.draw import Draw, total_summary
from memfhe.methods.private.gaps import moments_with_marks, penalty
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.methods.private.regression import denoised, with_noise
from memfhe.protocol.members.kit import Kit
from memfhe.study.exported import ExportedModel
from memfhe.summaries.noisy_moments import as_matrix, as_triangle

_AS_MANY = 1.1  # the voters' patients over a sample's, up to which it is taken to hold them all

LeftOut = Literal["exactly", "roughly", "no part"]
"""A party's part is left out only roughly if the federation was founded on a sample of rows."""


@dataclass(frozen=True)
class Rest:
    """This is the model of the other parties, and of all the contributors."""

    sums: PrivateHiding
    weights: Integers = field(repr=False)
    left_out: LeftOut

    def probabilities(self, rows: Array) -> Floats:
        """Answer coded rows, in the shape (rows, classes). A number has its estimate alone."""
        sums = self.sums.clear_sums(self.sums.codebook.settings, rows, self.weights)
        return self.sums.estimates(sums, ())


def without_party(model: ExportedModel, kit: Kit, budget: Budget) -> Rest:
    """Return the model without the part that this kit has in it, if it has any.

    A host's pools stay in, since their patients are not its own.
    """
    budget.check_fits(model.sums)
    if kit.name not in model.parties:
        return Rest(model.sums, model.whole_weights, "no part")
    noises = len(model.parties) + 2 * sum(bool(pool.host) for pool in model.sums.pools)
    if noises == 1:
        raise InputError(f"{kit.name} is the model's only party, so nothing is left without it")
    if kit.tag("model", model.method.vote(budget, kit.name).digest) != model.parties[kit.name]:
        raise MismatchError(
            f"{kit.name} has drawn its noise anew since this model was exported, so its part "
            "cannot be taken out; export the model again"
        )
    return without(model.sums, model.whole_weights, budget.taken_in(model.sums), noises)


def without(whole: PrivateHiding, weights: Integers, draws: Sequence[Draw], noises: int) -> Rest:
    """Take one party's `draws` from the sums and the `weights`, and solve.

    The sums have so many `noises`: one of each party, and two of each pool.
    """
    counts, means = np.sum([draw.counts for draw in draws], axis=0), np.array(whole.means)
    moments = as_matrix(whole.matrix) - whole.spread.penalty
    if summary := total_summary(draws) if draws[0].summary else None:
        variance = whole.noise**2 - len(means) * summary.deviation**2
        noise = math.sqrt(max(variance, whole.noise**2 / noises))
        own = moments_with_marks(summary, whole.gaps)
        others = denoised(with_noise(moments, whole.noise) - own, noise)
    else:  # the kit has no moments of its own, and is taken to be like the others
        noise = whole.noise * math.sqrt(1 - 1 / noises)
        if (voters := whole.share(weights)) > _AS_MANY:  # so the sample holds only a part of it
            counts = counts / voters
        share = whole.outcome.totals(counts).sum() / max(whole.totals.sum(), 1)
        others = denoised(moments * max(1 - share, 0), 0)
    matrix = as_triangle(others + penalty(whole.codebook, whole.gaps, means, noise))
    changes = {"counts": (whole.counts - counts).tolist(), "matrix": matrix, "noise": noise}
    rest = whole.model_copy(update=changes)
    if summary:  # a sample's table need not hold the party's patients, so its baseline stays
        baseline = rest.outcome.baseline_of(rest.counts, rest.counts_noise)
        rest = rest.model_copy(update={"baseline": baseline})
    solved = rest.solve(*whole.targets(weights - whole.weights(draws)))
    return Rest(rest, solved, "exactly" if summary else "roughly")
