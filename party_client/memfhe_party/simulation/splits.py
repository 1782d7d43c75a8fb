"""Divide one data set among imagined parties."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np

from memfhe.arrays import Array, Integers
from memfhe.data import Dataset
from memfhe.errors import InputError
from memfhe.remedies import option

Split = Literal["by-class", "iid", "dirichlet"]

FOLDS, _SMALL_ROWS, _SMALL_COLUMNS = 4, 2500, 512


def split_rows(
    data: Dataset, parties: int, how: Split, alpha: float = 0.5, seed: int = 0
) -> list[Integers]:
    """Return each party's row numbers. By class, the classes are dealt out in turn, or shared."""
    random = np.random.default_rng(seed)
    by_class = _rows_by_class(data)
    if not 1 <= parties <= len(data):
        raise InputError(f"these training rows serve {len(data)} parties at most, and 1 at least")
    if how == "by-class" and parties > len(by_class):
        return _share_classes(by_class, parties, random)
    if how == "by-class":
        return [np.sort(np.concatenate(by_class[party::parties])) for party in range(parties)]
    if how == "iid":
        dealt = np.concatenate([random.permutation(rows) for rows in by_class])
        return [np.sort(dealt[party::parties]) for party in range(parties)]
    if how != "dirichlet":
        raise InputError(f"the split must be by-class, iid or dirichlet, not {how!r}")
    for _ in range(100):
        owners = np.empty(len(data), int)
        for rows in by_class:
            owners[rows] = random.choice(parties, len(rows), p=random.dirichlet([alpha] * parties))
        if len(set(owners)) == parties:
            return [np.flatnonzero(owners == party) for party in range(parties)]
    raise InputError(
        f"the Dirichlet split keeps leaving a party without rows; raise {option('alpha')}"
    )


def _share_classes(
    by_class: list[Array], parties: int, random: np.random.Generator
) -> list[Integers]:
    """Give each party one class. A spare party joins the class where it gets most rows."""
    sizes, holders = np.array([len(rows) for rows in by_class]), np.ones(len(by_class), int)
    for _ in range(parties - len(by_class)):
        holders[np.argmax(sizes / (holders + 1))] += 1
    return [
        np.sort(share)
        for rows, count in zip(by_class, holders, strict=True)
        for share in np.array_split(random.permutation(rows), count)
    ]


def by_site(data: Dataset) -> dict[str, Integers]:
    """Return the rows of each real site, in the order that breaks ties."""
    return {name: np.flatnonzero(data.ids == name) for name in sorted(set(np.asarray(data.ids)))}


def numbered(dealt: Sequence[Integers]) -> dict[str, Integers]:
    return {f"party {number}": own for number, own in enumerate(dealt, 1)}


def hold_out(data: Dataset) -> tuple[Dataset, Dataset]:
    """Return training and test rows. The second have a quarter of each class, rounded down."""
    test = _quarter(data)
    return data.take(np.setdiff1d(np.arange(len(data)), test)), data.take(test)


def deal_patients(kinds: Sequence[Array], patients: Integers, hands: int, seed: int) -> Integers:
    """Deal whole patients out in turn, and return each row's hand.

    The hands get even shares of each of the first kind, and within that of each of the next. A
    patient is of the kinds of its first row.
    """
    _, firsts, owners = np.unique(patients, return_index=True, return_inverse=True)
    random = np.random.default_rng(seed)
    places = [np.unique(kind[firsts], return_inverse=True)[1] for kind in reversed(kinds)]
    shuffled = [random.permutation(place.max() + 1)[place] for place in places]
    order = np.lexsort([random.random(len(firsts)), *shuffled])
    dealt: Integers = (np.argsort(order) % hands)[owners]
    return dealt


def can_hold_out(data: Dataset, groups: Integers) -> bool:
    firsts = np.unique(groups, return_index=True)[1]
    if data.time or data.number:
        return len(firsts) >= FOLDS
    return max(Counter(data.required_labels()[firsts]).values()) >= FOLDS


def held_out_rows(
    data: Dataset, seed: int = 0, sites: Array | None = None, groups: Integers | None = None
) -> list[Integers]:
    """Return each test's row numbers: every quarter of a small table, or one of a large one.

    A class or a site with fewer than four rows is never held out, as it might then have none. The
    rows of a group go wherever its first does.
    """
    if groups is not None:
        firsts = np.unique(groups, return_index=True)[1]
        if not can_hold_out(data, groups):
            raise InputError(f"no class has the {FOLDS} groups that it takes to hold one out")
        tests = held_out_rows(data.take(firsts), seed, None if sites is None else sites[firsts])
        tests = tests if len(data) < _SMALL_ROWS else tests[:1]
        return [np.flatnonzero(np.isin(groups, groups[firsts[test]])) for test in tests]
    quarter = _quarter(data, seed, sites)
    if data.image or len(data) >= _SMALL_ROWS or len(data.features) > _SMALL_COLUMNS:
        return [quarter]
    random = np.random.default_rng(seed)
    dealt = np.concatenate([random.permutation(rows) for rows in _groups(data, sites)])
    for kinds in (data.required_labels(), *([] if sites is None else [sites])):
        _, places, counts = np.unique(kinds, return_inverse=True, return_counts=True)
        dealt = dealt[counts[places[dealt]] >= FOLDS]
    if sites is not None:  # so that each site's rows are dealt evenly too
        dealt = dealt[np.argsort(sites[dealt], kind="stable")]
    return [random.permutation(dealt[fold::FOLDS]) for fold in range(FOLDS)]


def _quarter(data: Dataset, seed: int = 0, sites: Array | None = None) -> Integers:
    """Draw a quarter of each class, and do so at each site if the rows' are given."""
    random = np.random.default_rng(seed)
    held = [random.permutation(rows)[: len(rows) // FOLDS] for rows in _groups(data, sites)]
    if len(test := random.permutation(np.concatenate(held))) == 0:
        raise InputError(
            f"with {len(data)} {'row' if len(data) == 1 else 'rows'} in all, no class "
            f"{'' if sites is None else 'at any party '}has the {FOLDS} that it "
            "takes to hold one out for testing"
        )
    return test


def _groups(data: Dataset, sites: Array | None) -> list[Array]:
    groups = _rows_by_class(data)
    if sites is None:
        return groups
    return [rows[sites[rows] == site] for rows in groups for site in np.unique(sites[rows])]


def _rows_by_class(data: Dataset) -> list[Array]:
    return [np.flatnonzero(data.required_labels() == label) for label in data.class_counts()]
