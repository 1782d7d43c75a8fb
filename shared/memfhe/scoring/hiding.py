"""The part of a federation file that lets users hide their rows."""

from collections.abc import Collection
from functools import cached_property
from typing import Self

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.summed.parameters import MAX_COMPARED_CLASSES, UNITS
from memfhe.crypto.votes import Release
from memfhe.data.names import column_key, listing
from memfhe.errors import InputError, SetupError
from memfhe.formats import Record
from memfhe.scoring.class_statistics import FEWEST_ROWS, MOST_COLUMNS
from memfhe.scoring.population import Population
from memfhe.scoring.settings import Settings
from memfhe.scoring.shared_mapping import SharedMapping
from memfhe.scoring.summary import Summary

Scores = list[dict[str, float]]
"""For each row, a number for each class."""

_TOLERANCE = 1e-5  # far below the rounding of a feature, and far above that of the arithmetic
_LEAST_SHARES = 0.02  # of all the classes together, so that none is ruled out


class Hiding(Record):
    """It is no part of the settings' digest, so that adding it leaves models and keys valid."""

    release: Release  # the most that a user may get
    population: Population
    probe: tuple[float, ...]  # as the organiser's `SharedMapping` gave it

    @classmethod
    def of(cls, summary: Summary, settings: Settings, release: Release = "labels") -> Self:
        if reason := obstacle(summary, settings, release):
            raise InputError(f"rows cannot be hidden: {reason}")
        statistics = settings.scaled_statistics(summary)
        population = Population.of(statistics, settings.classes, settings.two_valued)
        probe = SharedMapping(population).probe().round(8).tolist()
        return cls(release=release, population=population, probe=probe)

    @cached_property
    def mapping(self) -> SharedMapping:
        mapping = SharedMapping(self.population)
        found = mapping.probe()
        if len(found) != len(self.probe) or not np.abs(found - self.probe).max() < _TOLERANCE:
            raise SetupError(
                "this installation works out other features for hidden rows than the organiser's "
                "did, which would give wrong labels; check memfhe and NumPy at both"
            )
        return mapping

    def features(self, settings: Settings, rows: Array) -> Floats:
        """Of coded rows."""
        return self.mapping(settings.scale(rows))

    def answers(self, settings: Settings, held: Collection[int] = ()) -> list[int]:
        """The classes that hidden rows can get: all but a label that only ever means unsure."""
        real = {*held, *self.population.known}
        classes = enumerate(settings.classes)
        return [index for index, name in classes if index in real or name != settings.unsure]

    def probabilities(self, settings: Settings, sums: Integers, held: Collection[int]) -> Scores:
        shares = probabilities(self.population, sums, held)
        return by_name(settings, shares, self.answers(settings, held))

    def check_fits(self, settings: Settings) -> None:
        """Raises `ValueError`, as a record's own checks do."""
        population = self.population
        if population.width > settings.width or len(population.counts) > len(settings.classes):
            raise ValueError("the class statistics are not of these settings")
        if reason := _too_many_classes(settings, self.release):
            raise ValueError(f"rows cannot be hidden: {reason}")


def obstacle(summary: Summary, settings: Settings, release: Release = "labels") -> str | None:
    """Why such a federation cannot hide rows, if it cannot."""
    if settings.image:
        return "they are images, which the shared mapping classifies badly"
    if (width := max(settings.width, len(summary.columns()))) > MOST_COLUMNS:
        return f"they have {width} columns, with categories' values, and {MOST_COLUMNS} is the most"
    if settings.scaling.kind != "standard":
        return "the shared mapping needs the standard scaling"
    if len(settings.classes) < 2:
        return "there is only one class"
    if reason := _too_many_classes(settings, release):
        return reason
    if odd := set(map(column_key, summary.features)) ^ set(map(column_key, settings.features)):
        return f"the data and the federation differ in the features {listing(sorted(odd))}"
    if summary.class_statistics is None:
        return (
            "that needs class statistics: summaries made with --class-statistics, "
            f"or a sample with a class of {FEWEST_ROWS} rows or more"
        )
    return None


def probabilities(population: Population, sums: Integers, held: Collection[int]) -> Floats:
    """From sums of shape (rows, classes), with their favour to rare classes taken out again.

    A class that no voter has gets 0.
    """
    _, weights = population.class_weights(classes := sums.shape[1])
    shares = (sums / UNITS / weights).clip(_LEAST_SHARES / len(held))
    shares *= np.isin(range(classes), list(held))
    normalised: Floats = shares / shares.sum(axis=1, keepdims=True)
    return normalised


def by_name(settings: Settings, values: Floats, classes: list[int]) -> Scores:
    names = [settings.classes[index] for index in classes]
    return [dict(zip(names, row, strict=True)) for row in values[:, classes].tolist()]


def _too_many_classes(settings: Settings, release: Release) -> str | None:
    if release == "labels" and (count := len(settings.classes)) > MAX_COMPARED_CLASSES:
        return (
            f"there are {count} classes, and the cloud compares {MAX_COMPARED_CLASSES} at most, "
            "unless scores are released"
        )
    return None
