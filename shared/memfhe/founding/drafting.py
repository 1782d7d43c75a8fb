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
from memfhe.settings.codebook.endpoints import Endpoint


def draft_codebook(
    data: Sample,
    output: str | PathLike[str],
    label: str | None = None,
    *,
    groups: PerRow | None = None,
    rows_are_patients: bool = False,
    time: str | None = None,
    horizon: float | None = None,
    event: str | None = None,
    number: bool = False,
    unit: str | None = None,
) -> None:
    """Write a codebook for `data` to `output`, as `memfhe codebook` does, for a person to edit.

    The `label` is by default the last column. The ranges and values come from the rows, and no
    noise protects them, but none rests on under ten patients. `groups` is each row's patient, or
    their column, and `rows_are_patients` says that no patient has two rows.

    For the risk of an event by a `horizon`, the label is the event, and `time` is the column of the
    time, or those of the dates of entry and of last contact with a comma. `event` is the label's
    value for it, if that is not plain. With `number`, the label is one. Either may have a `unit`.
    """
    endpoint = Endpoint(time=time, horizon=horizon, event=event, unit=unit, number=number)
    named = groups if isinstance(groups, str) else None
    if not isinstance(data, Dataset):
        options, schema = endpoint.reading(ReadOptions(label=label, id_column=named), DRAFTING)
        data = read_dataset(data, options, schema=schema)
    elif named and named in data.features:
        data = with_ids(
            data, [IdColumn(named, data.rows[:, data.features.index(named)], Trust.SURE)]
        )
    elif named and named not in (column.name for column in data.id_columns):
        raise InputError(f"the data has no column {named!r:.60}")
    if groups is not None and named is None:
        data = with_ids(data, [IdColumn("groups", np.asarray(groups, object), Trust.SURE)])
    data, left_out = without_follow_up(data)
    lines, notes = draft_lines(data, rows_are_patients, endpoint)
    write_lines(lines, output)
    for note in (*data.notes, *notes, *left_out, FROM_DATA):
        warnings.warn(note, stacklevel=2)
