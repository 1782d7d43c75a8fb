"""Of two classes, the one whose risk leads, and the risk from which on it is the label."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from memfhe.crypto.scales import UNITS
from memfhe.methods.hiding import Hiding
from memfhe_user.explaining import explained_class
from memfhe_user.prediction import Prediction
from memfhe_user.query_setup import QuerySetup


class Cut(NamedTuple):
    outcome: str
    other: str
    least: float  # the outcome's probability from which on it is the label

    def label(self, probabilities: dict[str, float]) -> str:
        """Returns a row's label. A class that no voter has gets 0, and is never the label."""
        risk = probabilities[self.outcome]
        return self.outcome if risk >= self.least and risk > 0 else self.other


def cut_of(setup: QuerySetup) -> Cut | None:
    """Returns the cut that makes the labels of hidden rows, if there are two classes and one does.

    With scores there always is one, as `at_threshold` makes the labels by it. With labels only,
    the cloud adds offsets to sums, and those are one probability only where the total is known.
    """
    federation, decision = setup.federation, setup.decision
    settings, hiding = federation.settings, federation.hiding
    if not (setup.hidden and hiding) or len(places := hiding.answerable(settings)) != 2:
        return None
    total_known = decision and hiding.has_total
    if setup.release == "labels" and (decision or setup.offsets.any()) and not total_known:
        return None
    outcome = explained_class(federation, setup.options.threshold)
    first, second = sorted(places, key=lambda place: settings.classes[place] != outcome)
    lead = float(setup.offsets[first] - setup.offsets[second]) / UNITS
    if decision and decision.threshold:
        if decision.threshold[0] != first:  # it names the label for unsure rows
            return None
        least = decision.threshold[1]
    elif decision:  # an adapted kit adds its favour to the probabilities
        least = min(max((1 - lead) / 2, 0), 1)
    else:
        least = _tipping_point(hiding, len(settings.classes), first, second, lead)
    return Cut(settings.classes[first], settings.classes[second], least)


def at_threshold(found: Prediction, setup: QuerySetup) -> Prediction:
    """Says which threshold makes the labels, and makes them by it wherever there are risks."""
    if (cut := cut_of(setup)) is None:
        return found
    labels = found.labels
    if found.probabilities:
        if any(row and len(row) != 2 for row in found.probabilities):  # a voter has a third class
            return found
        pairs = zip(found.probabilities, labels, strict=True)
        labels = [cut.label(row) if row else label for row, label in pairs]
    return replace(found, labels=labels, threshold={cut.outcome: cut.least})


def _tipping_point(hiding: Hiding, classes: int, first: int, second: int, lead: float) -> float:
    """Returns the first class's probability where its sum, with the `lead` added, equals the
    second's. A row of the usual total has its classes' weights times its shares as sums."""
    weights = hiding.class_weights(classes)
    share = (weights[second] - lead) / (weights[first] + weights[second])
    sums = np.zeros((1, classes))
    sums[0, [first, second]] = weights[[first, second]] * [share, 1 - share]
    chances = hiding.estimates(np.rint(sums * UNITS).astype(np.int64), [first, second])
    return float(chances[0, first])
