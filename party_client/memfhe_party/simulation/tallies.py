"""Count the parties' votes on test rows in the clear, by the rule that the circuits follow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.circuits import cheapest
from memfhe.crypto.rehearsal import rehearse
from memfhe.crypto.votes import Shape, winning_labels
from memfhe.methods.hiding import Hiding
from memfhe.methods.interface import Method
from memfhe.methods.steps import Voting
from memfhe.settings.record import Settings


@dataclass(frozen=True)
class ShownTally:
    """The arrays have the shape (parties, rows)."""

    settings: Settings
    held: set[int]  # the classes that some party has
    errors: Floats
    labels: Integers

    @property
    def scores(self) -> Integers:
        return self.settings.encoding.encode(self.errors, len(self.settings.features))

    @property
    def result(self) -> Integers:
        """A user would decrypt these labels."""
        return winning_labels(self.scores, self.labels)

    @property
    def unrounded(self) -> Integers:
        """These would be the labels if scores had unlimited precision."""
        return np.take_along_axis(self.labels, self.errors.argmin(axis=0)[None], axis=0).ravel()

    @property
    def clipped_rows(self) -> int:
        """So many rows have their least score at an end of the range, for more than one label."""
        scores = self.scores
        least = scores.min(axis=0)
        contested = ((scores == least) & (self.labels != self.result)).any(axis=0)
        return int(np.sum(contested & self.settings.encoding.is_clipped(least)))

    def rehearse(self, rows: Integers) -> Integers:
        """Return the labels that these rows get under real encryption."""
        shape = self.settings.shape(len(rows), len(self.labels))
        return rehearse(cheapest(shape), shape, self.scores[:, rows], self.labels[:, rows])


@dataclass(frozen=True)
class HiddenTally:
    settings: Settings
    held: set[int]
    hiding: Hiding
    rows: Array  # coded
    weights: Integers  # (parties, classes, features)

    @cached_property
    def result(self) -> Integers:
        """A user would decrypt these sums, of shape (rows, classes)."""
        return self.hiding.clear_sums(self.settings, self.rows, self.weights.sum(axis=0))

    def rehearse(self, rows: Integers) -> Integers:
        """Return the labels that these rows get under real encryption."""
        from memfhe.crypto.summed.rehearsal import rehearse  # which loads SEAL

        return rehearse(*self._query(rows), self.weights, self.held)

    def rehearse_sums(self, rows: Integers) -> Integers:
        """Return the sums that these rows get under real encryption."""
        from memfhe.crypto.summed.rehearsal import rehearse_sums  # which loads SEAL

        return rehearse_sums(*self._query(rows), self.weights)

    def _query(self, rows: Integers) -> tuple[Shape, Floats]:
        features = self.hiding.features(self.settings, self.rows[rows])
        return replace(self.settings.shape(), width=features.shape[1]), features


def tally(method: Method, votings: Sequence[Voting], rows: Array) -> ShownTally | HiddenTally:
    """Let parties vote on coded rows, which are hidden if they can be."""
    held = {place for voting in votings for place in voting.classes}
    if method.hiding:
        weights = np.array([voting.weights for voting in votings])
        return HiddenTally(method.settings, held, method.hiding, rows, weights)
    votes = (voting.score(rows) for voting in votings if voting.score)
    return ShownTally(method.settings, held, *map(np.array, zip(*votes, strict=True)))
