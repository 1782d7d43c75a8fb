"""A site's validation of a model is a few noisy counts of its patients, by class and band of risk.

A patient's one unit goes to one cell, but for a small part. That part holds how far the risk is
from the middle of its band, so that the counts also give the events that the model expected.
"""

import math
from datetime import date
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PositiveFloat

from memfhe.arrays import Array, Floats
from memfhe.digests import Digest
from memfhe.errors import InputError
from memfhe.formats import Document, format_of
from memfhe.methods.private.budget import NoisyCounts
from memfhe.methods.private.method import Private
from memfhe.outputs import Output
from memfhe.protocol.members.federation import Name
from memfhe.remedies import option
from memfhe.study.leaving import LeftOut
from memfhe.summaries.noisy_moments import DIGITS, Number

BANDS, BAND_WIDTH = 8, 0.6  # in the logit; the outer two are open

_ByBand = Annotated[tuple[Number, ...], Field(min_length=BANDS, max_length=BANDS)]


class Bands:
    """The bands of risk lie around the event's share of the model's patients."""

    def __init__(self, method: Private) -> None:
        classes = method.settings.classes
        if (event := method.event) is None:
            raise InputError(
                f"counts to send are for a model of two classes, and this has {len(classes)}; "
                f"without {option('spend')} it is measured here alone"
            )
        self.event, share = event, method.shares[event]
        logits = math.log(share / (1 - share)) + BAND_WIDTH * (np.arange(1, BANDS) - BANDS / 2)
        self.edges: Floats = np.hstack([0, 1 / (1 + np.exp(-logits)), 1])
        self.middles: Floats = (self.edges[:-1] + self.edges[1:]) / 2
        self.weights: Floats = 1 - np.diff(self.edges) / 2  # of a patient in its cell

    def parts(self, risks: Floats, actual: Array) -> Floats:
        """Return each row's part of the counts: the others' bands, the events', and the excess."""
        band = np.searchsorted(self.edges[1:-1], risks)
        cells = np.eye(2 * BANDS)[band + BANDS * actual] * self.weights[band, None]
        return np.column_stack([cells, risks - self.middles[band]])


class Validation(Document):
    FORMAT = "validation"

    party: Name
    model: Digest  # its checksum
    measured: date
    epsilon: PositiveFloat  # what this file has cost
    left_out: LeftOut  # how the party's own part was taken out of the model
    event: str
    edges: tuple[float, ...] = Field(min_length=BANDS + 1, max_length=BANDS + 1)  # of the bands
    others: _ByBand  # the patients without the event; the noise may make a count negative
    events: _ByBand
    excess: Number  # the sum of the patients' risks, less the middles of their bands

    @classmethod
    def of(cls, bands: Bands, noisy: NoisyCounts, **about: object) -> Self:
        """Take the noisy sum of the patients' `parts`."""
        *cells, excess = noisy.values
        others, events = (np.reshape(cells, (2, BANDS)) / bands.weights).round(DIGITS).tolist()
        about |= {"measured": noisy.drawn, "epsilon": noisy.epsilon, "event": bands.event}
        counts = {"others": others, "events": events, "excess": excess}
        return cls.model_validate(about | counts | {"edges": bands.edges.round(8).tolist()})


VALIDATION = Output("a validation's counts", lambda path: format_of(path) == Validation.FORMAT)
