"""What the federation file holds of any method that votes on hidden rows.

A party's vote is then its weights times a row's encrypted features. The parties' votes add up to
a *sum* for each class.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto import scales
from memfhe.crypto.names import Release
from memfhe.errors import InputError
from memfhe.feature_maps.interface import FeatureMap
from memfhe.formats import Record
from memfhe.methods.kinds import Kind
from memfhe.settings.record import Settings

Bounding = Callable[[Integers], Floats]
"""It turns sums into the bounds of each answer, in the shape (rows, classes, 2)."""

_ROWS_AT_ONCE = 4096


class CannotHide(InputError):
    """These rows cannot be hidden, for the reason that it is given."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"rows cannot be hidden: {reason}")
        self.reason = reason


class Hiding(Record, ABC):
    """It is no part of the settings' digest, so that adding it leaves models and keys valid."""

    kind: ClassVar[Kind]
    has_total: ClassVar[bool] = False  # whether any row's sums add up to the voters' shares

    release: Release  # the most that a user may get

    @cached_property
    @abstractmethod
    def feature_map(self) -> FeatureMap: ...

    @property
    @abstractmethod
    def digest(self) -> str:
        """A request names the model by this. It covers all that weights and answers follow from."""

    @property
    def lasting(self) -> str | None:
        """No revision may change what this is the digest of."""
        return None

    @property
    @abstractmethod
    def known(self) -> list[int]:
        """Some party is known to have each of these classes."""

    @abstractmethod
    def features(self, settings: Settings, rows: Array) -> Floats:
        """Return the features of coded rows."""

    @abstractmethod
    def centred(self, settings: Settings, rows: Array) -> Floats | None:
        """Return how coded rows differ from the federation's mean row, if that is known."""

    @abstractmethod
    def estimates(self, sums: Integers, held: Collection[int]) -> Floats:
        """Return each row's answer from its sums, if the voters have the classes `held`."""

    @abstractmethod
    def sums_at(self, second: Floats) -> Floats:
        """Return the usual sums of rows with these probabilities of the second of two classes."""

    @abstractmethod
    def class_weights(self, classes: int) -> Floats:
        """Return the factors by which the sums favour rare classes."""

    @abstractmethod
    def shares(self, classes: int) -> Floats:
        """Return each class's share of all the parties' rows."""

    @abstractmethod
    def notes(self, settings: Settings) -> list[str]:
        """Say what the federation file reveals, and where the model may do badly."""

    @abstractmethod
    def changes(self, old: "Hiding | None") -> Iterator[tuple[str, bool]]:
        """Say what differs from an earlier revision's, and whether that needs a party's consent."""

    def intervals(self, features: Floats) -> Bounding | None:
        """Return what will turn these rows' sums into intervals, if the model has any."""
        return None

    def answerable(self, settings: Settings, held: Collection[int] = ()) -> list[int]:
        """Return the classes that hidden rows can get: all but a label that only means unsure."""
        real = {*held, *self.known}
        classes = enumerate(settings.classes)
        return [index for index, name in classes if index in real or name != settings.unsure]

    def clear_sums(self, settings: Settings, rows: Array, weights: Integers) -> Integers:
        """Return in the clear the sums that coded rows get under encryption."""
        blocks = np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))
        return np.vstack([clear_sums(self.features(settings, some), weights) for some in blocks])

    def check_fits(self, settings: Settings) -> None:
        """Raise `ValueError`, as a record's own checks do, unless it is of these settings."""
        check_classes(settings, self.release)


def check_classes(settings: Settings, release: Release) -> None:
    if release == "labels" and not settings.outcome.has_classes:
        raise InputError("a number has no labels, so its federation releases scores")
    if release == "labels" and (count := len(settings.classes)) > scales.MAX_COMPARED_CLASSES:
        raise CannotHide(
            f"there are {count} classes, and the cloud compares {scales.MAX_COMPARED_CLASSES} at "
            "most, unless scores are released"
        )


def clear_sums(features: Floats, weights: Integers) -> Integers:
    """Return sums of shape (rows, classes), from weights of shape (classes, features)."""
    exact = np.rint(features * scales.FEATURE_SCALE) @ weights.T  # far below 2^53
    sums: Integers = exact.astype(np.int64)
    return sums


def could_overflow(weights: Integers, parties: int) -> bool:
    """Tell whether two sums could lie too far apart to compare, if all had such weights."""
    longest = np.linalg.norm(weights, axis=1).max() / scales.WEIGHT_SCALE
    reach = parties * longest * scales.LONGEST_FEATURES + scales.MOST_FAVOUR
    return bool(2 * reach * scales.UNITS >= 2**scales.SUM_BITS / 2)
