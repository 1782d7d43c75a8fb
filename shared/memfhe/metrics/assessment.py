"""Measure how well labels agree with the truth, in figures that a rare class cannot hide behind."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from memfhe.data.names import sorted_labels
from memfhe.metrics.uncertainty import Interval, share_interval

MOSTLY_MISSED = 0.5  # a recall below this
_MOST_NAMED = 6


@dataclass(frozen=True, repr=False)
class Assessment:
    """An unsure answer counts as a wrong one, unless that label is the truth."""

    confusion: dict[str, dict[str, int]]  # for each true class, how often each label was given
    unsure: str | None = None
    distinct_rows: int | None = None  # if some were tested more than once
    patients: int | None = None  # if some had several of those rows

    def __repr__(self) -> str:
        figures = f"accuracy={self.accuracy:.4f}, balanced_accuracy={self.balanced_accuracy:.4f}"
        return f"Assessment({figures})"

    @property
    def rows(self) -> dict[str, int]:
        return {name: sum(given.values()) for name, given in self.confusion.items()}

    @property
    def recall(self) -> dict[str, float]:
        return {name: self.confusion[name][name] / rows for name, rows in self.rows.items()}

    @property
    def accuracy(self) -> float:
        return sum(given[name] for name, given in self.confusion.items()) / sum(self.rows.values())

    @property
    def interval(self) -> Interval:
        """This is the accuracy's, at 95 %. Testing a row or patient again does not narrow it."""
        independent = self.patients or self.distinct_rows or sum(self.rows.values())
        return share_interval(self.accuracy, independent)

    @property
    def balanced_accuracy(self) -> float:
        """This is the mean recall of the classes that have rows."""
        return sum(self.recall.values()) / len(self.confusion)

    @property
    def unsure_share(self) -> float | None:
        if self.unsure is None:
            return None
        unsure = sum(given.get(self.unsure, 0) for given in self.confusion.values())
        return unsure / sum(self.rows.values())

    @property
    def warnings(self) -> list[str]:
        """Each class that is mostly missed gets a sentence, the largest first."""
        rows = self.rows
        missed = [name for name, recall in self.recall.items() if recall < MOSTLY_MISSED]
        missed.sort(key=lambda name: -rows[name])
        warnings = []
        for name in missed[:_MOST_NAMED]:
            given = self.confusion[name]
            instead = max((label for label in given if label != name), key=given.__getitem__)
            warnings.append(
                f"the class {name!r} is mostly missed: {given[name]} of its {rows[name]} rows "
                f"were found, and {given[instead]} got {instead!r}"
            )
        if len(missed) > _MOST_NAMED:
            warnings.append(f"{len(missed) - _MOST_NAMED} more classes are mostly missed")
        return warnings


def assess(truth: Iterable[str], given: Iterable[str], unsure: str | None = None) -> Assessment:
    pairs = Counter(zip(map(str, truth), map(str, given), strict=True))
    labels = sorted_labels({label for pair in pairs for label in pair})
    classes = sorted_labels({name for name, _ in pairs})
    return Assessment({c: {label: pairs[c, label] for label in labels} for c in classes}, unsure)
