"""Training into a kit, on rows that are first compared with the federation's."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from memfhe.agreement.looks import note_look
from memfhe.agreement.numbers import first_few
from memfhe.agreement.rows import misfit_values
from memfhe.agreement.sites import against_federation, refuse_disagreements
from memfhe.data import Dataset
from memfhe.data.blank_images import refuse_blank
from memfhe.data.coding import code_rows
from memfhe.errors import InputError
from memfhe.methods.autoencoders.scoring import note_clipped_scores
from memfhe.methods.autoencoders.stored import StoredModel
from memfhe.methods.linear.hiding import EXPOSURE, Hiding
from memfhe.methods.linear.trust import check_population
from memfhe.methods.private.budget import storing_noise
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.model import FuzzyClassifier
from memfhe.protocol.members.kit import Kit
from memfhe.settings.rows import scale_rows
from memfhe.summaries.summary import Summary
from memfhe_party.private_training import train_privately
from memfhe_party.remembering import read_own, remember
from memfhe_party.training import Privacy, fit_model, label_indices
from memfhe_party.training_record import has_weights_already, note_drift, record_training

_ONLY_HIDES = "this party refuses shown rows, so it trains no autoencoders"


@dataclass(frozen=True)
class Trained:
    rows: int
    classes: dict[str, int]
    seconds: float
    model_bytes: int
    notes: list[str]
    epsilon_spent: float | None = None
    patients: int | None = None


def train_on_file(kit: Kit, choices: Mapping[str, Any], **reading: Any) -> Trained:
    """`choices` are for `train_kit` or `train_privately`, and `reading` for `read_own`. The kit
    remembers the options that the file was read under."""
    data, options = read_own(kit, **reading)
    start, tell = time.perf_counter(), reading["tell"]
    if kit.is_private:
        with storing_noise(kit.budget_file):
            rows, notes = train_privately(kit, data, tell=tell, **choices)
            remember(kit, options)
        file, spent, patients = kit.budget_file, kit.budget.epsilon_spent, rows.patient_count
    else:
        notes = train_kit(
            kit, data if data.encoder else data.rows, data.required_labels(), tell=tell, **choices
        )
        remember(kit, options)
        file, spent, patients = kit.model_file, None, None
    seconds, size = time.perf_counter() - start, file.stat().st_size
    if spent is None and not (model := StoredModel.read(file)).header.only_weights:
        tell(*note_clipped_scores(kit.federation.settings, model, data.rows))
    notes = [*data.notes, *notes]
    return Trained(len(data), data.class_counts(), seconds, size, notes, spent, patients)


def train_kit(
    kit: Kit,
    rows: ArrayLike | Dataset,
    labels: ArrayLike,
    *,
    model: FuzzyClassifier | None,
    privacy: Privacy | None,
    strict: bool,
    trust_statistics: bool,
    tell: Callable[..., None],
    autoencoders: bool | None = None,
) -> list[str]:
    """The notes on the rows are told before the work begins, and returned after it."""
    federation = kit.federation
    settings, hiding = federation.settings, federation.hiding
    assert not isinstance(hiding, PrivateHiding)
    of_table = hiding if isinstance(hiding, Hiding) else None
    if autoencoders is False and hiding is None:
        raise InputError("this federation does not hide rows, so a party needs its autoencoders")
    coded, notes = code_rows(rows, settings.data_schema)
    if autoencoders is None:
        autoencoders = not (hiding and settings.encoder and "shown-rows" in kit.policy.refuses)
        notes += [_ONLY_HIDES] * (not autoencoders)
    indices = label_indices(settings, np.asarray(labels), len(coded))
    if isinstance(rows, Dataset):
        refuse_blank(rows)
    found = note_look(settings, rows, coded)
    if not (settings.image or settings.encoder):
        classes = np.array(settings.classes, object)[indices]
        own = Dataset(coded, settings.features, classes, categories=settings.categories)
        summary = Summary.of_coded(own, coded, class_statistics=hiding is not None)
        found = against_federation(kit.name, summary, settings, of_table)
    misfits, slips = misfit_values(settings, coded)
    found += first_few([*misfits.values()])
    notes += slips
    tell(*notes)
    refuse_disagreements(found if strict else [])
    tell(*found)
    if of_table and not trust_statistics:
        check_population(of_table.population, settings, scale_rows(settings, coded), indices)
    tell(*(drift := note_drift(kit, indices)))
    tell(*([EXPOSURE] if hiding and not has_weights_already(kit) else []))
    fit_model(settings, coded, indices, model, privacy, hiding, autoencoders).write(kit.model_file)
    record_training(kit, coded, indices)
    return notes + found + drift
