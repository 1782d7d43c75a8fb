"""Comparing a private party's new rows with the noisy sums in its kit. None of it leaves."""

from dataclasses import replace

import numpy as np

from memfhe.methods.private.budget import Budget
from memfhe.methods.private.cohort import Cohort
from memfhe.methods.private.comparing import SiteSums, find_swaps, notes_on
from memfhe.methods.private.sketch import Pair

_OWN = "this table"


def note_own_swaps(budget: Budget, rows: Cohort) -> list[str]:
    """Compares the rows with the party's last summary, or else with what it was founded on."""
    sketches = {f"the founding's sample {n}": s for n, s in enumerate(budget.samples, 1)}
    if (summary := budget.sketched().summary) and summary.sketch:
        sketches = {"the party's last summary": summary.sketch}
    if not sketches:
        return []
    own = SiteSums.of_rows(budget.codebook, rows.patients)
    sites = {_OWN: own} | {name: own.standing_for(sketch) for name, sketch in sketches.items()}
    return notes_on(find_swaps(budget.codebook, sites), [_OWN])


def swap_since(budget: Budget, rows: Cohort) -> Pair | None:
    """Returns two classes, if swapping them is all that has changed since the noise was drawn.

    The noisy sums suggest the pair, and the digest of the rows decides.
    """
    if not budget.has_sums:
        return None
    features, labels, _, classes = rows.patients
    totals = np.eye(classes)[labels].T @ features[:, : len(budget.targets[0]) - 1]
    fits = np.array(budget.targets)[:, :-1] @ totals.T
    gains = fits + fits.T - np.add.outer(fits.diagonal(), fits.diagonal())
    firsts, seconds = np.triu_indices(classes, 1)
    best = np.argmax(gains[firsts, seconds])
    first, second = int(firsts[best]), int(seconds[best])
    before = np.where(labels == first, second, np.where(labels == second, first, labels))
    cells = zip(rows.fingerprints, before.astype("<f4"), strict=True)  # each ends in its label
    prints = [row[: -label.itemsize] + label.tobytes() for row, label in cells]
    return (first, second) if replace(rows, fingerprints=prints).digest == budget.rows else None
