"""Noticing what does not fit a codebook in a party's rows. None of it leaves the party."""

from collections.abc import Collection

import numpy as np

from memfhe.agreement.numbers import Fault, first_few
from memfhe.agreement.rows import misfit_columns, misfit_values
from memfhe.agreement.units import MANY
from memfhe.arrays import Array
from memfhe.data.coding import code_rows, filled_cells
from memfhe.data.dataset import Dataset
from memfhe.data.names import label_key, listing
from memfhe.data.values import TRUTHS, UNSEEN
from memfhe.data.vocabulary import OTHERS, Unseen
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook
from memfhe.settings.record import Settings


def fit_to(codebook: Codebook, data: Dataset, strict: bool) -> tuple[Array, list[str], list[str]]:
    """Return the coded rows, notes on them, and their misfits. If `strict`, the reader's notes on
    unknown values count as misfits too."""
    settings, (coded, notes) = codebook.settings, code_rows(data, codebook.data_schema)
    if (filled := filled_cells(data, settings.features)) is not None:
        coded = np.where(filled, np.nan, coded)  # a mean would carry one patient into another's row
    unseen = [note for note in (*notes, *(data.notes if strict else ())) if UNSEEN in note]
    misfits = [f"{note}. {note.remedy}" if isinstance(note, Unseen) else note for note in unseen]
    columns, slips = misfit_values(settings, coded)
    columns |= misfit_columns(settings, coded) | _empty_columns(settings, coded, data.absent)
    columns |= _other_spellings(settings, coded)
    misfits += first_few([*columns.values()])
    return coded, [note for note in notes if UNSEEN not in note] + slips, misfits


def _empty_columns(settings: Settings, coded: Array, absent: Collection[str]) -> dict[int, str]:
    """Find the columns that have no value in any row, by their places. A few rows may lack any."""
    notes = {}
    for j in np.flatnonzero(np.isnan(coded).all(axis=0) & (len(coded) >= MANY)).tolist():
        values = settings.categories.get(name := settings.features[j])
        known = f" that is one of {listing(values)}" if values else ""
        if name not in absent:
            text = f"{settings.glossary.title(name)} has no value{known} in any row"
            notes[j] = f"{text}; if it was not recorded, say {option('absent', (name,))}"
    return notes


def _other_spellings(settings: Settings, coded: Array) -> dict[int, str]:
    """Find the columns of no, yes and `*` in which `*` has taken every value, as it takes Y and N
    where the codebook has 0 and 1."""
    notes = {}
    for name, values in settings.categories.items():
        listed = [value for value in values if value != OTHERS]
        if len(listed) < len(values) and {TRUTHS.get(label_key(v)) for v in listed} == {0, 1}:
            cells = coded[:, (j := settings.features.index(name))]
            filled = cells[~np.isnan(cells)]
            if len(filled) >= MANY and (filled == values.index(OTHERS)).all():
                title = settings.glossary.title(name)
                notes[j] = (
                    f"{title} is none of {listing(listed)} in any row; {Fault.NO_FLAG.question}"
                )
    return notes
