"""A first codebook, from Python."""

import warnings
from os import PathLike

from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.options import Schema
from memfhe.founding.sites import Sample
from memfhe.settings.codebook.drafting import FROM_DATA, draft_lines, write_lines


def draft_codebook(data: Sample, output: str | PathLike[str], label: str | None = None) -> None:
    """Write a codebook for `data` to `output`, as `memfhe codebook` does, for a person to edit.

    The `label` is by default the last column. The ranges and values come from the rows, and no
    noise protects them. A warning says so.
    """
    if not isinstance(data, Dataset):
        data = read_dataset(data, ReadOptions(label=label), schema=Schema(fills=True))
    lines, notes = draft_lines(data)
    write_lines(lines, output)
    for note in (*data.notes, *notes, FROM_DATA):
        warnings.warn(note, stacklevel=2)
