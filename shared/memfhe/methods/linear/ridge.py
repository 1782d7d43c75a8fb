"""The ridge λ of the parties' regressions, which the organiser chooses for all."""

from typing import NamedTuple

from memfhe.methods.linear.shared_mapping import SharedMapping

LEAST_RIDGE, GREATEST_RIDGE = 0.2, 10


class Ridge(NamedTuple):
    """All parties fit their weights by this."""

    ridge: float | None  # None is the rule of federation files that have none
    share: float | None = None  # g, where it is fixed, as it is for lifted vectors


def ridge_for(mapping: SharedMapping) -> float:
    """A small table needs more, and so does an outcome that the columns say little about."""
    small = min(LEAST_RIDGE + 1000 / sum(mapping.population.counts), 1.5)
    noisy = min(mapping.population.width * mapping.impurity() ** 4, GREATEST_RIDGE)
    return round(max(small, noisy), 3)
