"""When a private party's rows get noise: once, unless they change and it chooses to spend more."""

from dataclasses import replace

import numpy as np

from memfhe.agreement.sites import refuse_disagreements
from memfhe.methods.choices import Choices
from memfhe.methods.private.budget import Budget
from memfhe.methods.private.cohort import Cohort
from memfhe.methods.private.comparing import SiteSums, find_swaps, notes_on
from memfhe.methods.private.draw import Draw
from memfhe.methods.private.events import reversed_events
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.methods.private.limits import check_draw, check_epsilon
from memfhe.methods.private.sketch import Noise, Pair

_OWN = "this table"


def budget_for(
    old: Budget, rows: Cohort, choices: Choices, votes_in: PrivateHiding | None
) -> tuple[Budget, list[str]]:
    """Return the budget with sums of these rows, and notes. A voter's new sums count before the
    organiser has seen them, so its rows are first checked against what its kit has."""
    spend, strict, several = choices.spend, choices.strict, len(old.draws) > 1
    if old.has_drawn(rows.digest) and not (several and spend):  # which makes one draw of them
        kept = "the kit keeps all its draws, and so any patients whom these rows lack"
        return old.knowing(rows), [kept] if several else []
    if len(old.draws) == 1 and (pair := _swap_since(old.draws[0], rows)):
        classes = " and ".join(repr(old.codebook.classes[place]) for place in pair)
        swap = (
            f"these are the rows that the noise was drawn for, with the classes {classes} swapped"
        )
        refuse_disagreements([swap] if strict and votes_in else [])
        draws = (old.draws[0].swapped(pair, rows.digest, old.costs[-2:]),)
        note = f"{swap}; so are the noisy sums now, at no cost"
        return old.model_copy(update={"draws": draws}).knowing(rows), [note]
    if old.draws and spend is not None:
        if votes_in:
            check_draw(votes_in, min(spend, old.epsilon), replaces=old.epsilon)
        if strict:
            check_epsilon(old.total_after(spend))
    doubts = (note_reversed_event(votes_in, rows) or note_own_swaps(old, rows)) if votes_in else []
    refuse_disagreements(doubts if strict else [])
    return old.drawn(rows.patients, rows.digest, spend).knowing(rows), doubts


def note_own_swaps(budget: Budget, rows: Cohort) -> list[str]:
    """Compare the rows with the party's last summary, or else with what it was founded on."""
    summary = budget.summary
    if not (budget.samples or (summary and summary.sketch)):
        return []
    own = SiteSums.of_rows(budget.codebook, rows.patients)
    samples = enumerate(budget.samples, 1)
    sites = {f"the founding's sample {n}": own.standing_for(sketch) for n, sketch in samples}
    if summary and summary.sketch:
        last = own.standing_for(summary.sketch, table=np.array(summary.counts))
        sites = {"the party's last summary": last}
    return notes_on(find_swaps(budget.codebook, {_OWN: own} | sites), [_OWN])


def note_swaps_from(hiding: PrivateHiding, rows: Cohort) -> list[str]:
    """Compare the rows with the sketch and the counts in a federation file."""
    if hiding.sketch is None:
        return []
    own = SiteSums.of_rows(hiding.codebook, rows.patients)
    others = own.standing_for(hiding.sketch, counts=hiding.totals)
    found = find_swaps(hiding.codebook, {_OWN: own, "the federation": others})
    return note_reversed_event(hiding, rows) or notes_on(found, [_OWN])


def note_reversed_event(hiding: PrivateHiding, rows: Cohort) -> list[str]:
    """Compare the rows' life table with that in a federation file, if the outcome has one."""
    if hiding.codebook.follow_up is None:
        return []
    own = SiteSums.of_rows(hiding.codebook, rows.patients).sums
    others = replace(own, table=np.array(hiding.counts), noise=Noise(counts=hiding.counts_noise))
    sites = {_OWN: own, "the federation": others}
    return [note for _, note in reversed_events(hiding.codebook, sites)]


def _swap_since(draw: Draw, rows: Cohort) -> Pair | None:
    """Return two classes, if swapping them is all that has changed since the noise was drawn.

    The noisy sums suggest the pair, and the digest of the rows decides. Only of plain classes do
    the sums merely change places.
    """
    features, labels, _, outcome = rows.patients
    if outcome.cells != outcome.outputs:
        return None
    totals = np.eye(outcome.cells)[labels].T @ features[:, : len(draw.targets[0]) - 1]
    fits = np.array(draw.targets)[:, :-1] @ totals.T
    gains = fits + fits.T - np.add.outer(fits.diagonal(), fits.diagonal())
    firsts, seconds = np.triu_indices(outcome.cells, 1)
    best = np.argmax(gains[firsts, seconds])
    first, second = int(firsts[best]), int(seconds[best])
    before = np.where(labels == first, second, np.where(labels == second, first, labels))
    earlier = replace(rows, patients=rows.patients._replace(truth=before))
    return (first, second) if earlier.digest == draw.rows else None
