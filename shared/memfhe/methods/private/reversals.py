"""A yes/no column that one private site codes the other way round.

A column's *lean* is its share of one value less that of the other. Honest sites' leans differ
widely, most of all those of small sites. So a column counts as reversed only if two or more other
large sites all lean clearly one way and alike, and this one leans just as far the other way.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from memfhe.agreement.spellings import together
from memfhe.arrays import Floats
from memfhe.feature_maps.interface import CONSTANT
from memfhe.methods.private.features import features_of
from memfhe.methods.private.sketch import Sums
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook

_FEWEST = 300  # patients at a site
_VAGUE = 0.15  # the deviation of a lean that is too rough to judge by
_LEAST_LEAN, _ALIKE = 0.4, 0.15  # the other sites' lean, and the most by which one differs from it
_OTHER_CLASSES = 0.25  # a class's share that is so far from the others' may explain any lean


def reversed_columns(codebook: Codebook, sites: Mapping[str, Sums]) -> Iterator[tuple[str, str]]:
    """Yield a site's name and a note, for each column that looks reversed there."""
    sites = {name: sums for name, sums in sites.items() if sums.patients >= _FEWEST}
    places = np.cumsum([0, *map(features_of, codebook.entries)]).tolist()
    for entry, place in zip(codebook.entries, places, strict=False):
        if features_of(entry) > 1 or len(sites) < 3:
            continue
        leans, luck = _leans([*sites.values()], place)
        if not (reversal := _reversal(leans[known := luck < _VAGUE], luck[known])):
            continue
        odd, usual = reversal
        others = np.array([*sites], object)[known].tolist()
        name = others.pop(odd)
        if _has_other_classes(sites[name], [sites[other] for other in others]):
            continue
        here, there = np.clip((1 + np.array([leans[known][odd], usual])) / 2, 0, 1)
        value = repr(entry.values[-1]) if entry.values else "yes (1)"
        note = (
            f"{codebook.glossary.title(entry.name)} looks coded the other way round at {name}: it "
            f"is {value} for about {here:.0%} of the patients there, but "
            f"{there:.0%} at {together(others)}; {option('recode')} at the site changes codes"
        )
        yield name, note


def _leans(sites: list[Sums], place: int) -> tuple[Floats, Floats]:
    """Return each site's lean in the feature at `place`, and the deviation of its luck."""
    patients = np.array([site.patients for site in sites])
    means = np.array([site.means[place] for site in sites])
    squares = means**2 + [site.covariance[place, place] for site in sites]
    size = np.sqrt(np.average(squares, weights=patients))  # of the feature, for either value
    noise = np.array([site.noise.moments for site in sites]) / CONSTANT / np.sqrt(2) / patients
    sampling = np.sqrt((1 - (means / size) ** 2).clip(0.1) / patients)
    return means / size, np.hypot(sampling, noise / size)


def _reversal(leans: Floats, luck: Floats) -> tuple[int, float] | None:
    """Return the one site whose lean mirrors all the others', with theirs, if there is one."""
    if len(leans) < 3:
        return None
    site = int(np.argmin(leans * np.median(leans)))
    mirrored = np.where(np.arange(len(leans)) == site, -leans, leans)
    usual = float(np.average(np.delete(leans, site), weights=np.delete(luck, site) ** -2))
    clear = mirrored * np.sign(usual) > _LEAST_LEAN / 2 + 2 * luck
    alike = np.abs(mirrored - usual) < _ALIKE + 2 * luck
    return (site, usual) if abs(usual) > _LEAST_LEAN and clear.all() and alike.all() else None


def _has_other_classes(site: Sums, others: list[Sums]) -> bool:
    usual = np.mean([other.counts / other.patients for other in others], axis=0)
    return bool(np.abs(site.counts / site.patients - usual).max() > _OTHER_CLASSES)
