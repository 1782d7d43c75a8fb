"""Dividing one data set among imagined parties."""

from typing import Literal

import numpy as np

from memfhe.arrays import Array, Integers
from memfhe.data import Dataset
from memfhe.errors import InputError

Split = Literal["by-class", "iid", "dirichlet"]


def split_rows(
    data: Dataset, parties: int, how: Split, alpha: float = 0.5, seed: int = 0
) -> list[Integers]:
    """Each party's row numbers. By class, the classes are dealt out in turn."""
    random = np.random.default_rng(seed)
    by_class = _rows_by_class(data)
    if parties > (most := len(by_class) if how == "by-class" else len(data)):
        raise InputError(f"a {how} split of this data serves {most} parties at most")
    if how == "by-class":
        return [np.sort(np.concatenate(by_class[party::parties])) for party in range(parties)]
    if how == "iid":
        dealt = np.concatenate([random.permutation(rows) for rows in by_class])
        return [np.sort(dealt[party::parties]) for party in range(parties)]
    for _ in range(100):
        owners = np.empty(len(data), int)
        for rows in by_class:
            owners[rows] = random.choice(parties, len(rows), p=random.dirichlet([alpha] * parties))
        if len(set(owners)) == parties:
            return [np.flatnonzero(owners == party) for party in range(parties)]
    raise InputError("the Dirichlet split keeps leaving a party without rows; raise --alpha")


def hold_out(data: Dataset, share: float = 0.25, seed: int = 0) -> tuple[Dataset, Dataset]:
    """Training and test rows, with that share of each class, rounded down, in the second."""
    random = np.random.default_rng(seed)
    held = [random.permutation(rows)[: int(share * len(rows))] for rows in _rows_by_class(data)]
    test = random.permutation(np.concatenate(held))
    if len(test) == 0:
        raise InputError("there are too few rows to hold some out; give --test")
    return data.take(np.setdiff1d(np.arange(len(data)), test)), data.take(test)


def _rows_by_class(data: Dataset) -> list[Array]:
    return [np.flatnonzero(data.labels == label) for label in data.class_counts()]
