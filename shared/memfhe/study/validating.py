"""A party measures an exported model on its own patients, and may share noisy counts of them."""

import hashlib
from dataclasses import replace
from pathlib import Path

from memfhe.agreement.looks import note_look
from memfhe.arrays import Floats
from memfhe.data import Dataset
from memfhe.errors import InputError
from memfhe.methods.choices import Choices
from memfhe.methods.noise import checked
from memfhe.methods.private.budget import NO_BUDGET, Budget, NoisyCounts
from memfhe.methods.private.cohort import Cohort, cohort_of
from memfhe.methods.private.limits import check_epsilon
from memfhe.metrics.sample import Sample
from memfhe.outputs import check_output
from memfhe.protocol.members.kit import Kit
from memfhe.remedies import option
from memfhe.study.counting.registry import bands_of
from memfhe.study.exported import ExportedModel
from memfhe.study.leaving import LeftOut, without_party
from memfhe.study.validated import AnyValidated, AtSite, validated
from memfhe.study.validation import VALIDATION

_ON_THE_PART: dict[LeftOut, str] = {
    "exactly": "this site's part is taken out of the model, so its patients are new to the rest",
    "roughly": "this site's own part is taken out of the model only roughly, since the federation "
    "was founded on a sample and this kit has no moments of its own; calibration may look worse "
    "than it is",
    "no part": "this site has no part in the model, so all of it is measured",
}


def check_terms(spend: float | None, output: Path | None, *inputs: Path | None) -> None:
    """Refuse what would fail a validation, before its rows are read."""
    if (spend is None) != (output is None):
        raise InputError(
            f"{option('spend')} and {option('output')} go together: only counts with noise are "
            "written to a file"
        )
    if spend is not None and output:
        checked(spend)
        check_output(output, VALIDATION, *inputs)


def validate(
    kit: Kit, model: ExportedModel, data: Dataset, choices: Choices, output: Path | None
) -> AnyValidated:
    """Answer the rows with the other parties' model. With an ε to `spend`, write their counts."""
    bands = bands_of(model.method, model.whole_weights) if output else None
    with kit.training():
        if not isinstance(budget := kit.memory, Budget):
            raise InputError(NO_BUDGET if kit.method_type.noisy else "this party is not private")
        rest = without_party(model, kit, budget)
        as_patients = choices.rows_are_patients or not bands  # where nothing is promised to them
        rows = cohort_of(budget.codebook, data, choices.strict, as_patients)
        rows.misfits.extend(note_look(model.settings, data, data.rows))
        rows.tell(choices.tell, choices.strict)
        choices.tell(_ON_THE_PART[rest.left_out])
        if flaw := rest.sums.outcome.flaw(rest.sums.counts, rest.sums.counts_noise):
            choices.tell(f"in the model that is measured, {flaw}")
        answers, (_, truth, owners, _) = rest.probabilities(rows.coded), rows.patients
        site = AtSite(len(truth), rows.patient_count, rest.left_out, budget.epsilon_spent)
        found = validated(site, model.method, answers, Sample(truth, owners))
        if bands and output:
            parts = bands.parts(answers, truth)
            with kit.method_type.storing(kit.path):
                budget, counts = _drawn(kit, budget, model, rows, parts, choices)
                about = {"party": kit.name, "model": model.checksum, "left_out": rest.left_out}
                bands.validation(counts, **about).save(output, private=False)
    return replace(found, epsilon_spent=budget.epsilon_spent)


def _drawn(
    kit: Kit, old: Budget, model: ExportedModel, rows: Cohort, parts: Floats, choices: Choices
) -> tuple[Budget, NoisyCounts]:
    """Store noisy counts in the kit, unless it has those of these rows under this model."""
    assert choices.spend is not None
    if (epsilon := float(min(choices.spend, old.epsilon))) < choices.spend:
        choices.tell(f"these counts cost ε = {epsilon:g}, which is this party's most for one draw")
    name = hashlib.sha256(f"{model.checksum} {rows.digest} {epsilon!r}".encode()).hexdigest()
    if name in old.validations:
        choices.tell("the kit has these counts already, so nothing more was spent")
        return old, old.validations[name]
    if choices.strict:
        check_epsilon(old.epsilon_spent + epsilon)
    new = old.validating(name, parts, rows.patients.owners, epsilon)
    new.save(kit.path / new.FILE)
    return new, new.validations[name]
