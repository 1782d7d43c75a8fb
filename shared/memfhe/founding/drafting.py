"""A first codebook, from Python."""

import warnings
from os import PathLike

import numpy as np

from memfhe.agreement.follow_up import without_follow_up
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.coding import PerRow
from memfhe.data.dataset import IdColumn, Trust
from memfhe.data.patients import with_ids
from memfhe.errors import InputError
from memfhe.founding.sites import Sample
from memfhe.settings.codebook.drafting import DRAFTING, FROM_DATA, draft_lines, write_lines


def draft_codebook(
    data: Sample,
    output: str | PathLike[str],
    label: str | None = None,
    *,
    groups: PerRow | None = None,
    rows_are_patients: bool = False,
) -> None:
    """Write a codebook for `data` to `output`, as `memfhe codebook` does, for a person to edit.

    The `label` is by default the last column. The ranges and values come from the rows, and no
    noise protects them, but none rests on under ten patients. `groups` is each row's patient, or
    their column, and `rows_are_patients` says that no patient has two rows.
    """
    named = groups if isinstance(groups, str) else None
    if not isinstance(data, Dataset):
        data = read_dataset(data, ReadOptions(label=label, id_column=named), schema=DRAFTING)
    elif named and named in data.features:
        data = with_ids(
            data, [IdColumn(named, data.rows[:, data.features.index(named)], Trust.SURE)]
        )
    elif named and named not in (column.name for column in data.id_columns):
        raise InputError(f"the data has no column {named!r:.60}")
    if groups is not None and named is None:
        data = with_ids(data, [IdColumn("groups", np.asarray(groups, object), Trust.SURE)])
    data, left_out = without_follow_up(data)
    lines, notes = draft_lines(data, rows_are_patients)
    write_lines(lines, output)
    for note in (*data.notes, *notes, *left_out, FROM_DATA):
        warnings.warn(note, stacklevel=2)
