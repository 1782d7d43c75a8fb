"""Work out a model's AUC and calibration from the noisy counts of one site, or of several."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from memfhe.arrays import Floats
from memfhe.errors import FormatError, InputError, MismatchError
from memfhe.metrics.uncertainty import Interval
from memfhe.study.exported import ExportedModel
from memfhe.study.validation import BANDS, Bands, Validation

_DEVIATIONS = 1.96
_CLEAR = 2  # deviations of its noise, which a class's count needs for any figure to be given
# If the log odds rise by r across a band, an event outranks another patient in it with the chance
# ½ + r/12. The two open bands are taken to span twice as much as the others.
_SPANS = np.array([2, *[1] * (BANDS - 2), 2])


class Estimate(NamedTuple):
    value: float
    interval: Interval  # at 95 %, for the noise and the luck of the patients together


class Band(NamedTuple):
    low: float
    high: float
    patients: float
    observed: Estimate | None  # the events' share


@dataclass(frozen=True, repr=False)
class Pooled:
    """These are the counts of some sites together. A figure that they cannot tell is None."""

    edges: Floats
    counts: Floats  # (2, bands), with the events last
    excess: float
    noise: float  # the variance that one patient's whole unit has

    @classmethod
    def of(cls, validations: Sequence[Validation]) -> Self:
        return cls(
            np.array(validations[0].edges),
            np.sum([(own.others, own.events) for own in validations], axis=0),
            sum(own.excess for own in validations),
            sum(2 / own.epsilon**2 for own in validations),
        )

    @property
    def patients(self) -> float:
        return max(float(self.counts.sum()), 0)

    @property
    def events(self) -> float:
        return max(float(self.counts[1].sum()), 0)

    @property
    def expected(self) -> float:
        """The model's risks add up to this many events."""
        return float(self.counts.sum(axis=0) @ self._middles + self.excess)

    @property
    def auc(self) -> Estimate | None:
        """The variance is DeLong's, with that of the noise added by the same derivatives."""
        totals = self.counts.sum(axis=1, keepdims=True)
        if totals.min() < _CLEAR * math.sqrt(self._variances.sum()):
            return None
        others, events = shares = self.counts / totals
        below = shares.cumsum(axis=1) - shares / 2
        places = np.array([1 - below[1], below[0]])  # how often a patient there is ranked rightly
        tied = float(places[1] @ events)
        within = self._rise / 12 * float((others * events) @ _SPANS)
        slopes = (places - tied) / totals
        variance = (slopes**2 * (self.counts.clip(0) + self._variances)).sum()
        return _bounded(min(max(tied + within, 0), 1), _DEVIATIONS * math.sqrt(variance))

    @property
    def ratio(self) -> Estimate | None:
        """This many events were observed for each that was expected."""
        observed, expected, variances = self.events, self.expected, self._variances
        if min(observed, expected) < _CLEAR * math.sqrt(variances.sum()):
            return None
        slopes = np.array([[0], [1 / observed]]) - self._middles / expected
        noise = (slopes**2 * variances).sum() + self.noise / expected**2
        chance = (slopes**2 * self.counts.clip(0)).sum()
        reach, ratio = math.exp(_DEVIATIONS * math.sqrt(noise + chance)), observed / expected
        return Estimate(ratio, (ratio / reach, ratio * reach))

    @property
    def bands(self) -> list[Band]:
        found = []
        for band, (others, events) in enumerate(self.counts.T.tolist()):
            patients, noise, observed = others + events, self._variances[band], None
            if patients >= 2 * _CLEAR * math.sqrt(2 * noise):
                share = min(max(events / patients, 0), 1)
                padded = (share * patients + 2) / (patients + 4)  # as Agresti and Coull do
                of_noise = noise * (share**2 + (1 - share) ** 2) / patients**2
                reach = _DEVIATIONS * math.sqrt(padded * (1 - padded) / (patients + 4) + of_noise)
                low, high = min(padded - reach, share), max(padded + reach, share)
                observed = Estimate(share, (max(low, 0), min(high, 1)))
            first, last = self.edges[band : band + 2].tolist()
            found.append(Band(first, last, max(patients, 0), observed))
        return found

    @property
    def _middles(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def _variances(self) -> Floats:
        """Each band's two counts have noise with this variance."""
        variances: Floats = self.noise / (1 - np.diff(self.edges) / 2) ** 2
        return variances

    @property
    def _rise(self) -> float:
        """The event's log odds rise by this from one band to the next, on a weighted line."""
        others, events = self.counts.clip(0) + 0.5
        weights = np.sqrt(others * events / (others + events))
        return float(np.polyfit(np.arange(BANDS), np.log(events / others), 1, w=weights)[0])


def _bounded(share: float, reach: float) -> Estimate:
    """The interval is even on the logit scale, unless the share is too near an end for that."""
    if reach >= (room := share * (1 - share)):
        return Estimate(share, (max(share - reach, 0), min(share + reach, 1)))
    factors = np.exp([-reach / room, reach / room])
    low, high = (share * factors / (share * factors + 1 - share)).tolist()
    return Estimate(share, (low, high))


def read_validations(model: ExportedModel, files: Iterable[Path]) -> list[Validation]:
    """Load one validation of this model for each site, in the order of their names."""
    found: dict[str, tuple[Path, Validation]] = {}
    for path in files:
        if (own := Validation.load(path)).model != model.checksum:
            raise MismatchError(
                f"{path} is a validation of the model {own.model[:16]}, and this is {model.name}"
            )
        bands = Bands(model.method)
        if own.event != bands.event or not np.allclose(own.edges, bands.edges, atol=1e-7):
            raise FormatError(f"{path} is damaged: its event and its bands are not the model's")
        if own.party in found:
            raise InputError(
                f"{found[own.party][0]} and {path} are both from {own.party}, whose patients "
                "would count twice; give one"
            )
        found[own.party] = path, own
    return [found[name][1] for name in sorted(found)]
