"""The part of a federation file that lets users hide their rows."""

import hashlib
from abc import abstractmethod
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Self

from pydantic import Field

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.names import Release
from memfhe.data.embedding.pin import difference
from memfhe.data.names import column_key, listing
from memfhe.feature_maps.interface import FeatureMap
from memfhe.methods.hiding import CannotHide, Hiding, check_classes
from memfhe.methods.linear.population import Population
from memfhe.methods.linear.ridge import GREATEST_RIDGE, LEAST_RIDGE, Ridge, ridge_for
from memfhe.methods.linear.shared_mapping import SharedMapping
from memfhe.methods.linear.sums import class_weights, probabilities, sums_at
from memfhe.remedies import option
from memfhe.settings.choosing import scaled_statistics
from memfhe.settings.record import Settings
from memfhe.settings.rows import scale_rows
from memfhe.summaries.class_statistics import FEWEST_ROWS, MOST_COLUMNS
from memfhe.summaries.summary import Summary

EXPOSURE = (
    "a user who cheats, or any user who gets scores, can work out a party's weights, and those "
    "pick out most of a small party's patients from a list of candidates. So a party should answer "
    "only users whom it would trust with that: `memfhe policy --users A,B` chooses them, and "
    "`--rows-per-day`, `--refuse scores` and `--quorum all` there hinder them. In a private "
    "federation, which is the default kind, that cannot be done"
)


class ExactHiding(Hiding):
    """Under this, parties fit their weights without noise."""

    kind = "hidden"

    @property
    @abstractmethod
    def founding(self) -> tuple[int, ...]:
        """All the parties together have so many rows of each class."""

    @property
    @abstractmethod
    def rule(self) -> Ridge: ...

    @property
    def digest(self) -> str:
        return self.feature_map.digest

    def features(self, settings: Settings, rows: Array) -> Floats:
        return self.feature_map(scale_rows(settings, rows))

    def centred(self, settings: Settings, rows: Array) -> Floats | None:
        return scale_rows(settings, rows) if settings.scaling.kind == "standard" else None

    def estimates(self, sums: Integers, held: Collection[int]) -> Floats:
        return probabilities(self.founding, sums, held)

    def sums_at(self, second: Floats) -> Floats:
        return sums_at(self.founding, second)

    def class_weights(self, classes: int) -> Floats:
        return class_weights(self.founding, classes)[1]

    def shares(self, classes: int) -> Floats:
        counts = class_weights(self.founding, classes)[0]
        return counts / float(counts.sum())

    def changes(self, old: Hiding | None) -> Iterator[tuple[str, bool]]:
        if old is None:
            yield "hides users' rows from the parties, each of which has to train again", True
        elif old.digest != self.digest:
            yield self._describe_change(old), True

    def _describe_change(self, old: Hiding) -> str:
        return "changes what hidden rows' weights are fitted to, so parties train again"

    def _note_users(self) -> list[str]:
        if self.release == "labels":
            return [EXPOSURE]
        scores = (
            "with scores, a user can work out the parties' summed weights from about "
            f"{round(self.feature_map.width, -3):,} rows, so parties should limit each user's rows"
        )
        return [EXPOSURE, scores]


class TableHiding(ExactHiding):
    """A table's features come from the shared mapping, and so from its class statistics."""

    population: Population
    probe: tuple[float, ...]  # as the organiser's feature map gave it
    ridge: float | None = Field(default=None, ge=LEAST_RIDGE, le=GREATEST_RIDGE)

    @classmethod
    def of(cls, summary: Summary, settings: Settings, release: Release = "labels") -> Self:
        check_can_hide(summary, settings, release)
        statistics = scaled_statistics(settings, summary)
        counts = summary.class_counts()
        population = Population.of(statistics, settings.classes, settings.two_valued, counts)
        mapping = SharedMapping(population)
        probe, ridge = mapping.probe().round(8).tolist(), ridge_for(mapping)
        return cls(release=release, population=population, probe=probe, ridge=ridge)

    @cached_property
    def feature_map(self) -> FeatureMap:
        """Its digest has the ridge too, since weights under two ridges do not add up."""
        both = f"{self.population.digest} {self.ridge}".encode()
        digest = hashlib.sha256(both).hexdigest() if self.ridge else None
        return SharedMapping(self.population, pinned=self.probe, digest=digest)

    @property
    def known(self) -> list[int]:
        return self.population.known

    @property
    def founding(self) -> tuple[int, ...]:
        return self.population.counts

    @property
    def rule(self) -> Ridge:
        return Ridge(self.ridge)

    def notes(self, settings: Settings) -> list[str]:
        notes = [
            "to hide rows, the federation file shows every member each class's row count and mean, "
            "and the covariance within classes, over all the samples together",
            *self._note_users(),
        ]
        known = self.population.known
        if unknown := [settings.classes[c] for c in self.answerable(settings) if c not in known]:
            notes.append(
                f"there are no class statistics for {listing(unknown)}, so hidden rows may often "
                "miss those classes"
            )
        return notes

    def check_fits(self, settings: Settings) -> None:
        population = self.population
        if population.width > settings.width or len(population.counts) > len(settings.classes):
            raise ValueError("the class statistics are not of these settings")
        super().check_fits(settings)

    def _describe_change(self, old: Hiding) -> str:
        if not isinstance(old, TableHiding):
            return super()._describe_change(old)
        return (
            f"changes the shared mapping, by new class statistics ({self._figures()}; before, "
            f"{old._figures()}). Made-up ones could show the organiser who a party's patients are, "
            "so each party checks them as it trains again"
        )

    def _figures(self) -> str:
        population = self.population
        spread = (population.covariance.trace() / population.width) ** 0.5
        rows = sum(population.counts[index] for index in self.known)
        return f"{len(self.known)} classes of {rows} rows, with a spread of {spread:.2g} in each"


def check_can_hide(summary: Summary, settings: Settings, release: Release) -> None:
    if settings.image:
        pixels = option("encoder", "pixels")
        raise CannotHide(f"they are images, which need an encoder, such as {pixels}")
    if len(settings.classes) < 2:
        raise CannotHide("there is only one class")
    check_classes(settings, release)
    if encoders := difference(summary.encoder, settings.encoder):
        raise CannotHide(f"the data and the federation differ in {encoders}")
    if settings.encoder:
        return
    if (width := max(settings.width, len(summary.columns()))) > MOST_COLUMNS:
        raise CannotHide(
            f"they have {width} columns, with categories' values, and {MOST_COLUMNS} is the most, "
            f"unless they are vectors for {option('encoder', 'embeddings')}"
        )
    if settings.scaling.kind != "standard":
        raise CannotHide("the shared mapping needs the standard scaling")
    if odd := set(map(column_key, summary.features)) ^ set(map(column_key, settings.features)):
        names = listing(sorted(odd))
        raise CannotHide(f"the data and the federation differ in the features {names}")
    if summary.class_statistics is None:
        raise CannotHide(
            "that needs class statistics: summaries made with --class-statistics, "
            f"or a sample with a class of {FEWEST_ROWS} rows or more"
        )
