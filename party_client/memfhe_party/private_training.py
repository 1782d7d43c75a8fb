"""Drawing a private party's noise, once, and keeping it in its kit."""

from collections.abc import Callable

from memfhe.agreement.codebook import OwnRows, own_rows
from memfhe.data import Dataset
from memfhe.errors import InputError
from memfhe.files import is_there
from memfhe.kinds import USUAL_EPSILON
from memfhe.model.private.limits import check_draw, check_epsilon
from memfhe.protocol.members.budget import NO_BUDGET, Budget, storing_noise
from memfhe.protocol.members.federation import JoinRequest
from memfhe.protocol.members.kit import Kit
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook


def train_privately(
    kit: Kit, data: Dataset, spend: float | None, strict: bool, tell: Callable[..., None]
) -> tuple[OwnRows, list[str]]:
    """The notes are told as they arise, and returned with the rows."""
    hiding = kit.budget.check_fits(kit.federation.private)
    rows = own_rows(kit.budget.codebook, data, strict)
    rows.tell(tell, strict)
    with kit.locked(), storing_noise(kit.budget_file):
        old = kit.budget
        if spend is not None and old.rows not in (None, rows.digest):
            check_draw(hiding, min(spend, old.epsilon), replaces=old.epsilon)
            if strict:
                check_epsilon(old.total_after(spend))
        if (new := old.released(rows.patients, rows.digest, spend)) is not old:
            new.save(kit.budget_file)
        if new.summary:
            kit.export_request(new.summary)
    tell(*(notes := _note_release(kit, old, new, spend)))
    return rows, rows.notes + rows.misfits + notes


def summarise_privately(
    kit: Kit, codebook: Codebook, rows: OwnRows, epsilon: float | None, strict: bool
) -> None:
    """Write the party's join request with its one summary, which is drawn if there is none yet."""
    with kit.locked():
        if is_there(kit.budget_file):
            budget = kit.budget
        else:
            budget = _first_budget(kit, codebook, epsilon, strict)
        if epsilon not in (None, budget.epsilon) or codebook.difference(budget.codebook):
            raise InputError(f"{kit.path} keeps its codebook, and its ε of {budget.epsilon:g}")
        if kit.has_federation:
            hiding = budget.check_fits(kit.federation.private)
            if not budget.costs and kit.is_listed_in(kit.federation):
                check_draw(hiding, budget.epsilon)  # since it votes with these sums at once
        if budget.costs and budget.summary is None:
            raise InputError("the federation was founded on this party's summary already")
        if budget.rows not in (None, rows.digest):
            raise InputError(
                "these are not the rows and patients that this party's noise was drawn for; "
                "`memfhe train --spend` draws it for others, and writes their summary"
            )
        (budget := budget.released(rows.patients, rows.digest)).save(kit.budget_file)
        kit.export_request(budget.summary)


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
    if spend is not None and (new is old or not old.has_sums):
        notes.append(f"{option('spend')} spent nothing, as these rows needed no more noise")
    elif spend is not None and spend > old.epsilon:
        notes.append(f"this release cost ε = {old.epsilon:g}, which is this party's most for one")
    if new is not old and new.summary:
        notes.append(
            f"send {kit.request_to_send} to the organiser, for `memfhe revise hide-rows --like`; "
            "until then, the federation's sums fit these rows less well"
        )
    return notes
