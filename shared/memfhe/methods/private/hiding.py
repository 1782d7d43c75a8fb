"""The part of a federation file that makes it private, and the model that follows from it."""

import hashlib
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.names import Release
from memfhe.crypto.scales import FEATURE_SCALE, UNITS, WEIGHT_SCALE
from memfhe.data.names import counted
from memfhe.errors import FormatError
from memfhe.feature_maps.interface import CONSTANT, Bounded
from memfhe.methods.contributors import UNLESS_COLLUDING, Pool, contributors_in
from memfhe.methods.hiding import Bounding, Hiding
from memfhe.methods.noise import promise
from memfhe.methods.private.draw import Draw
from memfhe.methods.private.features import feature_map_of, mark_size, widths_of
from memfhe.methods.private.gaps import choose_gaps, moments_with_marks, penalty, with_marks
from memfhe.methods.private.regression import Spread, denoised
from memfhe.methods.private.sketch import Sketch
from memfhe.methods.private.summary import Added, PrivateSummary, of_counts
from memfhe.outcomes.interface import DEVIATIONS, Baseline, Counts, Outcome
from memfhe.settings.codebook.record import Codebook
from memfhe.settings.record import Settings
from memfhe.settings.rows import AVERAGE, check_rows
from memfhe.summaries.noisy_moments import DIGITS, Number, Triangle, as_matrix, as_triangle

ENOUGH = 3  # patients in the rarest class, in units of the noise
_FEWEST = 10  # that a class is taken to have
_FAVOUR = 0.15  # the power of a class's count by which rare ones are favoured


