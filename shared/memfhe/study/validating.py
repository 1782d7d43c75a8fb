"""A party measures an exported model on its own patients, and may share noisy counts of them."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from memfhe.agreement.looks import note_look
from memfhe.arrays import Floats
from memfhe.data import Dataset
from memfhe.errors import InputError
from memfhe.methods.choices import Choices
from memfhe.methods.noise import checked
from memfhe.methods.private.budget import NO_BUDGET, Budget, NoisyCounts
from memfhe.methods.private.cohort import Cohort, cohort_of
from memfhe.methods.private.limits import check_epsilon
from memfhe.metrics.intervals import CalibrationFigures, RiskFigures
from memfhe.metrics.risk import Measures
from memfhe.metrics.sample import Sample
from memfhe.metrics.uncertainty import Interval
from memfhe.outputs import check_output
from memfhe.protocol.members.kit import Kit
from memfhe.remedies import option
from memfhe.study.exported import ExportedModel
from memfhe.study.leaving import LeftOut, without_party
from memfhe.study.validation import VALIDATION, Bands, Validation

_ON_THE_PART: dict[LeftOut, str] = {
    "exactly": "this site's part is taken out of the model, so its patients are new to the rest",
    "roughly": "this site's own part is taken out of the model only roughly, since the federation "
    "was founded on a sample and this kit has no moments of its own; calibration may look worse "
    "than it is",
    "no part": "this site has no part in the model, so all of it is measured",
}


@dataclass(frozen=True)
class Validated:
    """These are a model's exact figures on a party's patients. They have no noise, so keep them.

    Attributes
    ----------
    rows, patients : int
    auc, brier : float
        With `auc_interval` and `brier_interval`, at 95 %. A figure that the rows cannot tell is
        None.
    event, events, expected : str, int and float, or None
        Of two classes: the one whose risk is told, its rows, and the sum of all the rows' risks.
    calibration_intercept, calibration_slope : float or None
        Of that risk, with `calibration_intercept_interval` and `calibration_slope_interval`.
    left_out : {"exactly", "roughly", "no part"}
        How the party's own part was taken out of the model.
    epsilon_spent : float
        The party's total, with this validation.
    """

    rows: int
    patients: int
    left_out: LeftOut
    epsilon_spent: float
    auc: float | None
    auc_interval: Interval | None
    brier: float
    brier_interval: Interval | None
    event: str | None = None
    events: int | None = None
    expected: float | None = None
    calibration_intercept: float | None = None
    calibration_intercept_interval: Interval | None = None
    calibration_slope: float | None = None
    calibration_slope_interval: Interval | None = None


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
) -> Validated:
    """Answer the rows with the other parties' model. With an ε to `spend`, write their counts."""
    bands = Bands(model.method) if output else None
    with kit.training():
        if not isinstance(budget := kit.memory, Budget):
            raise InputError(NO_BUDGET if kit.method_type.noisy else "this party is not private")
        rest = without_party(model, kit, budget)
        as_patients = choices.rows_are_patients or not bands  # where nothing is promised to them
        rows = cohort_of(budget.codebook, data, choices.strict, as_patients)
        rows.misfits.extend(note_look(model.settings, data, data.rows))
        rows.tell(choices.tell, choices.strict)
        choices.tell(_ON_THE_PART[rest.left_out])
        probabilities = rest.probabilities(rows.coded)
        figures = _figures(model, rows, probabilities)
        if bands and output:
            event = model.settings.classes.index(bands.event)
            parts = bands.parts(probabilities[:, event], rows.patients.truth == event)
            with kit.method_type.storing(kit.path):
                budget, counts = _drawn(kit, budget, model, rows, parts, choices)
                about = {"party": kit.name, "model": model.checksum, "left_out": rest.left_out}
                Validation.of(bands, counts, **about).save(output, private=False)
    sizes = len(rows.coded), rows.patient_count
    return Validated(*sizes, rest.left_out, budget.epsilon_spent, **figures)


def _figures(model: ExportedModel, rows: Cohort, probabilities: Floats) -> dict[str, Any]:
    classes, outcome = model.settings.classes, model.settings.outcome
    sample = Sample(np.array(classes, object)[rows.patients.truth], rows.patients.owners)
    measures = Measures(sample.truth, outcome.by_name(probabilities, range(len(classes))))
    figures = vars(RiskFigures.of(measures, sample))
    if (event := model.method.event) is None:
        return figures
    own = measures.of(event)
    counts = {"event": event, "events": int(own.actual.sum()), "expected": float(own.chances.sum())}
    return figures | counts | vars(CalibrationFigures.of(own, sample))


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
