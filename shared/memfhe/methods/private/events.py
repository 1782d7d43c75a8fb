"""An event that one private site codes the other way round shows in its life table.

A band's *lean* is its events less its censored patients. Honest sites differ in their risk, but
they lean the same way in most bands. One with a shorter follow-up may not, but its events then fit
the other sites' hazards, and those of a reversed site do not.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from memfhe.agreement.spellings import together
from memfhe.arrays import Floats
from memfhe.methods.private.sketch import Sums
from memfhe.outcomes.life_table import SHAPE
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook

_DEVIATIONS = 2.5
_PADDING = 5  # patients in each band, who lean neither way


def reversed_events(
    codebook: Codebook, sites: Mapping[str, Sums]
) -> Iterator[tuple[list[str], str]]:
    """Yield the suspects and a note for each finding. Of two sites, either may be the wrong one."""
    if codebook.follow_up is None or len(sites) < 2:
        return
    tables = np.array([sums.table.reshape(SHAPE) for sums in sites.values()])
    variances = np.array([2 * sums.noise.counts**2 for sums in sites.values()])
    # No site outweighs the others by its size alone, or a large wrong one would have them blamed.
    sizes = tables.sum(axis=(1, 2)).clip(1)
    weights = np.minimum(1, np.sort(sizes)[-2] / sizes)
    total, variance = np.tensordot(weights, tables, 1), weights**2 @ variances
    odd = [
        name
        for name, table, own, weight in zip(sites, tables, variances, weights, strict=True)
        if _is_opposed(table, own, total - weight * table, variance - weight**2 * own)
        and _fits_better_reversed(table, total - weight * table)
    ]
    mend = f"{option('recode')} at the site changes its codes"
    mix_up = codebook.settings.outcome.mix_up(0, 1)
    cause = "patients have it at the times when they are censored"
    if odd and (len(sites) == 2 or 2 * len(odd) >= len(sites)):
        yield (
            [*sites],
            f"{together([*sites])} disagree: {mix_up} on one side, where {cause} on the "
            f"other; {mend}",
        )
    elif odd:
        yield odd, f"{mix_up} at {together(odd)}, where {cause} elsewhere; {mend}"


def _is_opposed(table: Floats, variance: float, others: Floats, their_variance: float) -> bool:
    """Regress a site's leans on those that its patients would have at the other sites."""
    leans, patients = table[1] - table[0], table.sum(axis=0).clip(0)
    sizes = others.sum(axis=0).clip(0) + 2 * math.sqrt(max(their_variance, 0)) + _PADDING
    usual = ((others[1] - others[0]) / sizes).clip(-1, 1)
    own, theirs = variance + patients, (their_variance + sizes) / sizes**2
    luck = usual**2 @ own + (leans**2 - own).clip(0) @ theirs
    return bool(leans @ usual < -_DEVIATIONS * math.sqrt(max(luck, 0)))


def _fits_better_reversed(table: Floats, others: Floats) -> bool:
    """Say whether a site's censored patients are nearer than its events to the events that the
    others' hazards give it, up to the horizon."""
    own, theirs = (some.sum(axis=0)[::-1].cumsum()[::-1].clip(1) for some in (table, others))
    expected = own * (others[1] / theirs).clip(0, 1)
    of_censored, of_events = np.square(table - expected)[:, :-1].sum(axis=1)
    return bool(of_censored < of_events)
