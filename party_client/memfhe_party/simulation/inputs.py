"""Turn what `simulate` is given into data sets with each row's site and patient."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from memfhe.arrays import Array, Frame, Integers
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.coding import PerRow, embedded_with_notes, numbered_groups, per_row
from memfhe.data.dataset import Trust
from memfhe.data.names import counted
from memfhe.data.options import Schema
from memfhe.data.patients import id_columns, id_key, joined
from memfhe.errors import InputError
from memfhe.settings.codebook.endpoints import Endpoint
from memfhe_party.simulation.matching import like, schema_like, with_sites
from memfhe_party.simulation.splits import can_hold_out

_FEWEST_PATIENTS = 10


def prepare(
    data: Dataset | Frame,
    parties: PerRow | None,
    test: Dataset | Frame | None,
    test_parties: PerRow | None,
    label: str | None,
    groups: PerRow | None,
    schema: Schema,
    endpoint: Endpoint | None = None,
) -> tuple[Dataset, Dataset | None, Integers | None, list[str]]:
    """Return training and test rows with their sites as ids, the patients' numbers, and notes."""
    sites, grouping = per_row(data, parties), per_row(data, groups)
    options, schema = (endpoint or Endpoint()).reading(ReadOptions(label=label), schema)
    data, notes = _as_dataset(data, options, (parties, groups), schema)
    if grouping is not None and grouping.shape != (len(data),):
        raise InputError(f"give a group for each of the {len(data)} rows")
    ids = None if sites is not None and np.array_equal(sites, np.asarray(data.ids)) else data.ids
    units = _recurring(ids) if grouping is None else numbered_groups(grouping)
    units = _with_other_ids(data, units)
    if data.groups is not None and (grouping is None or np.array_equal(grouping, np.asarray(ids))):
        ids, units = None, numbered_groups(data.groups)  # the ids are the names of files
        if test is None and not can_hold_out(data, units):
            notes.append(
                f"{counted(units.max() + 1, 'patient')} are too few to hold any out whole, so each "
                "has images on both sides, and the accuracy may be too high for new patients"
            )
            units = None
        elif units.max() + 1 == len(data):
            units = None
    if test is None:
        if units is not None:
            notes.append(
                f"the {len(data)} rows are in {units.max() + 1} groups, each held out whole"
            )
        return with_sites(data, sites), None, units, notes

    if groups is not None:
        raise InputError("groups choose the test rows, so they do not go with given ones")
    if test_parties is None and isinstance(parties, str):
        test_parties = parties
    test_sites = per_row(test, test_parties)
    test, more = _as_dataset(test, options, (test_parties,), schema, data)
    if ids is not None and test.ids is not None and units is not None:
        known = set(ids) - {""}
        if count := sum(name in known for name in test.ids):
            more.append(f"{count} of the {len(test)} test rows have the id of a training row")
    data, test = with_sites(data, sites), with_sites(test, test_sites)
    if (patients := _with_other_ids(test, None)) is not None and test.groups is None:
        test = replace(test, groups=patients)
    return data, like(data, test), units, notes + more


def _with_other_ids(data: Dataset, units: Integers | None) -> Integers | None:
    """Count rows that share an id in any other column as one patient's too, as a party does."""
    columns = [
        [*map(id_key, column.cells.tolist())]
        for column in id_columns(data)
        if column.trust is Trust.SURE and not np.array_equal(column.cells, np.asarray(data.ids))
    ]
    if not columns:
        return units
    found = joined(columns if units is None else [*columns, units.tolist()], len(data))
    return found if found.max() + 1 < len(data) else None


def _recurring(ids: Array | None) -> Integers | None:
    """Number the ids that repeat as patients, unless they are so few as to be sites."""
    if ids is None:
        return None
    found = numbered_groups(ids)
    return found if _FEWEST_PATIENTS <= found.max() + 1 < len(ids) else None


def _as_dataset(
    data: Dataset | Frame,
    options: ReadOptions,
    columns: Sequence[object],
    schema: Schema,
    train: Dataset | None = None,
) -> tuple[Dataset, list[str]]:
    """Read rows, with notes on them. Those of the `columns` that are names are no features."""
    if isinstance(data, Dataset):
        if options.label not in (None, data.label):
            raise InputError("label names a data frame's column, and a Dataset has its labels")
        return embedded_with_notes(data, schema, keeps=True)
    if train is not None:
        options, schema = replace(options, label=train.label), schema_like(train, schema)
    names = tuple(name for name in columns if isinstance(name, str))
    read = read_dataset(data, replace(options, ignore=names), schema=schema)
    return read, [*read.notes]