class PrivateHiding(Hiding):
    """All its numbers come from the parties' noisy sums."""

    kind = "private"
    has_total = True

    codebook: Codebook  # without its glossary, which the settings have
    epsilon: PositiveFloat  # the greatest of the summaries'
    noise: PositiveFloat  # √(width·Σσ²), in patients
    counts: tuple[Number, ...]  # of the patients in each cell of the outcome's table
    means: tuple[Number, ...]  # of the features, which stand for a gap that is not learned from
    matrix: Triangle  # G + Λ: the parties' moments, less what is noise in them, and the ridge
    probe: tuple[float, ...]
    gaps: tuple[NonNegativeInt, ...] = ()  # the columns whose marks are among the features
    unrecorded: tuple[NonNegativeInt, ...] = ()  # those of them whose gaps only tell sites apart
    added: Added = Field(default_factory=dict)
    steepness: tuple[NonNegativeFloat, ...] = ()  # the summaries' mean, by their patients
    sketch: Sketch | None = None  # of all the summaries, by which a contributor checks its classes
    pools: tuple[Pool, ...] = ()
    waits: bool = False  # for contributors, until the doubt has gone
    baseline: Baseline | None = None  # of a time or a number

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        narrow, wide = widths_of(self.codebook)
        if not {*self.unrecorded} <= {*self.gaps} <= {*range(wide - narrow)}:
            raise ValueError("the gaps are not of this codebook's columns")
        lengths = [*range(1, narrow + len({*self.gaps}) + 1)]
        if len(self.counts) != self.outcome.cells or [*map(len, self.matrix)] != lengths:
            raise ValueError("the sums are not of this codebook")
        if len(self.steepness) not in (0, self.outcome.outputs):
            raise ValueError("the steepness is not one for each class")
        if len(self.means) != narrow + len(self.gaps):
            raise ValueError("the means are not one for each feature")
        if self.sketch:
            self.sketch.check_fits(self.codebook)
        self.outcome.check_baseline()
        return self

    @classmethod
    def of(cls, summaries: Sequence[PrivateSummary], release: Release) -> Self:
        """Add up summaries, which must be of one codebook."""
        codebook, (gaps, unrecorded) = summaries[0].codebook, choose_gaps(summaries)
        feature_map = feature_map_of(codebook, gaps=gaps)
        noise = math.sqrt(feature_map.width * sum(summary.deviation**2 for summary in summaries))
        total = sum(moments_with_marks(summary, gaps) for summary in summaries) + np.zeros(())
        moments = denoised(total, noise)
        counts = np.sum([summary.counts for summary in summaries], axis=0)
        outcome, deviation = codebook.settings.outcome, noise / math.sqrt(feature_map.width)
        means = moments[-1] / CONSTANT / max(outcome.totals(counts).sum(), _FEWEST)
        typical = means.round(DIGITS).tolist()
        return cls(
            release=release,
            codebook=codebook.model_dump(exclude={"glossary"}),
            epsilon=max(summary.epsilon for summary in summaries),
            noise=noise,
            counts=counts.round(DIGITS).tolist(),
            means=typical,
            matrix=as_triangle(moments + penalty(codebook, gaps, means, noise)),
            probe=feature_map_of(codebook, None, typical, gaps, unrecorded)
            .probe()
            .round(8)
            .tolist(),
            gaps=gaps,
            unrecorded=unrecorded,
            added={first: later for s in summaries for first, later in s.added.items()},
            steepness=_mean_steepness(summaries),
            sketch=Sketch.together([(s.sketch, sum(s.counts)) for s in summaries if s.sketch]),
            baseline=outcome.baseline_of(counts, of_counts(deviation)),
        )

    @cached_property
    def outcome(self) -> Outcome:
        return replace(self.codebook.settings.outcome, baseline=self.baseline)

    @property
    def totals(self) -> Floats:
        """The patients give each of the outcome's outputs this weight. A class's is its count."""
        return self.outcome.totals(self.counts)

    @property
    def counts_noise(self) -> float:
        """This is the deviation of the noise on each of the counts."""
        return of_counts(self.noise / math.sqrt(len(self.means)))

    @cached_property
    def feature_map(self) -> Bounded:
        return feature_map_of(self.codebook, self.probe, self.means, self.gaps, self.unrecorded)

    @cached_property
    def digest(self) -> str:
        parts: list[Counts] = [self.counts, self.means, *self.matrix, self.gaps, self.unrecorded]
        parts += [self.baseline.numbers] if self.baseline else []
        numbers = np.concatenate(parts).astype("<f8")
        return hashlib.sha256(self.codebook.digest.encode() + numbers.tobytes()).hexdigest()

    @property
    def lasting(self) -> str:
        return self.codebook.digest

    @property
    def mostly_blank(self) -> frozenset[str]:
        """Most patients lack these columns, as far as the marks of gaps show."""
        marks = zip(self.gaps, self.means[-1 - len(self.gaps) : -1], strict=True)
        entries = self.codebook.entries
        return frozenset(
            entries[j].name for j, mean in marks if 2 * mean > mark_size(self.codebook)
        )

    @property
    def known(self) -> list[int]:
        """No party says which classes it has, so each counts as having all."""
        return [*range(self.outcome.outputs)]

    def features(self, settings: Settings, rows: Array) -> Floats:
        """The rows are coded, and a table's may have `AVERAGE` in any cell."""
        check_rows(settings, rows if settings.encoder else np.where(rows == AVERAGE, np.nan, rows))
        return self.feature_map(rows)

    def centred(self, settings: Settings, rows: Array) -> Floats:
        return self.features(settings, rows) - self.means

    def weights(self, draws: Sequence[Draw]) -> Integers:
        """Return a party's weights, of shape (classes, width), from the total of its draws."""
        kept = np.sum([with_marks(np.array(d.targets), self.codebook, self.gaps) for d in draws], 0)
        return self.solve(kept, sum(self.outcome.totals(draw.counts).sum() for draw in draws))

    def solve(self, targets: Floats, patients: float) -> Integers:
        """Return the weights for the sum b of so many patients.

        They are (G + Λ)⁻¹·b, and the patients' share of all, over C, on the constant. All the
        voters' sums for a class are then their share times its probability, and so add up to
        that share. That is how the user allows for whoever is missing or new.
        """
        lower = self._factor()
        solved = np.linalg.solve(lower.T, np.linalg.solve(lower, targets.T)).T
        solved -= solved.mean(axis=0)  # as they would be without noise
        solved[:, -1] += patients / self._weight / len(solved) / CONSTANT
        scaled = np.nan_to_num(solved * self._favour[:, None] * WEIGHT_SCALE)
        weights: Integers = np.rint(scaled.clip(-(2**31), 2**31)).astype(np.int64)
        return weights

    def targets(self, weights: Integers) -> tuple[Floats, float]:
        """Return what `solve` was given for these weights, but for rounding."""
        solved = weights / self._favour[:, None] / WEIGHT_SCALE
        patients = solved[:, -1].sum() * CONSTANT * self._weight
        return (solved - solved.mean(axis=0)) @ as_matrix(self.matrix), float(patients)

    def share(self, weights: Integers) -> float:
        """Return a party's share of the file's patients, as its weights carry it. The voters'
        shares add up to the total by which `estimates` divides any row's sums, but for rounding."""
        return float(
            (weights[:, -1] / self._favour).sum() * round(CONSTANT * FEATURE_SCALE) / UNITS
        )

    def estimates(self, sums: Integers, held: Collection[int]) -> Floats:
        return self.outcome.answer(self._per_patient(sums)[0])

    def intervals(self, features: Floats) -> Bounding:
        """Voters with only a share of the patients have wider margins than all would."""
        margins = DEVIATIONS * np.sqrt(self.spread.variances(features))

        def bounds(sums: Integers) -> Floats:
            estimates, share = self._per_patient(sums)
            return self.outcome.interval(estimates, margins / np.sqrt(share))

        return bounds

    def _per_patient(self, sums: Integers) -> tuple[Floats, Floats]:
        """Return the linear model's estimates, and the voters' share that they were divided by."""
        plain = sums / UNITS / self._favour
        share = plain.sum(axis=1, keepdims=True).clip(1e-3)
        return plain / share, share

    @cached_property
    def spread(self) -> Spread:
        ridge = penalty(self.codebook, self.gaps, np.array(self.means), self.noise)
        half = np.linalg.inv(self._factor())
        shares = self.shares(self.outcome.outputs)
        steepness = np.array(self.steepness or np.zeros_like(shares))
        return Spread(half.T @ half, ridge, self.noise, shares, steepness, self.outcome.variation)

    def sums_at(self, second: Floats) -> Floats:
        """Invert `estimates`, for voters whose shares add up to 1."""
        estimates = np.sinh(np.linspace(-3, 3, 6001)) + 0.5
        sums = np.column_stack([1 - estimates, estimates]) * self._favour
        chances = self.estimates(np.rint(sums * UNITS).astype(int), ())[:, 1]
        return np.column_stack([np.interp(second, chances, column) for column in sums.T])

    def class_weights(self, classes: int) -> Floats:
        return self._favour

    def shares(self, classes: int) -> Floats:
        counts = self.totals.clip(_FEWEST)
        shares: Floats = counts / counts.sum()
        return shares

    @property
    def margin(self) -> float:
        """The rarest class has so many patients, in units of the noise."""
        return self.outcome.scarcest(self.counts) / self.noise

    @property
    def doubt(self) -> str | None:
        """This says that the noise is too strong for so few patients, or what else is amiss."""
        if (flaw := self.outcome.flaw(self.counts, self.counts_noise)) or self.margin >= ENOUGH:
            return flaw
        return (
            f"{self._shortage}, so the answers may be far off. More patients, fewer columns, "
            "classes or parties, or a greater ε would help"
        )

    @property
    def waiting(self) -> str | None:
        """This says why there are no answers yet, if the federation waits for contributors."""
        if not self.waits:
            return None
        reason = self.outcome.flaw(self.counts, self.counts_noise) or self._shortage
        return f"the federation answers once contributors have joined it; so far {reason}"

    @property
    def _shortage(self) -> str:
        who = "the sites" if self.pools else "the parties"
        lack = self.outcome.shortage(self.counts, float(f"{ENOUGH * self.noise:.2g}"), who)
        return f"there are too few patients for ε = {self.epsilon:g}: the noise calls for {lack}"

    def notes(self, settings: Settings) -> list[str]:
        promised = promise(self.epsilon)
        if contributors_in(self.pools):
            promised += f"; contributors' patients have it {UNLESS_COLLUDING}"
        return [promised, *filter(None, [self.waiting or self.doubt])]

    def changes(self, old: Hiding | None) -> Iterator[tuple[str, bool]]:
        """No consent is needed, since a party's guarantee holds whatever the file says."""
        if not isinstance(old, PrivateHiding):
            return
        if (self.counts, self.matrix) != (old.counts, old.matrix):
            yield "changes the noisy sums, from which each party works out its weights anew", False
        if self.added.items() - old.added.items():
            yield "takes in new patients", False
        for verb, some, others in (("takes in", self, old), ("leaves out", old, self)):
            both = {pool.name for pool in others.pools if pool.host}
            for pool in (pool for pool in some.pools if pool.host and pool.name not in both):
                sites = counted(len(contributors_in([pool])), "contributor")
                yield f"{verb} the pool {pool.name}, of {sites}", False
        if old.waits and not self.waits:
            yield "has enough patients, so that the federation answers", False
        if self.epsilon != old.epsilon:
            yield f"changes the greatest ε from {old.epsilon:g} to {self.epsilon:g}", False

    def check_fits(self, settings: Settings) -> None:
        if settings.digest != self.codebook.settings.digest:
            raise ValueError("the settings are not those of the codebook")
        super().check_fits(settings)

    def _factor(self) -> Floats:
        try:
            return np.linalg.cholesky(as_matrix(self.matrix))
        except np.linalg.LinAlgError:
            raise FormatError("the federation file's matrix is not one that rows have") from None

    @property
    def _weight(self) -> float:
        return max(float(self.totals.sum()), _FEWEST)

    @property
    def _favour(self) -> Floats:
        favour: Floats = self.totals.clip(_FEWEST) ** -_FAVOUR
        return favour / float(favour.mean())


def _mean_steepness(summaries: Sequence[PrivateSummary]) -> list[float]:
    if not (known := [summary for summary in summaries if summary.steepness]):
        return []
    patients = [max(sum(summary.counts), 1) for summary in known]
    mean: list[float] = np.average([s.steepness for s in known], 0, patients).round(DIGITS).tolist()
    return mean
