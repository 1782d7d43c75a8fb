"""A coarse picture of how a site's classes differ, by which sites are compared.

The *step* between two classes is the difference of their mean features. A sketch has each entry of
it in whole deviations of its *luck*, which is that of the noise and of sampling. A sketch of noisy
sums is worked out from them alone, so it costs no privacy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from memfhe.arrays import Floats
from memfhe.feature_maps.interface import CONSTANT
from memfhe.formats import Record
from memfhe.methods.private.features import widths_of
from memfhe.settings.codebook.record import Codebook
from memfhe.summaries.noisy_moments import Number

Pair = tuple[int, int]
"""Two classes, by their places in the codebook."""

_Deviation = Annotated[Number, Field(ge=0)]

_MOST_DEVIATIONS = 6
_MOST_CLASSES = 12  # a site's largest, since the pairs grow with the square of their number
_FEWEST, _DOUBT = 5, 2  # a class needs so many patients, and so many deviations of the noise more
_FLOOR = 0.05  # of the mean variance, which keeps a nearly constant feature from counting for much


class Noise(Record):
    """These are the deviations of the noise on each entry of the three sums."""

    counts: _Deviation = 0
    moments: _Deviation = 0
    targets: _Deviation = 0


@dataclass(frozen=True, repr=False)
class Sums:
    """These are a site's counts, and its moments of the features that stand for values."""

    table: Floats  # (cells,)
    counts: Floats  # (outputs,), which of classes is the table again
    means: Floats  # (features,)
    covariance: Floats  # (features, features)
    noise: Noise

    @classmethod
    def of(cls, codebook: Codebook, table: Floats, moments: Floats, noise: Noise) -> Self:
        """Take the values' features from the start of `moments`, and the constant from its end."""
        counts = codebook.settings.outcome.totals(table)
        width, patients = widths_of(codebook)[0] - 1, max(counts.sum(), 1)
        means = moments[-1, :width] / CONSTANT / patients
        covariance = moments[:width, :width] / patients - np.outer(means, means)
        variances = covariance.diagonal().clip(0)
        np.fill_diagonal(covariance, variances + _FLOOR * variances.mean() + 1e-9)
        return cls(table, counts, means, covariance, noise)

    @property
    def patients(self) -> float:
        return max(float(self.counts.sum()), 1)

    def luck(self, pair: Pair) -> Floats:
        """Return the covariance that luck gives a pair's step, as `Sketch.of` scales it."""
        first, second = self.counts[[*pair]].clip(_FEWEST)
        share, classes = first / (first + second), len(self.counts)
        squares, lean = share**2 + (1 - share) ** 2, 1 - 2 * share
        of_counts = np.outer(self.means, self.means * self.noise.counts**2 * squares)
        of_moments = (lean / classes * self.noise.moments / CONSTANT) ** 2 / 2
        of_targets = self.noise.targets**2 * (squares - lean**2 / classes)
        luck: Floats = self.covariance * (share * second) + of_counts
        luck[np.diag_indices_from(luck)] += of_moments + of_targets
        return luck


class Step(Record):
    classes: Pair
    sizes: tuple[Annotated[int, Field(ge=-_MOST_DEVIATIONS, le=_MOST_DEVIATIONS)], ...]

    @classmethod
    def of(cls, classes: Pair, deviations: Floats) -> Self:
        sizes = np.rint(deviations).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS).astype(int)
        return cls(classes=classes, sizes=sizes.tolist())


class Sketch(Record):
    noise: Noise
    steps: tuple[Step, ...]  # between the classes that the site clearly has

    @classmethod
    def of(cls, sums: Sums, targets: Floats) -> Self:
        """Sketch the sum b, which `targets` has with a row for each class."""
        counts, fewest = sums.counts, _FEWEST + _DOUBT * sums.noise.counts
        totals = (targets - targets.mean(axis=0))[:, : len(sums.means)]
        totals += sums.means * sums.patients / len(counts)  # now each class's sum of features
        largest = [c for c in np.argsort(-counts).tolist()[:_MOST_CLASSES] if counts[c] >= fewest]
        steps = []
        for first, second in combinations(sorted(largest), 2):
            share = counts[first] / (counts[first] + counts[second])
            step = (1 - share) * totals[first] - share * totals[second]
            luck = np.sqrt(sums.luck((first, second)).diagonal())
            steps.append(Step.of((first, second), step / luck))
        return cls(noise=sums.noise, steps=steps)

    @classmethod
    def together(cls, sites: Sequence[tuple["Sketch", float]]) -> Self:
        """Join the sketches of sites with so many patients, as Stouffer's method joins z-scores."""
        by_pair: dict[Pair, list[tuple[tuple[int, ...], float]]] = {}
        for sketch, patients in sites:
            for step in sketch.steps:
                by_pair.setdefault(step.classes, []).append((step.sizes, max(patients, 1)))
        steps = []
        for pair, found in sorted(by_pair.items()):
            sizes, weights = map(np.array, zip(*found, strict=True))
            steps.append(Step.of(pair, np.sqrt(weights / weights.sum()) @ sizes))
        return cls(noise=Noise(), steps=steps)

    def check_fits(self, codebook: Codebook) -> None:
        """Raise `ValueError` unless this is a sketch of that codebook's sums."""
        pairs, sizes = range(len(codebook.classes)), widths_of(codebook)[0] - 1
        for step in self.steps:
            first, second = step.classes
            if len(step.sizes) != sizes or first not in pairs or second not in pairs[first + 1 :]:
                raise ValueError("the sketch is not of this codebook")
