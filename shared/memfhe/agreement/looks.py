"""Noticing images that are the negatives of others', and embeddings from another model."""

from collections.abc import Mapping

import numpy as np

from memfhe.agreement.spellings import together
from memfhe.arrays import Array, Floats
from memfhe.data import Dataset
from memfhe.data.embedding.pin import Pin
from memfhe.data.look import look_of
from memfhe.data.names import label_key
from memfhe.errors import DataError
from memfhe.settings.record import Settings
from memfhe.summaries.summary import Summary

_APART, _NEARER = 0.12, 0.45  # in shades from 0 to 1, and as a share of that distance
_LONG_MEAN, _ALONG = 0.25, 0.2  # the length of the mean embedding, and a share of it


def note_look(settings: Settings, given: object, coded: Array) -> list[str]:
    """On a batch, or on a party's rows. Under an encoder, they are `given` as a `Dataset`."""
    own = given.look if isinstance(given, Dataset) else None
    if settings.image and settings.look:
        own = look_of(coded.mean(axis=0), settings.image, settings.black, settings.white)
    odd = own is not None and _at_odds(own, np.array(settings.look), settings.encoder)
    return [_describe(settings.encoder, "here", "the federation's")] * odd


def refuse_look(settings: Settings, given: object, coded: Array) -> None:
    """Raise a `DataError` for a batch that is plainly not of the federation's kind."""
    if notes := note_look(settings, given, coded):
        raise DataError(notes[0])


def note_site_look(name: str, site: Summary, settings: Settings) -> list[str]:
    own = site.look_under(settings.black, settings.white)
    odd = _at_odds(own, np.array(settings.look), settings.encoder)
    return [_describe(settings.encoder, f"at {name}", "the federation's")] * odd


def note_looks(sites: Mapping[str, Summary], whole: Summary) -> list[str]:
    """Sites without a class in common may well look unlike each other."""
    looks = {name: site.look_under(whole.black, whole.white) for name, site in sites.items()}
    classes = {name: {*map(label_key, site.classes)} for name, site in sites.items()}
    odd = {
        name: [
            other
            for other in sites
            if _at_odds(looks[name], looks[other], whole.encoder) and classes[name] & classes[other]
        ]
        for name in reversed([*sites])
    }
    if not odd[worst := max(odd, key=lambda name: len(odd[name]))]:
        return []
    ours = together([name for name in sites if odd[name] == odd[worst]])
    return [_describe(whole.encoder, f"at {ours}", f"those at {together(odd[worst])}")]


def _at_odds(own: Floats, other: Floats, encoder: Pin | None) -> bool:
    if not len(own) or own.shape != other.shape:
        return False
    if encoder and not encoder.takes_images:  # one model's embeddings share a direction
        return bool(other @ other > _LONG_MEAN**2 and own @ other < _ALONG * other @ other)
    apart, inverted = (np.sqrt(np.mean((own - some) ** 2)) for some in (other, 1 - other))
    return bool(apart > _APART and inverted < _NEARER * apart)


def _describe(encoder: Pin | None, where: str, others: str) -> str:
    if encoder and not encoder.takes_images:
        return f"the embeddings {where} are unlike {others}; are they from the same model?"
    return (
        f"the images {where} look inverted, dark where {others} are bright, which would give "
        "wrong labels; export all with the same black and white"
    )
