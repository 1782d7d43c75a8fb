"""This outcome is one of several classes, and its answer is a probability for each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.data.names import label_key, listing
from memfhe.data.options import Schema
from memfhe.data.vocabulary import of_label
from memfhe.errors import InputError
from memfhe.outcomes.interface import Contributions, Counts, Outcome, about, check_one_each

_FLOOR = 0.02  # over the number of classes: the probability that an estimate of 0 becomes
_HEALTHY = {"0", "-1", "no", "false", "none", "absent", "negative", "benign", "normal", "healthy"}
_HEALTHY |= {"well", "control", "alive", "survived"}


@dataclass(frozen=True)
class Classes(Outcome):
    """A row's true value is the index of its class, and its target is one-hot, less 1/C."""

    kind = "classes"

    meanings: Mapping[str, str] = field(default_factory=dict)

    @property
    def cells(self) -> int:
        return len(self.names)

    @property
    def one(self) -> int:
        return len(self.names)

    def read(self, labels: Array, rows: int | None = None) -> Integers:
        """Match each label to its class, in any spelling that the reader would take for it."""
        check_one_each(labels, rows)
        written = list(map(str, labels))
        known = of_label(Schema(classes=self.names, class_meanings=self.meanings))
        index = {label: known.number(label) for label in dict.fromkeys(written)}
        index |= {name: number for number, name in enumerate(self.names)}
        if unknown := [label for label, n in index.items() if n is None or math.isnan(n)]:
            raise InputError(f"the federation has no class {listing(unknown)}")
        return np.array([index[label] for label in written], int)

    def contributions(self, truth: Array) -> Contributions:
        one_hot = truth[:, None] == np.arange(self.cells)
        return Contributions(truth, np.ones(len(truth)), self.one * one_hot - 1)

    def totals(self, counts: Counts) -> Floats:
        return np.array(counts, float)

    def shortage(self, counts: Counts, needed: float, who: str) -> str:
        patients, rarest = min(zip(counts, self.names, strict=True))
        return f"{about(needed)} in each class, and {who} have {about(patients)} of {rarest!r}"

    def mix_up(self, first: int, second: int) -> str:
        return f"the classes {self.names[first]!r} and {self.names[second]!r} look swapped"

    def answer(self, estimates: Floats) -> Floats:
        """Lift estimates that fall below 0 by a soft floor, which keeps the rows' order."""
        lifted = self._lifted(estimates)
        probabilities: Floats = lifted / lifted.sum(axis=1, keepdims=True)
        return probabilities

    def interval(self, estimates: Floats, margins: Floats) -> Floats:
        """What a class's estimate gains, all the others lose together."""
        lifted = self._lifted(estimates)
        others = lifted.sum(axis=1, keepdims=True) - lifted
        rest = (others - self._lifted(np.zeros(())) ** 2 / others) / 2  # which lifts to that
        shifts = margins[..., None] * [-1, 1]
        own = self._lifted(estimates[..., None] + shifts)
        return own / (own + self._lifted(rest[..., None] - shifts))

    def _lifted(self, estimates: Floats) -> Floats:
        return estimates + np.hypot(estimates, 2 * _FLOOR / self.outputs)

    def named(self, label: object) -> str:
        return self.names[int(self.read(np.array([label], object))[0])]

    def event(self, shares: Mapping[str, float]) -> str | None:
        """Of two classes, guess the one that does not sound healthy, or else the rarer."""

        def rank(name: str) -> tuple[bool, bool, float]:
            meaning = self.meanings.get(name, "")
            return label_key(meaning) in _HEALTHY, label_key(name) in _HEALTHY, shares[name]

        return min(shares, key=rank) if len(shares) == 2 else None
