"""A decision curve says at which thresholds acting on a risk beats treating all, and none."""

from typing import TypedDict

import numpy as np

from memfhe.arrays import Floats
from memfhe.metrics.clinical import net_benefit
from memfhe.metrics.risk import ClassRisks

_STEPS = (0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02)
_MOST_POINTS = 49
_REACH = 8  # the last threshold has about so many times the event's own odds


class Benefits(TypedDict):
    threshold: float
    net_benefit: float
    net_benefit_all: float
    net_benefit_none: float


def decision_curve(own: ClassRisks, weights: Floats | int = 1) -> list[Benefits]:
    """Return the net benefits at round and even steps, so that no threshold is a patient's risk.
    Any `weights` of the rows have a mean of 1."""
    actual, chances = own
    share = float(np.mean(weights * actual))
    last = _REACH * share / (1 + (_REACH - 1) * share)
    step = next((step for step in _STEPS if last <= step * _MOST_POINTS), _STEPS[-1])
    count = int(np.clip(np.ceil(last / step), 10, _MOST_POINTS))
    return [
        Benefits(
            threshold=threshold,
            net_benefit=round(net_benefit(actual, chances >= threshold, threshold, weights), 6),
            net_benefit_all=round(share - (1 - share) * threshold / (1 - threshold), 6),
            net_benefit_none=0.0,
        )
        for threshold in (round(step * number, 4) for number in range(1, count + 1))
    ]
