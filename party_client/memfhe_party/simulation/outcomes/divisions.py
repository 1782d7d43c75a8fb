"""Divide whole patients into folds and among parties, evenly by the cells of their outcome."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from memfhe.arrays import Integers
from memfhe.data import Dataset
from memfhe.errors import InputError
from memfhe.outcomes.interface import Outcome
from memfhe_party.simulation.experiment import Experiment
from memfhe_party.simulation.splits import (
    FOLDS,
    by_site,
    can_hold_out,
    deal_patients,
    numbered,
    split_rows,
)


class TrainAndTest(NamedTuple):
    train: Dataset
    members: dict[str, Integers]  # each site's rows of `train`
    test: Dataset
    rows: Integers  # which those are of the data, or of the given test rows


def divisions(experiment: Experiment, outcome: Outcome) -> Iterator[TrainAndTest]:
    """Each shuffling tests every row once, so that no site and no outcome is left out of a test."""
    data, patients = experiment.data, np.asarray(experiment.data.groups)
    if experiment.test is None and not can_hold_out(data, patients):
        raise InputError(f"it takes {FOLDS} patients to hold one out for testing")
    cells = outcome.contributions(outcome.read(data.required_labels())).cells

    def division(seen: Integers, asked: Dataset, rows: Integers, seed: int) -> TrainAndTest:
        train = data.take(seen)
        members = _members(experiment, train, cells[seen], seed)
        return TrainAndTest(replace(train, ids=None), members, asked.take(rows), rows)

    for seed in experiment.seeds:
        if experiment.test is not None:
            yield division(
                np.arange(len(data)), experiment.test, np.arange(len(experiment.test)), seed
            )
            continue
        kinds = [cells] if data.ids is None else [data.ids, cells]
        quarters = deal_patients(kinds, patients, FOLDS, seed)
        for held in (quarters == quarter for quarter in range(FOLDS)):
            yield division(np.flatnonzero(~held), data, np.flatnonzero(held), seed)


def in_two_classes(data: Dataset) -> Dataset:
    """Label the rows by their event, or by whether their number is above the median."""
    if not data.number:
        return data.without_times()
    above = data.required_labels() > np.median(data.required_labels())
    return replace(data, labels=np.where(above, "above", "below").astype(object), number=False)


def _members(
    experiment: Experiment, train: Dataset, cells: Integers, seed: int
) -> dict[str, Integers]:
    if experiment.imagined is None:
        return by_site(train)
    _, firsts, owners = np.unique(np.asarray(train.groups), return_index=True, return_inverse=True)
    kinds = in_two_classes(train.take(firsts))
    if experiment.split == "iid":
        kinds = replace(kinds, labels=cells[firsts].astype(str).astype(object))
    dealt = split_rows(kinds, experiment.imagined, experiment.split, experiment.alpha, seed)
    return numbered([np.flatnonzero(np.isin(owners, own)) for own in dealt])
