"""Comparing summaries with each other, or one with a federation that has been founded."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from memfhe.agreement import numbers
from memfhe.agreement.looks import note_looks, note_site_look
from memfhe.agreement.rows import note_columns
from memfhe.agreement.spellings import note_category, note_classes, together
from memfhe.agreement.swaps import note_swaps
from memfhe.arrays import Array, Floats
from memfhe.data.names import column_key, label_key, listing
from memfhe.errors import DataError
from memfhe.remedies import option
from memfhe.settings.choosing import scaled_statistics
from memfhe.settings.glossary import Glossary
from memfhe.settings.record import Settings
from memfhe.summaries.class_statistics import ClassStatistics
from memfhe.summaries.merging import merge_summaries, numbered_as, statistics_in
from memfhe.summaries.moments import Moments
from memfhe.summaries.summary import Summary

Sites = Mapping[str, Summary]
"""By the names that notes call them."""

_FEDERATION = "the founding sites"
_PIXELS = (
    "are they on another scale? Export all alike, with the scanner's slope and intercept applied, "
    "or give the DICOM files themselves"
)


def between_sites(
    sites: Sites, glossary: Glossary | None = None, whole: Summary | None = None
) -> list[str]:
    """Note each way in which the sites seem to mean different things by their data.

    `whole` is their merged summary, if that is at hand.
    """
    whole = whole or merge_summaries([*sites.values()], [*sites])
    title = (glossary or Glossary()).title
    sites = {name: numbered_as(summary, whole) for name, summary in sites.items()}
    notes = note_classes({name: summary.classes for name, summary in sites.items()})
    if (looks := note_looks(sites, whole)) or whole.encoder:  # a negative looks like a swap too
        return notes + looks
    columns = _note_numbers(sites, whole, [*map(title, whole.features)])
    for feature in whole.categories:
        values = {name: values_of(summary, feature) for name, summary in sites.items()}
        columns += note_category(title(feature), values)
    if whole.class_statistics:
        given = {name: s for name, s in sites.items() if s.class_statistics}
        statistics = {name: statistics_in(summary, whole) for name, summary in given.items()}
        notes += note_swaps(statistics, [*whole.columns()], title)
    return notes + numbers.first_few(columns)


def against_federation(
    name: str, summary: Summary, settings: Settings, founding: ClassStatistics | None = None
) -> list[str]:
    """Compare a site with the settings, and with the `founding` classes of scaled rows if known."""
    classes = [label for label in settings.classes if label != settings.unsure]
    notes = note_classes({name: summary.classes, _FEDERATION: classes})
    if looks := note_site_look(name, summary, settings):
        return notes + looks
    complete = {*map(label_key, classes)} == {*map(label_key, summary.classes)}
    columns = note_columns(
        moments_of([summary], settings.features).at(0),
        settings.founding,
        numbers.SAME_CLASSES if complete else numbers.OTHER_CLASSES,
        settings.titles,
        f"at {name}",
    )
    for feature, known in settings.categories.items():
        title, values = settings.glossary.title(feature), values_of(summary, feature)
        columns += note_category(title, {name: values, _FEDERATION: known})
        if not values and column_key(feature) in map(column_key, summary.features):
            columns.append(f"{title} is never one of {listing(known)} at {name}")
    if founding and summary.class_statistics:
        notes += _note_swaps_since(name, summary, settings, founding)
    return notes + numbers.first_few(columns)


def refuse_disagreements(notes: Sequence[str]) -> None:
    if notes:
        lines = ["the data disagree:", *(f"- {note}" for note in notes)]
        lines.append(f"Mend that or, if the data are right, give {option('strict', False)}")
        raise DataError("\n".join(lines))


def list_classes(sites: Sites) -> list[str]:
    return [f"{name} has the classes {listing(s.classes)}" for name, s in sites.items()]


def values_of(summary: Summary, feature: str) -> list[str]:
    key = column_key(feature)
    return next(([*v] for name, v in summary.categories.items() if column_key(name) == key), [])


def moments_of(summaries: Iterable[Summary], features: Sequence[str]) -> Moments:
    """Return moments of shape (summaries, features). A category or an absent one has no rows."""

    def figures(summary: Summary) -> Floats:
        found = {
            column_key(name): (summary.filled(name), mean, variance**0.5)
            for name, mean, variance in zip(
                summary.features, summary.mean, summary.variance, strict=True
            )
            if name not in summary.categories
        }
        listed = [found.get(column_key(name), (0, 0, 0)) for name in features]
        return np.array(listed, float).reshape(-1, 3).T

    return Moments(*np.stack([figures(summary) for summary in summaries], axis=1))


def _note_numbers(sites: Sites, whole: Summary, titles: list[str]) -> list[str]:
    """A site is named if it disagrees with most others, which one bad site cannot bring about."""
    names, moments = np.array([*sites], object), moments_of(sites.values(), whole.features)
    if whole.image:  # single pixels differ too much from class to class
        pixels = Moments(*(part.T for part in moments)).pooled()
        moments, titles = Moments(*(part[:, None] for part in pixels)), ["a pixel"]
    classes = [{*map(label_key, summary.classes)} for summary in sites.values()]
    peers = np.maximum((moments.rows > 1).sum(axis=0) - 1, 1)
    odd: dict[int, list[tuple[int, int, numbers.Fault, Array]]] = {}
    for site, own in enumerate(classes):
        limits = np.array(
            [numbers.SAME_CLASSES if own & other else numbers.OTHER_CLASSES for other in classes]
        )
        found = numbers.faults(moments.at(site), moments, numbers.Tolerance(*limits.T[..., None]))
        against = np.any([*found.values()], axis=0)
        for j in np.flatnonzero(2 * against.sum(axis=0) > peers).tolist():
            rank, fault = next((r, f) for r, f in enumerate(found) if found[f][:, j].any())
            odd.setdefault(j, []).append((rank, site, fault, against[:, j]))

    def describe(j: int) -> str:
        """Name the last of the sites with the most telling fault, and those that side with it."""
        _, _, fault, others = min(odd[j], key=lambda entry: (entry[0], -entry[1]))
        named = [site for _, site, *_ in odd[j] if not others[site]]
        ours, theirs = (
            f"{moments.at(some, j).pooled()} at {together([*names[some]])}"
            for some in (named, others)
        )
        return f"{titles[j]} is {ours}, but {theirs}; {_PIXELS if whole.image else fault.question}"

    return [describe(j) for j in sorted(odd)]


def _note_swaps_since(
    name: str, summary: Summary, settings: Settings, founding: ClassStatistics
) -> list[str]:
    """Compare in the columns that the federation was founded with, and in their own units."""
    width, moments = len(founding.scatter), settings.moments()
    offsets, scales = np.array([*moments.values()])[:width].T
    unscale = np.eye(len(moments), width) * scales
    both = {
        _FEDERATION: founding.transformed(unscale[:width], offsets),
        name: scaled_statistics(settings, summary).transformed(unscale, offsets),
    }
    return note_swaps(both, [*moments][:width], settings.glossary.title, suspects=[name])
