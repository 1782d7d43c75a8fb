"""Drawing a private party's noise, once, and keeping it in its kit."""

from collections.abc import Callable
from pathlib import Path

from memfhe.agreement.codebook import OwnRows, own_rows
from memfhe.data import Dataset
from memfhe.errors import InputError
from memfhe.files import is_there
from memfhe.protocol.members.budget import Budget
from memfhe.protocol.members.kit import Kit
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook


def train_privately(
    kit: Kit, data: Dataset, spend: float | None, strict: bool, tell: Callable[..., None]
) -> list[str]:
    """The notes are told as they arise, and returned."""
    kit.budget.check_fits(kit.federation.private)
    rows = own_rows(kit.budget.codebook, data, strict)
    rows.tell(tell, strict)
    with kit.locked():
        old = kit.budget
        new = old.released(rows.patients, rows.digest, spend)
        new.model_copy(update={"trained": True}).save(kit.budget_file)
    if new.summary:
        kit.export_request(new.summary)
    tell(*(notes := _note_release(kit, old, new, spend)))
    return rows.notes + rows.misfits + notes


def summarise_privately(kit: Kit, codebook: Codebook, rows: OwnRows, epsilon: float | None) -> Path:
    """Write the party's join request with its one summary, which is drawn if there is none yet."""
    with kit.locked():
        if is_there(kit.budget_file):
            budget = kit.budget
        elif epsilon is None:
            raise InputError(f"choose this party's ε with {option('private')}")
        else:
            budget = Budget.new(codebook, epsilon)
        if epsilon not in (None, budget.epsilon) or codebook.difference(budget.codebook):
            raise InputError(f"{kit.path} keeps its codebook, and its ε of {budget.epsilon:g}")
        if kit.has_federation:
            budget.check_fits(kit.federation.private)
        if budget.costs and budget.summary is None:
            raise InputError("the federation was founded on this party's summary already")
        if budget.rows not in (None, rows.digest):
            raise InputError(
                "these are not the rows and patients that this party's noise was drawn for; "
                "`memfhe train --spend` draws it for others, and writes their summary"
            )
        (budget := budget.released(rows.patients, rows.digest)).save(kit.budget_file)
    return kit.export_request(budget.summary)


def _note_release(kit: Kit, old: Budget, new: Budget, spend: float | None) -> list[str]:
    notes = []
    if spend is not None and (new is old or old.rows is None):
        notes.append(f"{option('spend')} spent nothing, as these rows needed no more noise")
    elif spend is not None and spend > old.epsilon:
        notes.append(f"this release cost ε = {old.epsilon:g}, which is this party's most for one")
    if new is not old and new.summary:
        notes.append(
            f"send {kit.request_to_send} to the organiser, for `memfhe revise hide-rows --like`; "
            "until then, the federation's sums fit these rows less well"
        )
    return notes
