"""Make one summary from those that different parties made, with their columns matched."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from memfhe.data.columns import Column
from memfhe.data.embedding.pin import difference
from memfhe.data.names import (
    are_unnamed,
    column_key,
    default_names,
    label_key,
    listing,
    merge_spellings,
    sorted_labels,
)
from memfhe.errors import DataError
from memfhe.remedies import option
from memfhe.summaries.class_statistics import MOST_COLUMNS, ClassStatistics
from memfhe.summaries.moments import Moments
from memfhe.summaries.noisy_moments import NoisyMoments
from memfhe.summaries.summary import Summary


def merge_summaries(summaries: Sequence[Summary], sites: Sequence[str] = ()) -> Summary:
    """Return the summary of all their rows together, in the first one's order of features.

    `sites` is what errors call them.
    """
    first, sites = summaries[0], sites or [f"summary {n + 1}" for n in range(len(summaries))]
    for site, summary in zip(sites, summaries, strict=True):
        if odd := difference(first.encoder, summary.encoder):
            raise DataError(f"{sites[0]} and {site} differ in {odd}; all need the same")
    summaries = [numbered_as(summary, first) for summary in summaries]
    orders = [
        _feature_order(first, summary, f"{sites[0]} and {site}")
        for site, summary in zip(sites, summaries, strict=True)
    ]
    pairs = list(zip(summaries, orders, strict=True))
    names = np.array([np.take(np.array(s.features, object), order) for s, order in pairs])
    means = np.array([np.take(s.mean, order) for s, order in pairs])
    variances = np.array([np.take(s.variance, order) for s, order in pairs])
    filled = np.array([[s.filled(s.features[j]) for j in order] for s, order in pairs])
    weights = np.where(filled.any(axis=0), filled, 1)
    mean = np.average(means, axis=0, weights=weights)
    variance = np.average(variances + (means - mean) ** 2, axis=0, weights=weights)
    count = sum(summary.count for summary in summaries)
    gaps = zip(first.features, (count - filled.sum(axis=0)).tolist(), strict=True)
    classes = merge_spellings(Counter(name for s in summaries for name in s.classes))
    noisy = [summary.noisy for summary in summaries if summary.noisy]
    looks, sizes = [s.look for s in summaries if s.look], [s.count for s in summaries if s.look]
    merged = Summary(
        features=first.features,
        classes=tuple(sorted_labels(classes.values())),
        count=count,
        mean=mean.tolist(),
        variance=variance.tolist(),
        image=first.image,
        white=max((s.white for s in summaries if s.white is not None), default=None),
        black=min((s.black for s in summaries if s.black is not None), default=None),
        categories={
            own[0]: counts
            for own in names.T
            if (counts := _merge_category(summaries, own, sites)) is not None
        },
        missing={name: number for name, number in gaps if number},
        encoder=first.encoder,
        look=np.average(looks, 0, sizes).tolist() if looks else (),
        noisy=NoisyMoments.merge(noisy) if len(noisy) == len(summaries) else None,
    )
    parts = [
        statistics_in(summary, merged)
        for summary in summaries
        if summary.class_statistics and len(merged.columns()) <= MOST_COLUMNS
    ]
    statistics = ClassStatistics.merge(parts) if parts else None
    left_out = Counter[str]()
    for summary in summaries:
        left_out.update(summary.left_out)
    return merged.model_copy(update={"class_statistics": statistics, "left_out": {**left_out}})


def numbered_as(summary: Summary, other: Summary) -> Summary:
    """Rename columns without names by position, as their numbers depend on the label's."""
    both = (summary.features, other.features)
    alike = all(map(are_unnamed, both)) and len(summary.features) == len(other.features)
    if not alike or default_names(len(summary.features)) not in both:
        return summary
    names = dict(zip(summary.features, other.features, strict=True))
    renamed = {
        "features": other.features,
        "categories": {names[name]: counts for name, counts in summary.categories.items()},
        "missing": {names[name]: count for name, count in summary.missing.items()},
    }
    return summary.model_copy(update=renamed)


def _feature_order(first: Summary, other: Summary, both: str) -> list[int]:
    keys = [column_key(name) for name in first.features]
    places = {column_key(name): j for j, name in enumerate(other.features)}
    if odd := sorted(places.keys() ^ set(keys)):
        raise DataError(f"{both} differ in the features {listing(odd)}")
    if other.image != first.image:
        raise DataError(f"{both} differ in their image shape")
    if (other.black is None) != (first.black is None):
        raise DataError(
            f"only one of {both} has its pixels as they are stored; "
            f"summarise the other again with {option('stored_pixels', True)}"
        )
    return [places[key] for key in keys]


def _merge_category(
    summaries: Sequence[Summary], names: Sequence[str], sites: Sequence[str]
) -> dict[str, int] | None:
    """Count one feature's values, given its name in each summary, unless it is numeric."""
    found = [s.categories.get(name) for s, name in zip(summaries, names, strict=True)]
    if all(counts is None for counts in found):
        return None
    written: Counter[str] = Counter()
    for site, summary, name, counts in zip(sites, summaries, names, found, strict=True):
        if counts is None and summary.filled(name):
            other, values = next((s, v) for s, v in zip(sites, found, strict=True) if v is not None)
            j = summary.features.index(name)
            numbers = Moments(
                *np.array([summary.count, summary.mean[j], summary.variance[j] ** 0.5])
            )
            raise DataError(
                f"{name!r} is a category of {listing([*values])} in {other}, but is {numbers} in "
                f"{site}; summarise that data again with {option('categories')} {name!r}, and "
                f"with {option('recode')} where its numbers stand for those values"
            )
        written.update(counts)
    spellings, merged = merge_spellings(written), Counter[str]()
    for value, count in written.items():
        merged[spellings[label_key(value)]] += count
    return {value: merged[value] for value in sorted_labels(merged)}


def statistics_in(part: Summary, whole: Summary) -> ClassStatistics:
    """Return `part`'s class statistics, over `whole`'s columns.

    Besides moving columns, this refills the gaps: with the whole's mean in place of the part's.
    """
    assert part.class_statistics is not None
    own, wanted = part.columns(), whole.columns()
    places, means = {column.key(): j for j, column in enumerate(own)}, list(own.values())
    matrix = np.zeros((len(own), len(wanted)))
    for target, (column, mean) in enumerate(wanted.items()):
        if (source := places.get(column.key())) is not None:
            matrix[source, target] = 1
        gap = places.get(Column(column.feature, gap=True).key())
        if gap is not None and not column.gap:
            matrix[gap, target] = mean - (0 if source is None else means[source])
    return part.class_statistics.transformed(matrix)
