"""A federation on hidden rows in one process: the parties' real weights, with no services."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from memfhe.agreement.rows import read_rows
from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.votes import winning_classes
from memfhe.data import Dataset
from memfhe.methods.linear.hiding import Hiding, Scores, by_name
from memfhe.methods.linear.lifted import LiftedHiding
from memfhe.methods.linear.sums import clear_sums
from memfhe.protocol.members.federation import AnyHiding
from memfhe.settings.record import Settings
from memfhe_party.simulation.trial import evenly_spaced
from memfhe_party.training import Privacy, for_party, label_indices, training_rows, weights_under

_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class HiddenTrial:
    settings: Settings
    hiding: AnyHiding
    rows: Array  # the test rows, coded
    weights: Integers  # (parties, classes, features)
    sums: Integers  # (rows, classes)
    held: set[int]

    @property
    def federated(self) -> Integers:
        """The labels by the summed circuit's rule, applied in the clear."""
        return winning_classes(self.sums, self.held)

    @property
    def chances(self) -> Floats:
        return self.hiding.chances(self.sums, self.held)

    @property
    def probabilities(self) -> Scores:
        return by_name(self.settings, self.chances, self.hiding.answers(self.settings, self.held))

    def agreement(self, rows: int | None = None) -> float:
        """The share of all rows, or of that many evenly spaced, on which encryption agrees."""
        from memfhe.crypto.summed.rehearsal import rehearse  # which loads SEAL

        chosen = evenly_spaced(rows, len(self.rows))
        features = self.hiding.features(self.settings, self.rows[chosen])
        shape = replace(self.settings.shape(), width=features.shape[1])
        found = rehearse(shape, features, self.weights, self.held)
        return float(np.mean(found == self.federated[chosen]))


def run_hidden(
    settings: Settings,
    hiding: Hiding | LiftedHiding,
    shares: Sequence[Dataset],
    test: Dataset,
    privacy: Privacy | None = None,
) -> HiddenTrial:
    weights, held = [], set[int]()
    for party, share in enumerate(shares):
        rows, noise = read_rows(settings, share.rows)[0], for_party(privacy, party)
        scaled = training_rows(settings, rows, noise)
        labels = label_indices(settings, share.required_labels(), len(rows))
        weights.append(weights_under(settings, hiding, scaled, labels).values)
        held.update(labels.tolist())
    coded, total = read_rows(settings, test.rows)[0], np.sum(weights, axis=0)
    blocks = np.split(coded, range(_ROWS_AT_ONCE, len(coded), _ROWS_AT_ONCE))
    sums = np.vstack([clear_sums(hiding.features(settings, block), total) for block in blocks])
    return HiddenTrial(settings, hiding, coded, np.array(weights), sums, held)
