"""A *cut* is the risk from which on the event is the label, and not the other of two classes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from memfhe.caching import remembered
from memfhe.crypto.scales import UNITS
from memfhe.methods.hiding import Hiding
from memfhe_user.answering import Answering
from memfhe_user.explaining import explained_class
from memfhe_user.prediction import Prediction


class Cut(NamedTuple):
    event: str
    other: str
    least: float  # the event's probability from which on it is the label

    def label(self, probabilities: dict[str, float]) -> str:
        """Return a row's label. A class that no voter has gets 0, and is never the label."""
        risk = probabilities[self.event]
        return self.event if risk >= self.least and risk > 0 else self.other


@remembered
def cut_of(setup: Answering) -> Cut | None:
    """Return the cut that makes the labels of hidden rows, if there are two classes and one does.

    With scores there always is one, as `at_threshold` makes the labels by it. With labels only,
    the cloud adds offsets to sums, and those are one probability only where the total is known.
    """
    method, decision = setup.method, setup.decision
    classes, hiding = method.settings.classes, method.hiding
    pair = [*method.shares]
    event = explained_class(method, setup.options.threshold)  # which may be the unsure label
    if not (setup.hidden and hiding and len(pair) == 2 and event in pair):
        return None
    total_known = decision and hiding.has_total
    if setup.release == "labels" and (decision or setup.offsets.any()) and not total_known:
        return None
    first, second = map(classes.index, pair if pair[0] == event else reversed(pair))
    if decision:
        least = min(max(decision.least(first, second), 0), 1)
    else:
        lead = float(setup.offsets[first] - setup.offsets[second]) / UNITS
        least = _tipping_point(hiding, len(classes), first, second, lead)
        least = setup.earlier.probability(first, least) if setup.earlier else least
    return Cut(classes[first], classes[second], least)


def at_threshold(found: Prediction, setup: Answering) -> Prediction:
    """Say which threshold makes the labels, and make them by it wherever there are risks."""
    if (cut := cut_of(setup)) is None:
        return found
    labels = found.labels
    if found.probabilities:
        if any(row and len(row) != 2 for row in found.probabilities):  # a voter has a third class
            return found
        pairs = zip(found.probabilities, labels, strict=True)
        labels = [cut.label(row) if row else label for row, label in pairs]
    return replace(found, labels=labels, threshold={cut.event: cut.least})


def _tipping_point(hiding: Hiding, classes: int, first: int, second: int, lead: float) -> float:
    """Return the first class's probability where its sum, with the `lead` added, equals the
    second's. A row of the usual total has its classes' weights times its shares as sums."""
    weights = hiding.class_weights(classes)
    share = (weights[second] - lead) / (weights[first] + weights[second])
    sums = np.zeros((1, classes))
    sums[0, [first, second]] = weights[[first, second]] * [share, 1 - share]
    chances = hiding.estimates(np.rint(sums * UNITS).astype(np.int64), [first, second])
    return float(chances[0, first])
