"""Find the favour at which a class reaches a wanted sensitivity, with few rows of quota."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.scales import MOST_FAVOUR, UNITS
from memfhe.errors import InputError, UnavailableError
from memfhe_user.cutting import Cut
from memfhe_user.prediction import Prediction

_STEPS = 1000  # in an amount of 1
_FIRST_STRIDE = 250
_ROUNDING = 1e-12  # the share of a sum of weights that may be lost to it


@dataclass(frozen=True)
class Threshold:
    favour: dict[str, float]
    prediction: Prediction  # of all the rows, with that favour
    rows_asked: int
    favoured: str | None = None  # the class whose favour was sought, if one was


def find_threshold(
    predict: Callable[..., Prediction],
    rows: Array,
    members: Integers,
    favoured: str,
    share: float,
    *,
    others: Mapping[str, float],
    scores: bool,
    cut_at: Callable[[Mapping[str, float]], Cut | None] = lambda _: None,
    weights: Floats | None = None,
) -> Threshold:
    """Find the least favour for a class, beside the `others`, that finds `share` of its `members`.

    With `scores`, each row is asked once. With labels, the search asks about the members alone, and
    then all the rows are asked with the favour that it found. `cut_at` gives the cut that a
    favour puts on the risks of two classes. The members count by their `weights`, if they have any.
    """
    answers: list[Prediction] = []

    def ask(some: Integers, amount: float) -> Prediction:
        favour = {**others, favoured: amount}
        if scores and not answers:
            answers.append(predict(rows, favour=favour, release="scores"))
        elif not scores:
            answers.append(predict(rows[some], favour=favour, release="labels"))
        if favoured in (found := answers[-1]).unavailable_classes:
            raise InputError(f"no party that voted has {favoured!r}, so no favour finds that class")
        if found.parties != answers[0].parties:
            raise UnavailableError("the voting parties changed during the search; run it again")
        if found.model_version != answers[0].model_version:
            raise UnavailableError("a party changed its model during the search; run it again")
        if found.sums is None:
            return found
        if found.threshold and found.probabilities and (cut := cut_at(favour)):
            risks = (found.probabilities[row] for row in some)
            labels = [cut.label(row) if row else None for row in risks]
            return replace(found, labels=labels, threshold={cut.event: cut.least})
        sums = (found.sums[row] for row in some)
        return replace(found, labels=[_best(row, favour) if row else None for row in sums])

    def finds(some: Integers, amount: float) -> Array:
        return np.array([label == favoured for label in ask(some, amount).labels])

    amount = least_amount(finds, members, share, weights)
    prediction = ask(np.arange(len(rows)), amount)
    answered = sum(len(answer.labels) - len(answer.withheld) for answer in answers)
    asked = answered * (1 + len(prediction.usual_values or ()))
    return Threshold({**others, favoured: amount}, prediction, asked, favoured)


def least_amount(
    finds: Callable[[Integers, float], Array],
    rows: Integers,
    share: float,
    weights: Floats | None = None,
) -> float:
    """Search to a thousandth for the least amount that finds a `share` of the rows. One that is
    found stays so at any greater amount, so only those that change are tried again."""
    weights = np.ones(len(rows)) if weights is None else weights
    needed = share * weights.sum() * (1 - _ROUNDING)
    low, high = -MOST_FAVOUR * _STEPS, MOST_FAVOUR * _STEPS
    while high - low > 1:
        # Outwards from 0 in doubling strides, and then by halves.
        lowest, highest = min(2 * high, -_FIRST_STRIDE), max(2 * low, _FIRST_STRIDE)
        tried = min(max((low + high) // 2, lowest), highest)
        found = finds(rows, tried / _STEPS)
        if (weight := weights[found].sum()) >= needed:
            high, rows, weights = tried, rows[found], weights[found]
        else:
            low, rows, weights, needed = tried, rows[~found], weights[~found], needed - weight
    return high / _STEPS


def _best(sums: Mapping[str, float], favour: Mapping[str, float]) -> str:
    return max(sums, key=lambda name: sums[name] + round(favour.get(name, 0) * UNITS) / UNITS)
