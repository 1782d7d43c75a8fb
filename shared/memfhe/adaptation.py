"""A hospital blends its own small model and prevalence into the federation's risks.

With the federation's probabilities p and shares π, and the hospital's n rows and shares q:

    risk = (1 − w)·normalised(p·q/π) + w·own

The own model is a logistic regression, and its share w grows with n to a half.
"""

import base64
import hashlib
import json
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeInt, model_validator

from memfhe.arrays import Array, Floats, Integers
from memfhe.data.coding import row_checksums
from memfhe.digests import Digest
from memfhe.errors import MismatchError
from memfhe.formats import Document
from memfhe.remedies import option
from memfhe.settings.record import Settings
from memfhe.settings.rows import AVERAGE, scale_rows

_PENALTIES, _ON_INTERCEPT = (1, 3, 10, 30), 0.25
_PRIOR_ROWS = 5  # with the federation's shares of the classes, beside the hospital's own rows
_HALFWAY_ROWS = 10  # at which the own model has half of its greatest share
_MOST_STEPS = 50
_CLEAR = 3  # standard errors, by which a column's gaps must go with a class to be an input
_MARK = 2  # between a gap and a value, as between the two values of an even column
_FOR_VECTORS = 15  # which have a length of about 1, and so need far smaller penalties


class Adaptation(Document):
    """An adaptation stays in a user's kit, and says much about the rows that it was fitted to."""

    FORMAT = "adaptation"
    VERSION = 2

    settings: Digest
    counts: tuple[NonNegativeInt, ...]  # the hospital's rows of each class
    fill_values: tuple[float | None, ...]  # for each feature; None leaves a gap to the settings
    weights: tuple[tuple[float, ...], ...]  # for each class against the rest; the intercept is last
    checksums: str  # each row's CRC-32, in base64
    gaps: dict[NonNegativeInt, float] = Field(default_factory=dict)  # their share, by column

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        if len(self.weights) != len(self.counts) or len({*map(len, self.weights)}) != 1:
            raise ValueError("the weights are not of these classes")
        if max(self.gaps, default=-1) >= len(self.fill_values):
            raise ValueError("the gaps are not of these columns")
        base64.b64decode(self.checksums, validate=True)
        return self

    @classmethod
    def fit(cls, settings: Settings, coded: Array, labels: Integers) -> Self:
        """Fit the hospital's rows. A codebook has no means, so under one a gap gets their own."""
        means = np.ma.masked_invalid(coded.astype(float)).mean(axis=0).tolist()
        numbers = {*settings.numeric} if settings.usual else ()
        fill_values = tuple(mean if j in numbers else None for j, mean in enumerate(means))
        gaps = _telling_gaps(settings, coded, labels)
        inputs, classes = _inputs(settings, coded, fill_values, gaps), len(settings.classes)
        weights = [_regression(inputs, labels == c) for c in range(classes == 2, classes)]
        return cls(
            settings=settings.digest,
            counts=np.bincount(labels, minlength=classes).tolist(),
            fill_values=fill_values,
            weights=np.array([-weights[0], *weights] if classes == 2 else weights).tolist(),
            checksums=base64.b64encode(row_checksums(coded).data).decode(),
            gaps=gaps,
        )

    @cached_property
    def digest(self) -> str:
        """Stored journals and favours depend on this, so each field that it covers is named."""
        fields = {"settings", "counts", "fill_values", "weights", "checksums"}
        content = {"format": "memfhe-adaptation", "version": 1} | self.model_dump(include=fields)
        if self.gaps:
            content |= {"version": 2, "gaps": self.gaps}
        return hashlib.sha256(f"{json.dumps(content)}\n".encode()).hexdigest()

    @property
    def share(self) -> float:
        """The own model has this share, w, of each risk."""
        return 0.5 * sum(self.counts) / (sum(self.counts) + _HALFWAY_ROWS)

    def check_fits(self, settings: Settings) -> None:
        if not settings.accepts(self.settings) or len(self.counts) != len(settings.classes):
            raise MismatchError(
                "the federation's settings or classes have changed since this kit was adapted; run "
                f"`memfhe adapt` again, or ask with {option('adapt', False)}"
            )

    def own(self, settings: Settings, coded: Array) -> Floats:
        """Return the own model's probabilities, of shape (rows, classes)."""
        weights = np.array(self.weights)
        inputs = _inputs(settings, coded, self.fill_values, self.gaps)
        known = inputs[:, : weights.shape[1] - 1]  # without any category's value that came later
        return _normalised(_logistic(known @ weights[:, :-1].T + weights[:, -1]))

    def blend(self, federated: Floats, own: Floats, shares: Floats) -> Floats:
        """Blend the two models' probabilities, given each class's share in the federation."""
        return (1 - self.share) * _normalised(federated * self._shift(shares)) + self.share * own

    def blend_intervals(
        self, intervals: Floats, federated: Floats, own: Floats, shares: Floats
    ) -> Floats:
        """Carry the bounds of the federation's probabilities through the blend. Their odds change
        as the probability's do, and the own model counts as certain."""
        shifted = _normalised(federated * self._shift(shares))
        factors = (shifted * (1 - federated) / (federated * (1 - shifted)))[..., None]
        bounds = intervals * factors / (intervals * factors + 1 - intervals)
        return (1 - self.share) * bounds + self.share * own[..., None]

    def needed(self, risk: float, own: Floats, shares: Floats) -> Floats:
        """Return the federation's probability of the second of two classes at which each row's
        blend is `risk`. It is 0 or 1 where the own model decides alone."""
        shifted = ((risk - self.share * own[:, 1]) / (1 - self.share)).clip(0, 1)
        return _normalised(np.column_stack([1 - shifted, shifted]) / self._shift(shares))[:, 1]

    def has_seen(self, coded: Array) -> Array:
        return np.isin(row_checksums(coded), np.frombuffer(base64.b64decode(self.checksums), "<u4"))

    def _shift(self, shares: Floats) -> Floats:
        shift: Floats = (self.counts + _PRIOR_ROWS * shares) / shares
        return shift


