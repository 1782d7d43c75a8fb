"""Notice classes that lie the wrong way round at one site.

The step from one class's mean to another's points the same way at every site, whatever a site adds
to all its rows. Steps are compared in units of the scatter within classes, where luck has a known
size.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

import numpy as np

from memfhe.agreement.spellings import together
from memfhe.arrays import Floats
from memfhe.data.columns import Column
from memfhe.data.names import label_key
from memfhe.remedies import option
from memfhe.summaries.class_statistics import ClassMean, ClassStatistics

Classes = dict[str, ClassMean]  # by their keys
Pair = tuple[str, str]

_SHRINKAGE = 0.1
_LUCK = 2.5  # standard errors
_OPPOSED = -0.5  # a cosine
_PEERS, _MOST_CLASSES = 7, 32  # the largest, with which each is compared


def note_swaps(
    sites: Mapping[str, ClassStatistics],
    columns: Sequence[Column],
    title: Callable[[str], str],
    suspects: Sequence[str] = (),
) -> list[str]:
    """Name each site that disagrees with most of the others that have the same two classes.

    Of two that disagree it is the smaller, unless only some are `suspects`.
    """
    if len(sites) < 2:
        return []
    classes = {name: _largest(found) for name, found in sites.items()}
    rows = {name: sum(c.count for c in found.classes) for name, found in sites.items()}
    within = np.sum([found.scatter for found in sites.values()], axis=0) / sum(rows.values())
    between = ClassStatistics.merge([*sites.values()]).covariances()[1]
    deviations = np.sqrt((within + _SHRINKAGE**2 * between).diagonal().clip(0))
    usable = (deviations > 1e-9) & [not column.gap for column in columns]
    units = np.divide(1, deviations, out=np.zeros_like(deviations), where=usable)
    variances, axes = np.linalg.eigh((within * np.outer(units, units))[np.ix_(usable, usable)])
    whiten = (axes / np.sqrt(variances.clip(0) + _SHRINKAGE)).T @ np.diag(units)[usable]

    notes, named, peers = [], set[str](), sorted(sites, key=lambda name: -rows[name])
    for site in suspects or peers[::-1]:
        others = [name for name in peers if name != site and name not in named][:_PEERS]
        cosines = {name: _cosines(classes[site], classes[name], whiten) for name in others}
        votes = Counter[Pair]()
        for found in cosines.values():
            votes.update({pair: 1 if cosine < _OPPOSED else -1 for pair, cosine in found.items()})
        if swapped := [pair for pair, balance in votes.items() if balance > 0]:
            pair = min(swapped, key=lambda p: sum(found.get(p, 0) for found in cosines.values()))
            against = [name for name in others if cosines[name].get(pair, 0) < _OPPOSED]
            theirs = _largest(ClassStatistics.merge([sites[name] for name in against]), None)
            place = _most_telling(classes[site], theirs, pair, units)
            column = columns[place]
            what = f"share of {column.value!r} in" if column.value else "mean of"
            where = f"at {site}" if suspects or len(against) > 1 else "at one of two sites"
            notes.append(
                f"the classes {theirs[pair[0]].name!r} and {theirs[pair[1]].name!r} look swapped "
                f"{where}: the {what} {title(column.feature)} is "
                f"{_means(classes[site], pair, place)} at {site}, but "
                f"{_means(theirs, pair, place)} at {together(against)}; "
                f"{option('recode')} swaps them back"
            )
            named.add(site)
    return notes


def _largest(statistics: ClassStatistics, most: int | None = _MOST_CLASSES) -> Classes:
    largest = sorted(statistics.classes, key=lambda found: -found.count)[:most]
    return {label_key(found.name): found for found in largest}


def _step(own: Classes, other: Classes, pair: Pair) -> tuple[Floats, float]:
    """Return the step from the second class's mean to the first's, and the variance of its luck.

    Where a site has one class, that is mirrored in the midpoint of the other site's two.
    """
    if all(key in own for key in pair):
        first, second = (own[key] for key in pair)
        return np.subtract(first.mean, second.mean), 1 / first.count + 1 / second.count
    ((key, lone),) = own.items()
    step = 2 * np.array(lone.mean) - np.add(other[pair[0]].mean, other[pair[1]].mean)
    return step if key == pair[0] else -step, 4 / lone.count + _step(other, other, pair)[1]


def _cosines(own: Classes, other: Classes, whiten: Floats) -> dict[Pair, float]:
    """Compare two sites' steps, for each pair of classes in which their cosine is beyond luck."""
    cosines, width = {}, len(whiten)
    for pair in combinations(sorted(other), 2):
        if len(own.keys() & pair) < min(len(own), 2):
            continue
        both = [_step(site, other, pair) for site in (own, other)]
        steps, luck = np.array([s for s, _ in both]) @ whiten.T, np.array([v for _, v in both])
        sizes = ((steps**2).sum(axis=1) - width * luck).clip(0)  # squared, and without the luck
        product = steps[0] @ steps[1]
        if abs(product) > _LUCK * np.sqrt(sizes @ luck[::-1] + width * luck.prod()):
            cosines[pair] = float(product / max(np.sqrt(sizes.prod()), abs(product)))
    return cosines


def _most_telling(own: Classes, other: Classes, pair: Pair, units: Floats) -> int:
    return int(np.argmin(_step(own, other, pair)[0] * _step(other, other, pair)[0] * units**2))


def _means(classes: Classes, pair: Pair, place: int) -> str:
    found = (classes[key] for key in pair if key in classes)
    return " and ".join(f"{c.mean[place]:.4g} for {c.name!r}" for c in found)
