"""Refuse the options and the labels with which a time or a number cannot be tried."""

from collections.abc import Iterator, Sequence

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
from memfhe_party.simulation.leaks import fingerprints
from memfhe_party.simulation.splits import by_site

_MOST_NAMED = 3  # sites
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
    """Refuse true values that do not fit the codebook, or else note the sites whose do not."""
    outcome = codebook.settings.outcome
    truth = outcome.read(data.required_labels())
    counts = np.bincount(outcome.contributions(truth).cells, minlength=outcome.cells)
    faults = [*misfit_labels(codebook, truth), *filter(None, [outcome.flaw(counts * 1.0, 0)])]
    if faults and strict:
        raise DataError(f"{faults[0]}. To go on regardless, give {option('strict', False)}")
    return faults or [*_note_sites(codebook, data, truth)]


def _note_sites(codebook: Codebook, data: Dataset, truth: Array) -> Iterator[str]:
    sites = {} if data.ids is None else by_site(data)
    notes = [
        f"a federation would refuse the rows of {name!r}, which these figures include: {found[0]}"
        for name, rows in sites.items()
        if (found := misfit_labels(codebook, truth[rows]))
    ]
    yield from notes[:_MOST_NAMED]
    if more := notes[_MOST_NAMED:]:
        yield f"it would refuse those of {counted(len(more), 'more site')} too"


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
