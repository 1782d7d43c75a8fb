"""Refuse the options and the labels with which a time or a number cannot be tried."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from memfhe.agreement.labels import misfit_labels
from memfhe.arrays import Array
from memfhe.data import Dataset
from memfhe.data.coding import code_rows
from memfhe.data.names import counted
from memfhe.errors import DataError, InputError
from memfhe.methods.interface import Method
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook
from memfhe_party.simulation.experiment import Experiment
from memfhe_party.simulation.leaks import fingerprints
from memfhe_party.simulation.splits import by_site
from memfhe_party.simulation.trial import Simulated

_MOST_NAMED = 3  # faults of sites
_VARIED, _OFTEN = 0.25, 0.05  # the shares of the rows that are distinct, and that repeat another


def check_options(method: type[Method], split: str | None, tuning: Sequence[str]) -> None:
    """Refuse another kind, and what is only for classes. `tuning` has such options' names."""
    if "codebook" not in method.takes:
        raise InputError(
            f"only the private kind predicts a time to an event or a number, so leave out "
            f"{option('kind', method.kind)}"
        )
    if split == "by-class":
        raise InputError(
            "a time to an event or a number has no classes to deal out; "
            f"{option('split', 'dirichlet')} gives parties that differ in their outcomes"
        )
    if tuning:
        raise InputError(
            f"leave out {', '.join(tuning)}: the hidden and the shown kind are tuned so, and are "
            "not tried for a time to an event or a number"
        )


def check_labels(codebook: Codebook, data: Dataset, strict: bool) -> list[str]:
    """Refuse true values that do not fit the codebook, or unless `strict` return notes on them."""
    outcome = codebook.settings.outcome
    truth = outcome.read(data.required_labels())
    counts = np.bincount(outcome.contributions(truth).cells, minlength=outcome.cells)
    faults = [*misfit_labels(codebook, truth), *filter(None, [outcome.flaw(counts * 1.0, 0)])]
    _refuse(faults, strict)
    return faults


def _refuse(faults: list[str], strict: bool) -> None:
    if faults and strict:
        raise DataError(f"{faults[0]}. To go on regardless, give {option('strict', False)}")


def check_sites(experiment: Experiment, codebook: Codebook) -> Iterator[str]:
    """Say what is wrong with a real site's labels, and where a founding finds that sites disagree.

    An event that one site codes the other way round spoils every figure, the pooled ones too, so
    that is refused.
    """
    if experiment.imagined is not None:
        return
    data, outcome = replace(experiment.data, ids=None), codebook.settings.outcome
    sites = {name: data.take(rows) for name, rows in by_site(experiment.data).items()}
    founded = Simulated.on_summaries(experiment.method, sites, experiment.choices, compare=True)
    faults = [*founded.disagreements] + [
        f"at {name}, {misfit}"
        for name, own in sites.items()
        for misfit in misfit_labels(codebook, outcome.read(own.required_labels()))
    ]
    _refuse([fault for fault in faults if outcome.mix_up(0, 1) in fault], experiment.strict)
    for fault in faults[:_MOST_NAMED]:
        yield f"these figures include rows that a federation would refuse: {fault}"
    if more := faults[_MOST_NAMED:]:
        yield f"the sites have {counted(len(more), 'more such fault')}"


def note_repeats(codebook: Codebook, data: Dataset, test: Dataset | None) -> Iterator[str]:
    """Say if many rows are another patient's in their features, unless those are bound to be."""
    seen, asked = (
        fingerprints(code_rows(some, codebook.data_schema)[0]) for some in (data, test or data)
    )
    if len(np.unique(seen)) < _VARIED * len(seen):
        return
    known: dict[object, set[int]] = {}
    patients = np.asarray(data.groups).tolist()
    for row, patient in zip(_with_labels(seen, data), patients, strict=True):
        known.setdefault(row, set()).add(patient)
    own = test is None  # a held-out row is among the known ones itself
    repeated = sum(len(known.get(row, ())) > own for row in _with_labels(asked, test or data))
    if repeated >= _OFTEN * len(asked):
        yield (
            f"{repeated} of the {len(asked)} test rows equal another patient's row, with its "
            "outcome; unless new patients do so as often, the figures are too good"
        )


def _with_labels(rows: Array, data: Dataset) -> Iterator[object]:
    return zip(rows.tolist(), data.required_labels().tolist(), strict=True)
