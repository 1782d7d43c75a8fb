"""A federation in one process: the parties' real models and score code, with no services."""

import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from memfhe.agreement.rows import read_rows
from memfhe.arrays import Floats, Integers
from memfhe.crypto.circuits import cheapest
from memfhe.crypto.rehearsal import rehearse
from memfhe.crypto.votes import winning_labels
from memfhe.data import Dataset
from memfhe.methods.autoencoders.scoring import best_classes
from memfhe.model import FuzzyClassifier
from memfhe.settings.record import Settings
from memfhe_party.training import Privacy, fit_model, for_party, label_indices


@dataclass(frozen=True)
class Trial:
    """What each party makes of each test row, as arrays of shape (parties, rows)."""

    settings: Settings
    errors: Floats
    labels: Integers
    truth: Integers
    train_seconds: float
    predict_seconds: float
    model_bytes: int

    @property
    def scores(self) -> Integers:
        return self.settings.encoding.encode(self.errors, len(self.settings.features))

    @property
    def federated(self) -> Integers:
        """The labels by the circuits' rule, applied in the clear."""
        return winning_labels(self.scores, self.labels)

    @property
    def unrounded(self) -> Integers:
        """The labels if scores had unlimited precision."""
        return np.take_along_axis(self.labels, self.errors.argmin(axis=0)[None], axis=0).ravel()

    @property
    def accuracy(self) -> float:
        return float(np.mean(self.federated == self.truth))

    @property
    def clipped_rows(self) -> int:
        """How many rows have their least score at an end of the range, for more than one label."""
        scores = self.scores
        least = scores.min(axis=0)
        contested = ((scores == least) & (self.labels != self.federated)).any(axis=0)
        return int(np.sum(contested & self.settings.encoding.is_clipped(least)))

    def agreement(self, rows: int | None = None) -> float:
        """The share of all rows, or of that many evenly spaced, on which encryption agrees."""
        chosen = evenly_spaced(rows, len(self.truth))
        shape = self.settings.shape(len(chosen), len(self.labels))
        found = rehearse(cheapest(shape), shape, self.scores[:, chosen], self.labels[:, chosen])
        return float(np.mean(found == self.federated[chosen]))


def evenly_spaced(count: int | None, total: int) -> Integers:
    return np.linspace(0, total - 1, min(count or total, total)).round().astype(int)


def run_trial(
    settings: Settings,
    shares: Sequence[Dataset],
    test: Dataset,
    template: FuzzyClassifier | None = None,
    privacy: Privacy | None = None,
) -> Trial:
    """Train one party on each share, one after another, and let each score the test rows."""
    answers, train_seconds, predict_seconds, model_bytes = [], 0.0, 0.0, 0
    coded = read_rows(settings, test.rows)[0]
    for party, share in enumerate(shares):
        start = time.perf_counter()
        rows, noise = read_rows(settings, share.rows)[0], for_party(privacy, party)
        indices = label_indices(settings, share.required_labels(), len(rows))
        model = fit_model(settings, rows, indices, template, noise)
        trained = time.perf_counter()
        answers.append(best_classes(settings, model, coded))
        train_seconds += trained - start
        predict_seconds += time.perf_counter() - trained
        with tempfile.TemporaryDirectory(prefix="memfhe-") as folder:
            model.write(path := Path(folder, "model.npz"))
            model_bytes += path.stat().st_size
    errors, labels = map(np.array, zip(*answers, strict=True))
    truth = settings.class_indices(test.required_labels())
    return Trial(settings, errors, labels, truth, train_seconds, predict_seconds, model_bytes)
