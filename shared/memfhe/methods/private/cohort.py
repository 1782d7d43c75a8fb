"""A party's rows under a codebook: its patients, and what does not fit. None of it leaves."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from memfhe.agreement.codebook import fit_to
from memfhe.agreement.labels import misfit_labels
from memfhe.agreement.sites import refuse_disagreements
from memfhe.arrays import Array
from memfhe.data import Dataset
from memfhe.data.blank_images import refuse_blank
from memfhe.data.names import counted
from memfhe.data.patients import lasting_ids, patients_of
from memfhe.methods.noise import Patients
from memfhe.methods.private.features import feature_map_of
from memfhe.settings.codebook.record import Codebook


@dataclass(frozen=True)
class Cohort:
    patients: Patients = field(repr=False)
    coded: Array = field(repr=False)
    notes: list[str]
    misfits: list[str]
    ids: Mapping[str, Sequence[str]] = field(repr=False)  # by column, each row's or ""

    @property
    def named(self) -> bool:
        """This says whether every patient has an id."""
        rows = zip(self.patients.owners.tolist(), *self.ids.values(), strict=True)
        return len({owner for owner, *keys in rows if any(keys)}) == self.patient_count

    @property
    def patient_count(self) -> int:
        return len(np.unique(self.patients.owners))

    @property
    def fingerprints(self) -> list[bytes]:
        """Each row has one, of its cells and its label."""
        truth = self.patients.truth
        label = [truth[name] for name in truth.dtype.names] if truth.dtype.names else [truth]
        with np.errstate(over="ignore"):
            cells = np.column_stack([self.coded, *label]).astype("<f4") + 0
        return [row.tobytes() for row in np.nan_to_num(cells, nan=np.inf)]

    @cached_property
    def digest(self) -> str:
        """This is the same for the same patients, in any order and from any format."""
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
    `rows_are_patients`.
    """
    refuse_blank(data)
    settings = codebook.settings
    if codebook.encoder and codebook.encoder.takes_images and _differ(data.ids):
        data = replace(data, ids_name_rows=True)
    coded, notes, misfits = fit_to(codebook, data, strict)
    owners = patients_of(data, codebook.id_column, settings.features, rows_are_patients)
    truth = settings.outcome.read(data.required_labels(), len(coded))
    misfits += misfit_labels(codebook, truth)
    patients = Patients(feature_map_of(codebook)(coded), truth, owners, settings.outcome)
    ids = lasting_ids(data, codebook.id_column, settings.features)
    return Cohort(patients, coded, notes + _note_patients(owners), misfits, ids)


def _differ(ids: Array | None) -> bool:
    """Images' ids are their files, which name no patient."""
    return ids is not None and len({*ids}) == len(ids)


def _note_patients(owners: Array) -> list[str]:
    if (patients := int(owners.max()) + 1) == len(owners):
        return []
    return [f"the {len(owners)} rows are of {counted(patients, 'patient')}, who count once"]
