"""Drawing a private party's noise, once, and keeping it in its kit."""

from collections.abc import Callable

from memfhe.agreement.looks import note_look
from memfhe.agreement.sites import refuse_disagreements
from memfhe.data import Dataset
from memfhe.errors import InputError
from memfhe.files import is_there
from memfhe.kinds import USUAL_EPSILON
from memfhe.methods.private.budget import NO_BUDGET, Budget, storing_noise
from memfhe.methods.private.cohort import Cohort, cohort_of
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.methods.private.limits import check_draw, check_epsilon
from memfhe.protocol.members.federation import JoinRequest
from memfhe.protocol.members.kit import Kit
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook
from memfhe_party.private_rows import note_own_swaps, swap_since


def train_privately(
    kit: Kit, data: Dataset, spend: float | None, strict: bool, tell: Callable[..., None]
) -> tuple[Cohort, list[str]]:
    """The notes are told as they arise, and returned with the rows."""
    hiding = kit.budget.check_fits(kit.federation.private)
    rows = cohort_of(kit.budget.codebook, data, strict)
    rows.misfits.extend(note_look(kit.federation.settings, data, data.rows))
    rows.tell(tell, strict)
    with kit.locked(), storing_noise(kit.budget_file):
        old = kit.budget
        new, doubts = _for_rows(old, rows, spend, strict, hiding)
        if new is not old:
            new.save(kit.budget_file)
        if new.summary:
            kit.export_request(new.summary)
    tell(*(notes := doubts + _note_release(kit, old, new, spend)))
    return rows, rows.notes + rows.misfits + notes


def summarise_privately(
    kit: Kit,
    codebook: Codebook,
    rows: Cohort,
    epsilon: float | None,
    strict: bool,
    spend: float | None = None,
) -> list[str]:
    """Writes the party's join request with its one summary, which is drawn if there is none yet,
    and returns any notes."""
    with kit.locked():
        if is_there(kit.budget_file):
            budget = kit.budget
        else:
            budget = _first_budget(kit, codebook, epsilon, strict)
        if epsilon not in (None, budget.epsilon) or codebook.difference(budget.codebook):
            raise InputError(f"{kit.path} keeps its codebook, and its ε of {budget.epsilon:g}")
        hiding = budget.check_fits(kit.federation.private) if kit.has_federation else None
        votes_in = hiding if hiding and kit.is_listed_in(kit.federation) else None
        if votes_in and not budget.costs:
            check_draw(votes_in, budget.epsilon)  # since it votes with these sums at once
        if budget.costs and budget.summary is None:
            raise InputError("the federation was founded on this party's summary already")
        if votes_in and spend is None and budget.rows not in (None, rows.digest):
            raise InputError(
                "these are not the rows and patients that this party's noise was drawn for; "
                "`memfhe train --spend` draws it for others, and writes their summary"
            )
        budget, notes = _for_rows(budget.sketched(), rows, spend, strict, votes_in)
        budget.save(kit.budget_file)
        kit.export_request(budget.summary)
    return notes


def _for_rows(
    old: Budget, rows: Cohort, spend: float | None, strict: bool, votes_in: PrivateHiding | None
) -> tuple[Budget, list[str]]:
    """Returns the budget with sums of these rows, and notes. A voter's new sums count before the
    organiser has seen them, so its rows are first checked against what its kit has."""
    if old.rows == rows.digest:
        return old, []
    if pair := swap_since(old, rows):
        classes = " and ".join(repr(old.codebook.classes[place]) for place in pair)
        swap = (
            f"these are the rows that the noise was drawn for, with the classes {classes} swapped"
        )
        refuse_disagreements([swap] if strict and votes_in else [])
        return old.swapped(pair, rows.digest), [f"{swap}; so are the noisy sums now, at no cost"]
    if spend is not None and old.has_sums:
        if votes_in:
            check_draw(votes_in, min(spend, old.epsilon), replaces=old.epsilon)
        if strict:
            check_epsilon(old.total_after(spend))
    doubts = note_own_swaps(old, rows) if votes_in else []
    refuse_disagreements(doubts if strict else [])
    return old.released(rows.patients, rows.digest, spend), doubts


def _first_budget(kit: Kit, codebook: Codebook, epsilon: float | None, strict: bool) -> Budget:
    """A kit that may have had a budget, and lost it, draws again only if it is told to."""
    sent = is_there(kit.request_to_send) and JoinRequest.load(kit.request_to_send).private_summary
    if epsilon is None and (sent or kit.has_federation):
        raise InputError(NO_BUDGET)
    budget = Budget.new(codebook, USUAL_EPSILON if epsilon is None else epsilon)
    if strict:
        check_epsilon(budget.epsilon)
    return budget


def _note_release(kit: Kit, old: Budget, new: Budget, spend: float | None) -> list[str]:
    notes = []
    if spend is not None and (new.costs == old.costs or not old.has_sums):
        notes.append(f"{option('spend')} spent nothing, as these rows needed no more noise")
    elif spend is not None and spend > old.epsilon:
        notes.append(f"this release cost ε = {old.epsilon:g}, which is this party's most for one")
    if new is not old and new.summary:
        notes.append(
            f"send {kit.request_to_send} to the organiser, for `memfhe revise hide-rows --like`; "
            "until then, the federation's sums fit these rows less well"
        )
    return notes
