"""Noticing inverted images in a private federation, by the noisy means that it has anyway."""

import math
from collections.abc import Mapping

import numpy as np

from memfhe.agreement.looks import note_odd_looks
from memfhe.data.embedding import pixels
from memfhe.data.look import GRID
from memfhe.feature_maps.interface import CONSTANT, LONGEST_OTHERS
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.methods.private.summary import PrivateSummary
from memfhe.settings.record import Settings

_SITE_GAIN, _DEVIATIONS = 0.1, 4


def with_look(settings: Settings, hiding: PrivateHiding) -> Settings:
    """Give a private federation's settings its noisy mean features as their look.

    They are in its file already, so this costs no ε. Their length tells them from any other look.
    """
    if not settings.encoder or hiding.doubt or len(hiding.means) == GRID**2:
        return settings
    return settings.model_copy(update={"look": tuple(round(mean, 4) for mean in hiding.means)})


def note_private_looks(sites: Mapping[str, PrivateSummary]) -> list[str]:
    """Name the sites whose noisy mean vector is the negative of another's with like classes.

    Only under `pixels` does a negative's vector follow from the image's. Under a network, each
    party compares its own images with the federation's look before it trains.
    """
    if not any(s.codebook.encoder and s.codebook.encoder.kind == "pixels" for s in sites.values()):
        return []
    odd = {
        a: [b for b in sites if a != b and _are_opposed(sites[a], sites[b])]
        for a in reversed([*sites])
    }
    return note_odd_looks(odd, None)


def _are_opposed(one: PrivateSummary, other: PrivateSummary) -> bool:
    counts = np.clip([one.counts, other.counts], 1, None)
    patients = counts.sum(axis=1, keepdims=True)
    if (counts / patients).min(axis=0).sum() < 0.5:
        return False
    scales = 1 / (CONSTANT * LONGEST_OTHERS * patients)
    own, theirs = means = np.array([site.moments[-1][:-1] for site in (one, other)]) * scales
    errors = np.array([one.deviation, other.deviation]) * scales[:, 0] / math.sqrt(2)
    error = math.hypot(*errors * np.linalg.norm(means, axis=1)[::-1]) * math.sqrt(2)
    return bool((pixels.negative(own) - own) @ theirs > _SITE_GAIN + _DEVIATIONS * error)
