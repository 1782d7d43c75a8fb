"""A party counts its new patients in a further draw, which costs its earlier ones nothing."""

import math
from dataclasses import replace

import numpy as np

from memfhe.agreement.sites import refuse_disagreements
from memfhe.arrays import Array
from memfhe.errors import InputError
from memfhe.methods.noise import SHARES
from memfhe.methods.private.budget import Budget
from memfhe.methods.private.cohort import Cohort
from memfhe.methods.private.drawing import note_own_swaps
from memfhe.methods.private.hiding import ENOUGH, PrivateHiding
from memfhe.remedies import option

_TYPICAL_ROWS = 1000


def uncounted(budget: Budget, rows: Cohort, hiding: PrivateHiding, strict: bool) -> Array:
    """Mark the rows of the patients whom no draw of this budget has counted."""
    budget.taken_in(hiding)  # a restored kit has forgotten some
    if budget.counted is None or not budget.draws[0].named:
        raise InputError(
            "this kit lacks the ids of the patients whom it has counted, so it could count one "
            "twice. Run `memfhe train` once on just those rows, with their ids, which costs nothing"
        )
    return budget.counted.new_among(rows, strict)


def with_new(
    budget: Budget, new: Cohort, table: Cohort, hiding: PrivateHiding, strict: bool
) -> tuple[Budget, list[str]]:
    """Return the budget with a draw of the `new` patients of a `table`, and notes."""
    noise = math.sqrt(len(hiding.means) / (2 * SHARES["moments"] * budget.rho_to_add))
    notes = note_own_swaps(budget, new)
    refuse_disagreements(notes if strict else [])
    worthwhile = max(_break_even(hiding, new, noise), ENOUGH * noise)
    if new.patient_count < worthwhile:
        small = (
            f"this batch is too small to be worth its noise, and makes the risks less certain: it "
            f"has {new.patient_count} new, and about {float(f'{worthwhile:.2g}'):,.0f} patients "
            "would make up for a draw"
        )
        if strict and new.patient_count < ENOUGH * noise:
            raise InputError(
                f"{small}. Nothing was drawn, so they can be added with later ones. To go on "
                f"regardless, give {option('strict', False)}"
            )
        notes.append(f"{small}. Larger batches are better, since each has the same noise")
    return budget.adding(new.patients, table), notes


def _break_even(hiding: PrivateHiding, new: Cohort, noise: float) -> float:
    """Return the patients with whom a draw with this `noise` leaves intervals as wide as they are.

    With r times the patients, a variance N from the noise and L from the labels becomes
    (N·g + L·r)/r², where g is the growth of the noise's variance.
    """
    features, spread = hiding.feature_map(new.coded[:_TYPICAL_ROWS]), hiding.spread
    whole = spread.variances(features).mean()
    labels = replace(spread, noise=0).variances(features).mean()
    growth = 1 + (noise / hiding.noise) ** 2
    ratio = np.roots([whole, -labels, (labels - whole) * growth]).max()
    return float(sum(hiding.counts) * (ratio - 1))
