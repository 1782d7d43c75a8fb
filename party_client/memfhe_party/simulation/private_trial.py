"""A private federation in one process, with real noise, beside the exact one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from memfhe.arrays import Array, Integers
from memfhe.data import Dataset
from memfhe.data.coding import code_rows
from memfhe.data.patients import FEWEST_PATIENTS
from memfhe.errors import InputError
from memfhe.kinds import other_kinds
from memfhe.methods.linear.sums import clear_sums
from memfhe.methods.noise import rho_for
from memfhe.methods.private.budget import Budget
from memfhe.methods.private.cohort import Cohort, cohort_of
from memfhe.methods.private.features import feature_map_of
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.methods.private.limits import objections
from memfhe.metrics.risk import Risk
from memfhe.protocol.members.federation import AnyHiding
from memfhe.settings.codebook.drafting import draft_features
from memfhe.settings.codebook.reading import assemble, of_classes
from memfhe.settings.codebook.record import Codebook
from memfhe.settings.codebook.redcap import Line
from memfhe_party.simulation.hidden_trial import HiddenTrial
from memfhe_party.simulation.results import Figures

DRAWS = 5


@dataclass(frozen=True)
class Private:
    codebook: Codebook
    epsilon: float

    def rows_of(self, data: Dataset, patients: Integers | None) -> Cohort:
        return cohort_of(self.codebook, _with_patients(data, patients))

    def release(self, rows: Cohort) -> Budget:
        return Budget.new(self.codebook, self.epsilon).released(rows.patients, rows.digest)

    def run(self, parties: Sequence[Cohort], test: Dataset) -> HiddenTrial:
        """Each party draws its noise, and the federation is founded on their summaries."""
        budgets, settings = [*map(self.release, parties)], self.codebook.settings
        hiding = PrivateHiding.of([b.summary for b in budgets if b.summary], "scores")
        weights = np.array([hiding.weights(budget.counts, budget.targets) for budget in budgets])
        coded = code_rows(test, self.codebook.data_schema)[0]
        sums = clear_sums(hiding.features(settings, coded), weights.sum(axis=0))
        return HiddenTrial(settings, hiding, coded, weights, sums, {*hiding.known})


def choose_private(
    data: Dataset, patients: Integers | None, codebook: Codebook | None, epsilon: float
) -> tuple[Private, list[str]]:
    """The federation to simulate, with notes. Without a codebook, one is drafted."""
    rho_for(epsilon)  # which refuses an impossible one before the work begins
    data = _with_patients(data, patients)
    if codebook is not None:
        return Private(codebook, epsilon), cohort_of(codebook, data).misfits
    if data.encoder:
        return Private(of_classes(data.class_counts(), data.encoder), epsilon), []
    try:
        codebook, notes = drafted_codebook(data)
    except InputError as error:
        raise InputError(f"the private kind cannot be tried: {error}. {other_kinds()}") from None
    drafted = "without a codebook, the usual ranges were drafted from these rows"
    return Private(codebook, epsilon), [drafted, *notes]


def drafted_codebook(data: Dataset) -> tuple[Codebook, list[str]]:
    """As `memfhe codebook` drafts it, but with every class, since this one goes to nobody."""
    lines, notes = draft_features(data)
    if not lines:
        raise InputError(f"a codebook is drafted from {FEWEST_PATIENTS} patients or more")
    classes = [(name, "") for name in data.class_counts()]
    codebook = assemble(
        [*lines, Line("the data", data.label or "label", values=classes)], "the data"
    )
    feature_map_of(codebook)  # which refuses one with too many features
    return codebook, notes


def _with_patients(data: Dataset, patients: Integers | None) -> Dataset:
    """A simulation's ids are its sites, and without `patients` each row is one."""
    return replace(data, ids=None, groups=np.arange(len(data)) if patients is None else patients)


def note_refusal(hiding: AnyHiding) -> list[str]:
    """Why `init` would refuse this federation, if it would."""
    assert isinstance(hiding, PrivateHiding)
    return [f"`memfhe init` would refuse this federation: {why}" for why in objections(hiding)]


def named_labels(trial: HiddenTrial) -> Array:
    labels: Array = np.array(trial.settings.classes, object)[trial.federated]
    return labels


def figures(tests: Iterable[tuple[Array, HiddenTrial]]) -> Figures:
    """From true labels and trials. Risks are judged within each trial, whose noise is its own."""
    found = [(truth == named_labels(t), Risk.of(truth, t.probabilities)) for truth, t in tests]
    areas = [risk.auc for _, risk in found if risk.auc is not None]
    accuracy = float(np.concatenate([right for right, _ in found]).mean())
    return Figures(accuracy, fmean(areas) if areas else None, fmean(r.brier for _, r in found))
