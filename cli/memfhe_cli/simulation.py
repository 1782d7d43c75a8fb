"""A federation in one process: the parties' real models and score code, with no services."""

import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from memfhe.arrays import Floats, Integers
from memfhe.crypto.votes import winning_labels
from memfhe.data import Dataset
from memfhe.model import FuzzyClassifier, save_model
from memfhe.protocol.settings import ScoreCode, Settings
from memfhe_cli.arena import open_arena
from memfhe_party import Privacy
from memfhe_party.training import best_classes, fit_model

_VOTES_AT_ONCE = 2000  # bounds the memory that ciphertexts take


@dataclass(frozen=True)
class Simulation:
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
        """The labels by the tournament's rule, applied in the clear."""
        return winning_labels(self.scores, self.labels)

    @property
    def unrounded(self) -> Integers:
        """The labels if scores had unlimited precision."""
        return np.take_along_axis(self.labels, self.errors.argmin(axis=0)[None], axis=0).ravel()

    @property
    def accuracy(self) -> float:
        return float(np.mean(self.federated == self.truth))

    def with_code(self, code: ScoreCode) -> "Simulation":
        return replace(
            self, settings=Settings.model_validate(self.settings.model_dump() | {"encoding": code})
        )

    def agreement(self, rows: int) -> float:
        """The share of that many rows, evenly spaced, on which real encryption gives the same."""
        chosen = np.linspace(0, len(self.truth) - 1, min(rows, len(self.truth))).astype(int)
        batches = np.array_split(chosen, -(-len(chosen) * len(self.labels) // _VOTES_AT_ONCE))
        with open_arena(self.settings.layout) as arena:
            found = [
                arena.decide(self.scores[:, b], self.labels[:, b])[0] for b in batches if len(b)
            ]
        return float(np.mean(np.concatenate(found) == self.federated[chosen]))


def simulate(
    settings: Settings,
    shares: Sequence[Dataset],
    test: Dataset,
    template: FuzzyClassifier | None = None,
    privacy: Privacy | None = None,
) -> Simulation:
    """Train one party on each share, one after another, and let each score the test rows."""
    answers, train_seconds, predict_seconds, model_bytes = [], 0.0, 0.0, 0
    for party, share in enumerate(shares):
        if privacy is not None and privacy.seed is not None:
            privacy = replace(privacy, seed=privacy.seed + party)  # independent noise for each
        start = time.perf_counter()
        model = fit_model(settings, share.rows, share.required_labels(), template, privacy)
        trained = time.perf_counter()
        answers.append(best_classes(settings, model, test.rows))
        train_seconds += trained - start
        predict_seconds += time.perf_counter() - trained
        with tempfile.TemporaryDirectory(prefix="memfhe-") as folder:
            save_model(model, path := Path(folder, "model.npz"))
            model_bytes += path.stat().st_size
    errors, labels = map(np.array, zip(*answers, strict=True))
    truth = settings.class_indices(test.required_labels())
    return Simulation(settings, errors, labels, truth, train_seconds, predict_seconds, model_bytes)
