"""What a contributor's rows come to: the same file again, one of its new patients, or a refusal."""

from typing import NamedTuple

from memfhe.agreement.sites import refuse_disagreements
from memfhe.arrays import Array
from memfhe.contributing.envelopes import Addressed
from memfhe.contributing.ledger import Ledger, Sent, Trusted
from memfhe.data import Dataset
from memfhe.errors import InputError, MismatchError
from memfhe.methods.choices import Choices
from memfhe.methods.kinds import USUAL_EPSILON
from memfhe.methods.noise import checked, promise
from memfhe.methods.private.cohort import Cohort, cohort_of
from memfhe.methods.private.drawing import note_swaps_from
from memfhe.methods.private.limits import check_epsilon, too_small_to_pool
from memfhe.methods.private.method import Private
from memfhe.protocol.members.federation import Federation
from memfhe.remedies import option


class Sending(NamedTuple):
    ledger: Ledger
    sent: Sent
    patients: int  # whom it counts for the first time
    left_out: int


def private_method(federation: Federation) -> Private:
    if not isinstance(method := federation.method, Private):
        raise InputError(
            f"only a private federation has contributors, and this is of the {method.kind} kind"
        )
    return method


def new_ledger(federation: Federation, name: str, epsilon: float | None) -> Ledger:
    """By default, a contributor keeps to the federation's ε where that is below the usual one."""
    method = private_method(federation)
    own = min(USUAL_EPSILON, method.epsilon) if epsilon is None else checked(epsilon)
    return Ledger(name=name, federation=federation.id, codebook=method.codebook, epsilon=own)


def trust_in(terms: Addressed, epsilon: float) -> str:
    """Say whom a contributor is trusting, and with what."""
    return (
        f"This site trusts {terms.host.name} and {terms.helper.name} not to collude. Together they "
        "could read its exact sums, which have no noise, and so could anyone who has held both "
        f"their kits, such as an organiser who made those. Otherwise {promise(epsilon)}."
    )


def sending(
    old: Ledger, federation: Federation, trusted: Trusted, data: Dataset, choices: Choices
) -> Sending:
    """Return the file to send for these rows, with the ledger that must be stored first."""
    method = private_method(federation)
    _refuse_if_restored(old, method)
    table = cohort_of(old.codebook, data, False, choices.rows_are_patients)
    same = [sent for sent in old.current if sent.rows == table.digest]
    if same and same[-1].went_to(trusted) and choices.spend in (None, same[-1].spend):
        return Sending(old.knowing(table), same[-1], 0, table.patient_count)

    if old.sent and choices.spend is None:
        if same:
            terms = same[-1].contribution.terms
            went = f"{terms.host.name} as host and {terms.helper.name} as helper"
            raise _needs_spending(
                old, f"these rows have gone to {went}, with the keys they had then"
            )
        rows = _checked(old, method, data, choices, _uncounted(old, table, choices.strict))
        new = old.with_new(rows, table, trusted)
    else:
        _check_may_send_all(old, method, choices)
        rows = _checked(old, method, data, choices)
        new = old.with_all(rows, trusted, choices.spend)
    return Sending(new, new.sent[-1], rows.patient_count, table.patient_count - rows.patient_count)


def _checked(
    ledger: Ledger, method: Private, data: Dataset, choices: Choices, only: Array | None = None
) -> Cohort:
    """Nobody else ever sees this site's sums, so it compares its classes with the others' now."""
    rows = method.checked(ledger.codebook, data, choices, only)
    swaps = note_swaps_from(method.hiding, rows)
    refuse_disagreements(swaps if choices.strict else [])
    choices.tell(*swaps)
    if not (method.hiding.sketch and method.hiding.sketch.steps):
        choices.tell(
            "the federation file does not yet show how its classes differ, so nothing has checked "
            "that this site codes them the same way round"
        )
    return rows


def _uncounted(ledger: Ledger, table: Cohort, strict: bool) -> Array:
    other = "these are not the rows that this kit has sent"
    if not (ledger.current[0].named and table.named):
        raise _needs_spending(
            ledger, f"{other}, and new patients can follow only if every patient has had an id"
        )
    if not (fresh := ledger.counted.new_among(table, strict)).any():
        raise _needs_spending(ledger, f"{other}, and none of their patients is new")
    return fresh


def _needs_spending(ledger: Ledger, cause: str) -> InputError:
    return InputError(
        f"{cause}. To send patients again costs privacy: {option('spend', ledger.epsilon)} would "
        f"replace the earlier files, and raise this site's total ε from {ledger.spent():g} to "
        f"{ledger.total_after(ledger.epsilon):g}"
    )


def _check_may_send_all(ledger: Ledger, method: Private, choices: Choices) -> None:
    for site in method.contributors:
        if site.fingerprint == ledger.fingerprint:
            raise InputError(
                f"the federation counts this site's patients in the pool {site.pools[0]}, and "
                "would count them twice. Only its organiser can take that pool out, as a whole, "
                "with `memfhe revise leave-out`"
            )
    epsilon = min(
        ledger.epsilon if choices.spend is None else checked(choices.spend), ledger.epsilon
    )
    if choices.strict:
        check_epsilon(ledger.total_after(epsilon))
        if reason := too_small_to_pool(method.hiding, epsilon):
            raise InputError(f"{reason}. To go on regardless, give {option('strict', False)}")


def _refuse_if_restored(ledger: Ledger, method: Private) -> None:
    known, own = {sent.contribution.listed.id for sent in ledger.sent}, ledger.fingerprint
    listed = (one for pool in method.hiding.pools for one in pool.contributions)
    if any(one.fingerprint == own and one.id not in known for one in listed):
        raise MismatchError(
            "the federation has a contribution from this kit that its budget lacks, so it could "
            "count a patient twice; restore a later budget.json"
        )
