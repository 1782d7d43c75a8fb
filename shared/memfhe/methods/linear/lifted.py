"""Hiding rows that are an encoder's vectors, where the federation is not private."""

import hashlib
import math
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat

from memfhe.arrays import Floats
from memfhe.crypto.names import Release
from memfhe.data.embedding.pin import Pin
from memfhe.data.names import label_key
from memfhe.errors import FormatError
from memfhe.feature_maps.interface import LONGEST_OTHERS, FeatureMap
from memfhe.feature_maps.vectors import Lift, narrow_width
from memfhe.methods.autoencoders.summarising import ROUGH, mean_vector
from memfhe.methods.linear.hiding import ExactHiding, check_can_hide
from memfhe.methods.linear.ridge import Ridge
from memfhe.settings.record import Settings
from memfhe.summaries.class_statistics import FEWEST_ROWS
from memfhe.summaries.noisy_moments import NoisyMoments, Number, as_matrix
from memfhe.summaries.summary import Summary

_RIDGE = 0.1
_SCALE, _FOR_EMBEDDINGS = 1, 0.8  # which are often of texts, whose labels need a smoother rule
_MOST_SHARE, _MOST_ROWS = 0.2, 3000  # that the stand-ins count for, together
_OF_FLOOR = 0.25  # since real rows do not spread that variance evenly
_BEYOND = 1.03  # times the edge
_DIGITS = 5


def _spread(noisy: NoisyMoments, rows: int, mean: Floats) -> tuple[Floats, float]:
    """Return axes and a floor. Noise alone gives eigenvalues up to an edge, and lifts those above.

    The whole variance is known, since every vector has a length of 1.
    """
    size, whole = LONGEST_OTHERS**2 * rows, max(1 - mean @ mean, 0)
    moments = as_matrix(noisy.moments)[:-1, :-1] / size
    values, vectors = np.linalg.eigh(moments - np.outer(mean, mean))
    edge = math.sqrt(2 * len(mean)) * noisy.deviation / size
    values, vectors = values[(above := values > _BEYOND * edge)], vectors[:, above]
    clear = (values + np.sqrt(values**2 - edge**2)) / 2
    clear *= whole / max(clear.sum(), whole, 1e-9)
    floor = max(whole - clear.sum(), 0) / max(len(mean) - len(clear), 1)
    return (vectors * np.sqrt((clear - floor).clip(0))).T, floor


class LiftedHiding(ExactHiding):
    """All its figures of the rows come from the summaries' noisy moments."""

    vectors: Pin
    counts: tuple[Annotated[int, Field(ge=FEWEST_ROWS, lt=1 << 53)], ...]
    held: tuple[int, ...]  # the classes that some summary has
    mean: tuple[Number, ...]
    axes: tuple[tuple[Number, ...], ...]  # each as long as the deviation along it
    floor: NonNegativeFloat  # the variance in every direction besides
    rough: bool  # the rows were too few for the noise
    scale: float = Field(gt=0, le=2)  # of the lift; a greater one would single rows out
    probe: tuple[float, ...] = ()

    @classmethod
    def of(cls, summary: Summary, settings: Settings, release: Release) -> Self:
        check_can_hide(summary, settings, release)
        pin, noisy = settings.encoder, summary.noisy
        assert pin is not None
        if noisy is None or len(noisy.moments) != narrow_width(pin) + 1:
            raise FormatError("rows cannot be hidden: a summary lacks the encoder's noisy moments")
        mean, error = mean_vector(noisy, summary.count)
        axes, floor = _spread(noisy, summary.count, mean)
        counts, keys = summary.class_counts(), [*map(label_key, settings.classes)]
        hiding = cls(
            release=release,
            vectors=pin,
            counts=[max(round(counts.get(key, 0)), FEWEST_ROWS) for key in keys],
            held=[index for index, key in enumerate(keys) if key in counts],
            mean=mean.round(_DIGITS).tolist(),
            axes=axes.round(_DIGITS).tolist(),
            floor=_OF_FLOOR * floor,
            rough=error > ROUGH,
            scale=_SCALE if pin.takes_images else _FOR_EMBEDDINGS,
        )
        return cls(**dict(hiding) | {"probe": hiding.feature_map.probe().round(8).tolist()})

    @property
    def founding(self) -> tuple[int, ...]:
        return self.counts

    @property
    def known(self) -> list[int]:
        return [*self.held]

    @property
    def rule(self) -> Ridge:
        return Ridge(_RIDGE, min(_MOST_SHARE, _MOST_ROWS / sum(self.counts)))

    @cached_property
    def feature_map(self) -> FeatureMap:
        """Stored weights carry its digest, so each field that this covers is named here."""
        own = ("counts", "held", "mean", "axes", "floor", "rough", "scale")
        of_pin = {"kind", "sha256", "width", "names", "window", "probe", "image"}
        covered: dict[str, Any] = {"vectors": of_pin, **dict.fromkeys(own, True)}
        content = self.model_dump_json(include=covered).encode()
        digest, spread = hashlib.sha256(content).hexdigest(), (self.mean, self.axes, self.floor)
        return Lift(self.vectors, digest, self.scale, spread, self.probe)

    def notes(self, settings: Settings) -> list[str]:
        shown = (
            "to hide rows, the federation file shows every member each class's row count, and the "
            "mean and the spread of all the vectors together, with noise"
        )
        few = (
            "the rows are too few for that noise, so hidden rows may get wrong labels unless each "
            "party has all the classes; compare them with shown ones in `memfhe evaluate`"
        )
        return [shown, *self._note_users(), *([few] if self.rough else [])]

    def check_fits(self, settings: Settings) -> None:
        widths = {len(self.mean), *map(len, self.axes), narrow_width(self.vectors)}
        fits = settings.encoder and settings.encoder.digest == self.vectors.digest
        classes = {*self.held} <= {*range(len(self.counts))} <= {*range(len(settings.classes))}
        if not (fits and classes and len(widths) == 1):
            raise ValueError("the vectors' moments are not of these settings")
        super().check_fits(settings)
