"""Training into a kit, on rows that are first compared with the federation's."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from memfhe.data import Dataset
from memfhe.data.coding import code_rows
from memfhe.model import FuzzyClassifier
from memfhe.protocol.members.kit import Kit
from memfhe.scoring.agreement.sites import against_federation, refuse_disagreements
from memfhe.scoring.summary import Summary
from memfhe_party.training import Privacy, fit_model, label_indices


def train_kit(
    kit: Kit,
    rows: ArrayLike,
    labels: ArrayLike,
    model: FuzzyClassifier | None,
    privacy: Privacy | None,
    *,
    strict: bool,
    tell: Callable[..., None],
) -> list[str]:
    """The notes on the rows are told before the work begins, and returned after it."""
    federation = kit.federation
    settings, hiding = federation.settings, federation.hiding
    coded, notes = code_rows(rows, settings.data_schema)
    classes = np.array(settings.classes, object)[
        label_indices(settings, np.asarray(labels), len(coded))
    ]
    found = []
    if not settings.image:
        own = Dataset(coded, settings.features, classes, categories=settings.categories)
        summary = Summary.of_coded(own, coded, class_statistics=hiding is not None)
        found = against_federation(kit.name, summary, settings, hiding)
    found += settings.misfits(coded)
    tell(*notes)
    refuse_disagreements(found if strict else [])
    tell(*found)
    fit_model(settings, coded, classes, model, privacy, hiding).write(kit.model_file)
    return notes + found
