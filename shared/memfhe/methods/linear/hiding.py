"""The part of a federation file that lets users hide their rows."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Collection
from functools import cached_property
from typing import ClassVar, Self

from pydantic import Field

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.names import Release
from memfhe.crypto.summed.parameters import MAX_COMPARED_CLASSES
from memfhe.data.embedding.pin import difference
from memfhe.data.names import column_key, listing
from memfhe.errors import InputError
from memfhe.feature_maps.interface import FeatureMap
from memfhe.formats import Record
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

Scores = list[dict[str, float]]
"""For each row, a number for each class."""

EXPOSURE = (
    "a user who cheats, or any user who gets scores, can work out a party's weights, and those "
    "pick out most of a small party's patients from a list of candidates. So a party should answer "
    "only users whom it would trust with that: `memfhe policy --users A,B` chooses them, and "
    "`--rows-per-day`, `--refuse scores` and `--quorum all` there hinder them. In a private "
    "federation, which is the default kind, that cannot be done"
)


class ExactHiding(Record, ABC):
    """Where parties fit their weights without noise. It is no part of the settings' digest, so that
    adding it leaves models and keys valid."""

    release: Release  # the most that a user may get

    @property
    @abstractmethod
    def founding(self) -> tuple[int, ...]:
        """Each class's rows, over all the parties."""

    @property
    @abstractmethod
    def known(self) -> list[int]:
        """The classes that some party is known to have."""

    @property
    @abstractmethod
    def rule(self) -> Ridge: ...

    @cached_property
    @abstractmethod
    def feature_map(self) -> FeatureMap: ...

    @abstractmethod
    def notes(self, settings: Settings) -> list[str]:
        """What it reveals, and where it may do badly."""

    @property
    def digest(self) -> str:
        """A request names the model by this. The encoder's digest covers all of it."""
        return self.feature_map.digest

    def features(self, settings: Settings, rows: Array) -> Floats:
        """Of coded rows."""
        return self.feature_map(scale_rows(settings, rows))

    def answers(self, settings: Settings, held: Collection[int] = ()) -> list[int]:
        """The classes that hidden rows can get: all but a label that only ever means unsure."""
        real = {*held, *self.known}
        classes = enumerate(settings.classes)
        return [index for index, name in classes if index in real or name != settings.unsure]

    def chances(self, sums: Integers, held: Collection[int]) -> Floats:
        """Each row's probabilities, from sums of shape (rows, classes)."""
        return probabilities(self.founding, sums, held)

    def sums_at(self, second: Floats) -> Floats:
        """The usual sums of rows with these probabilities of the second of two classes."""
        return sums_at(self.founding, second)

    def shares(self, classes: int) -> Floats:
        """Each class's, of all the parties' rows."""
        counts = class_weights(self.founding, classes)[0]
        return counts / float(counts.sum())

    def _note_users(self) -> list[str]:
        scores = (
            "with scores, a user can work out the parties' summed weights from about "
            f"{round(self.feature_map.width, -3):,} rows, so parties should limit each user's rows"
        )
        return [EXPOSURE, *[scores] * (self.release == "scores")]


class Hiding(ExactHiding):
    """For tables."""

    ADDED: ClassVar = {"ridge": 6}

    population: Population
    probe: tuple[float, ...]  # as the organiser's encoder gave it
    ridge: float | None = Field(default=None, ge=LEAST_RIDGE, le=GREATEST_RIDGE)

    @classmethod
    def of(cls, summary: Summary, settings: Settings, release: Release = "labels") -> Self:
        if reason := obstacle(summary, settings, release):
            raise InputError(f"rows cannot be hidden: {reason}")
        statistics = scaled_statistics(settings, summary)
        counts = summary.class_counts()
        population = Population.of(statistics, settings.classes, settings.two_valued, counts)
        probe, ridge = (
            (mapping := SharedMapping(population)).probe().round(8).tolist(),
            ridge_for(mapping),
        )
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
        if unknown := [settings.classes[c] for c in self.answers(settings) if c not in known]:
            notes.append(
                f"there are no class statistics for {listing(unknown)}, so hidden rows may often "
                "miss those classes"
            )
        return notes

    def check_fits(self, settings: Settings) -> None:
        """Raises `ValueError`, as a record's own checks do."""
        population = self.population
        if population.width > settings.width or len(population.counts) > len(settings.classes):
            raise ValueError("the class statistics are not of these settings")
        if reason := too_many_classes(settings, self.release):
            raise ValueError(f"rows cannot be hidden: {reason}")


def obstacle(summary: Summary, settings: Settings, release: Release = "labels") -> str | None:
    """Why such a federation cannot hide rows, if it cannot."""
    if settings.image:
        return f"they are images, which need an encoder, such as {option('encoder', 'pixels')}"
    if len(settings.classes) < 2:
        return "there is only one class"
    if reason := too_many_classes(settings, release):
        return reason
    if encoders := difference(summary.encoder, settings.encoder):
        return f"the data and the federation differ in {encoders}"
    if settings.encoder:
        return None
    if (width := max(settings.width, len(summary.columns()))) > MOST_COLUMNS:
        return (
            f"they have {width} columns, with categories' values, and {MOST_COLUMNS} is the most, "
            f"unless they are vectors for {option('encoder', 'embeddings')}"
        )
    if settings.scaling.kind != "standard":
        return "the shared mapping needs the standard scaling"
    if odd := set(map(column_key, summary.features)) ^ set(map(column_key, settings.features)):
        return f"the data and the federation differ in the features {listing(sorted(odd))}"
    if summary.class_statistics is None:
        return (
            "that needs class statistics: summaries made with --class-statistics, "
            f"or a sample with a class of {FEWEST_ROWS} rows or more"
        )
    return None


def by_name(settings: Settings, values: Floats, classes: list[int]) -> Scores:
    names = [settings.classes[index] for index in classes]
    return [dict(zip(names, row, strict=True)) for row in values[:, classes].tolist()]


def too_many_classes(settings: Settings, release: Release) -> str | None:
    if release == "labels" and (count := len(settings.classes)) > MAX_COMPARED_CLASSES:
        return (
            f"there are {count} classes, and the cloud compares {MAX_COMPARED_CLASSES} at most, "
            "unless scores are released"
        )
    return None
