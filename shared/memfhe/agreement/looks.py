"""Noticing images that are the negatives of others', and embeddings from another model."""

import math
from collections.abc import Mapping

import numpy as np

from memfhe.agreement.spellings import together
from memfhe.arrays import Array, Floats
from memfhe.data import Dataset
from memfhe.data.embedding.pin import Pin
from memfhe.data.look import GRID, look_of
from memfhe.data.names import label_key
from memfhe.errors import DataError
from memfhe.feature_maps.interface import LONGEST_OTHERS
from memfhe.feature_maps.vectors import Plain, narrow_width
from memfhe.settings.record import Settings
from memfhe.summaries.summary import Summary

_APART, _NEARER = 0.12, 0.45  # in shades from 0 to 1, and as a share of that distance
_LONG_MEAN, _ALONG = 0.25, 0.2  # the length of the mean embedding, and a share of it
_FEW = 0.4  # more in shades, over the number of images, before a batch is refused
_FEWEST = 4  # rows that can show another model's embeddings, or negatives under a network
_GAIN, _BY_CHANCE = 0.01, 0.16  # towards the mean vector: in any batch, and more in one image


def note_look(settings: Settings, given: object, coded: Array) -> list[str]:
    """Say if rows look wrong. Under an encoder, they are `given` as a `Dataset`."""
    odd = _is_odd(settings, given, coded, surely=False)
    return [_describe(settings.encoder, "here", "the federation's")] if odd else []


def refuse_look(settings: Settings, given: object, coded: Array) -> None:
    """Raise a `DataError` for a batch that is plainly not of the federation's kind.

    The fewer its rows, the plainer that has to be. Blank images do not count.
    """
    if _is_odd(settings, given, coded, surely=True):
        raise DataError(_describe(settings.encoder, "here", "the federation's"))


def _is_odd(settings: Settings, given: object, coded: Array, surely: bool) -> bool:
    pin, look, count = settings.encoder, np.array(settings.look), len(coded)
    if settings.image and settings.look:
        own, count = _look_of_pixels(settings, settings.image, coded)
    elif pin and isinstance(given, Dataset) and given.look is not None:
        own = given.look
        count -= 0 if given.faults is None else sum(map(bool, given.faults))
        if count < _FEWEST and surely and not pin.takes_images:
            return False
        if len(look) == narrow_width(pin) + 1 != GRID**2:
            mean = look[:-1] / LONGEST_OTHERS
            if pin.takes_images:
                return (count >= _FEWEST or not pin.is_network) and _fit_inverted(given, pin, mean)
            own, look = _narrowed(pin, own[None])[0], mean
    else:
        return False
    return count > 0 and _at_odds(own, look, pin, _APART + (_FEW / count if surely else 0))


def _look_of_pixels(settings: Settings, shape: tuple[int, ...], rows: Array) -> tuple[Floats, int]:
    """Give the look of the images that have more than one shade, and their number."""
    shown = rows.min(axis=1) < rows.max(axis=1)
    mean = rows.sum(axis=0, dtype=float, where=shown[:, None]) / max(count := int(shown.sum()), 1)
    return look_of(mean, shape, settings.black, settings.white), count


def _narrowed(pin: Pin, vectors: Array) -> Floats:
    return Plain(pin)(vectors)[:, :-1] / LONGEST_OTHERS


def _fit_inverted(data: Dataset, pin: Pin, mean: Floats) -> bool:
    """Tell whether the images' negatives lie nearer to the federation's mean vector than they do.

    One image may by chance. Many count as one if they are alike, as a patient's slices are.
    """
    if data.inversion is None:
        return False
    own, negatives = (_narrowed(pin, vectors) - mean for vectors in data.inversion())
    alike = np.sum(negatives.mean(axis=0) ** 2) / np.sum(negatives**2, axis=1).mean()
    return bool((negatives - own).mean(axis=0) @ mean > _GAIN + _BY_CHANCE * math.sqrt(alike))


def note_site_look(name: str, site: Summary, settings: Settings) -> list[str]:
    own = site.look_under(settings.black, settings.white)
    odd = _at_odds(own, np.array(settings.look), settings.encoder)
    return [_describe(settings.encoder, f"at {name}", "the federation's")] if odd else []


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
    return note_odd_looks(odd, whole.encoder)


def note_odd_looks(odd: Mapping[str, list[str]], encoder: Pin | None) -> list[str]:
    """Name the oddest sites. `odd` has those that each is at odds with, from the last on."""
    if not odd[worst := max(odd, key=lambda name: len(odd[name]))]:
        return []
    ours = together([name for name in reversed([*odd]) if odd[name] == odd[worst]])
    return [_describe(encoder, f"at {ours}", f"those at {together(odd[worst])}")]


def _at_odds(own: Floats, other: Floats, encoder: Pin | None, least: float = _APART) -> bool:
    if not len(own) or own.shape != other.shape:
        return False
    if encoder and not encoder.takes_images:  # one model's embeddings share a direction
        return bool(other @ other > _LONG_MEAN**2 and own @ other < _ALONG * other @ other)
    apart, inverted = (np.sqrt(np.mean((own - some) ** 2)) for some in (other, 1 - other))
    return bool(apart > least and inverted < _NEARER * apart)


def _describe(encoder: Pin | None, where: str, others: str) -> str:
    if encoder and not encoder.takes_images:
        return f"the embeddings {where} are unlike {others}; are they from the same model?"
    return (
        f"the images {where} look inverted, dark where {others} are bright, which would give "
        "wrong labels; export all with the same black and white"
    )