def _telling_gaps(settings: Settings, coded: Array, labels: Integers) -> dict[int, float]:
    """Return the share of gaps in each column whose gaps go with a class, and are no input yet."""
    blank, one_hot = np.isnan(coded), labels[:, None] == np.unique(labels)
    shares, expected = blank.mean(axis=0), one_hot.mean(axis=0)
    errors = np.sqrt(len(coded) * np.outer(shares * (1 - shares), expected * (1 - expected)))
    telling = (np.abs((blank - shares).T @ one_hot) > _CLEAR * errors) & (errors > 0)
    marked = {mark.feature for mark in settings.indicators if mark.value is None}
    places = np.flatnonzero(telling.any(axis=1)).tolist()
    return {j: float(shares[j]) for j in places if settings.features[j] not in marked}


def _inputs(
    settings: Settings, coded: Array, fill_values: tuple[float | None, ...], gaps: dict[int, float]
) -> Floats:
    filled = np.where(np.isnan(coded) | (coded == AVERAGE), np.array(fill_values, float), coded)
    scaled = scale_rows(settings, filled)
    inputs = _FOR_VECTORS * scaled if settings.encoder else np.arcsinh(scaled)
    cells = coded[:, sorted(gaps)]
    marks = (np.isnan(cells) - np.array([gaps[j] for j in sorted(gaps)])) * (cells != AVERAGE)
    return np.hstack([_MARK * marks, inputs])


def _regression(inputs: Floats, actual: Array) -> Floats:
    """Fit by Newton's method, with the penalty that does best when each row is left out in turn.

    The leaving out is by one more of Newton's steps. scikit-learn has neither that nor a penalty
    on the intercept, which lets a hospital with only one of the classes have a model.
    """
    rows, found = np.column_stack([inputs, np.ones(len(inputs))]), []
    weights = np.zeros(rows.shape[1])
    for strength in sorted(_PENALTIES, reverse=True):  # each starts where the last one ended
        penalty = np.append(np.full(inputs.shape[1], strength), _ON_INTERCEPT)
        for _ in range(_MOST_STEPS):
            chances = _logistic(rows @ weights)
            curvature = rows.T * (spread := chances * (1 - chances)) @ rows + np.diag(penalty)
            step = np.linalg.solve(curvature, rows.T @ (actual - chances) - penalty * weights)
            weights = weights + step / max(np.abs(rows @ step).max() / 4, 1)
            if np.abs(step).max() < 1e-8:
                break
        reach = (rows * np.linalg.solve(curvature, rows.T).T).sum(axis=1)
        left_out = rows @ weights - reach * (actual - chances) / (1 - reach * spread)
        found.append((np.logaddexp(0, np.where(actual, -left_out, left_out)).sum(), weights))
    return min(found, key=lambda pair: pair[0])[1]


def _logistic(logits: Floats) -> Floats:
    chances: Floats = 1 / (1 + np.exp(-logits.clip(-30, 30)))
    return chances


def _normalised(amounts: Floats) -> Floats:
    shares: Floats = amounts / amounts.sum(axis=1, keepdims=True)
    return shares
