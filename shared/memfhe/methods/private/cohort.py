"""A party's rows under a codebook: its patients, and what does not fit. None of it leaves."""

import hashlib
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace

import numpy as np

from memfhe.agreement.numbers import first_few
from memfhe.agreement.rows import misfit_columns, misfit_values
from memfhe.agreement.sites import refuse_disagreements
from memfhe.agreement.units import MANY
from memfhe.arrays import Array
from memfhe.data import Dataset
from memfhe.data.blank_images import refuse_blank
from memfhe.data.coding import code_rows, filled_cells
from memfhe.data.names import counted, listing
from memfhe.data.patients import patients_of
from memfhe.data.values import UNSEEN
from memfhe.errors import DataError
from memfhe.methods.noise import Patients
from memfhe.methods.private.features import feature_map_of
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook
from memfhe.settings.record import Settings


@dataclass(frozen=True)
class Cohort:
    patients: Patients = field(repr=False)
    fingerprints: list[bytes] = field(repr=False)  # each row's, with its label
    notes: list[str]
    misfits: list[str]

    @property
    def patient_count(self) -> int:
        return len(np.unique(self.patients.owners))

    @property
    def digest(self) -> str:
        """The same for the same patients, in any order and from any format."""
        sizes = np.bincount(self.patients.owners)[self.patients.owners].tolist()
        rows = (b"%b%12d" % pair for pair in zip(self.fingerprints, sizes, strict=True))
        return hashlib.sha256(b"".join(sorted(rows))).hexdigest()

    def tell(self, tell: Callable[..., None], strict: bool) -> None:
        tell(*self.notes)
        refuse_disagreements(self.misfits if strict else [])
        tell(*self.misfits)


def cohort_of(
    codebook: Codebook, data: Dataset, strict: bool = False, rows_are_patients: bool = False
) -> Cohort:
    """Code a party's rows, and refuse them unless it is known whose they are.

    The data's `groups` are taken as they are. Otherwise all its ids count, and it needs some unless
    `rows_are_patients`. If `strict`, the reader's notes on unknown values count as misfits too.
    """
    refuse_blank(data)
    settings = codebook.settings
    coded, notes = code_rows(data, codebook.data_schema)
    if codebook.encoder and codebook.encoder.takes_images and _differ(data.ids):
        data = replace(data, ids_name_rows=True)
    owners = patients_of(data, codebook.id_column, settings.features, rows_are_patients)
    if (filled := filled_cells(data, settings.features)) is not None:
        coded = np.where(filled, np.nan, coded)  # a mean would carry one patient into another's row
    labels = settings.class_indices(data.required_labels())
    if labels.shape != (len(coded),):
        raise DataError(f"expected a label for each of {len(coded)} rows")
    misfits = [note for note in (*notes, *data.notes * strict) if UNSEEN in note]
    columns, slips = misfit_values(settings, coded)
    columns |= misfit_columns(settings, coded) | _empty_columns(settings, coded, data.absent)
    misfits += first_few([*columns.values()])
    with np.errstate(over="ignore"):
        cells = np.nan_to_num(np.column_stack([coded, labels]).astype("<f4") + 0, nan=np.inf)
    return Cohort(
        Patients(feature_map_of(codebook)(coded), labels, owners, len(codebook.classes)),
        [row.tobytes() for row in cells],
        [note for note in notes if UNSEEN not in note] + slips + _note_patients(owners),
        misfits,
    )


def _differ(ids: Array | None) -> bool:
    """Images' ids are their files, which name no patient."""
    return ids is not None and len({*ids}) == len(ids)


def _note_patients(owners: Array) -> list[str]:
    if (patients := int(owners.max()) + 1) == len(owners):
        return []
    return [f"the {len(owners)} rows are of {counted(patients, 'patient')}, who count once"]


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
