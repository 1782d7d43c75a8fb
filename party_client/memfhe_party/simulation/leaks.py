"""Find out why a score may be too good to be true."""

import numpy as np

from memfhe.agreement.follow_up import as_a_time, describe_follow_up, follow_up_times
from memfhe.arrays import Array, Integers
from memfhe.data import Dataset
from memfhe.data.coding import coded_rows
from memfhe.data.names import listing
from memfhe.errors import DataError
from memfhe.remedies import option
from memfhe.settings.codebook.drafting import refuse_number

_SAMPLE, _FEWEST_ROWS = 20_000, 20
_LEAK = 0.05  # of the mistakes that chance would make
_EVIDENCE = 16  # the least number of those
_MOST_CLASSES = 20  # of a column that is proposed as the label

_LATER = "if that is known only after the outcome, leave it out with {ignore}"
_VALUES = f"{{}} alone gives the label away; {_LATER}{{or_patients}}"
_GAPS = f"whether {{}} is missing gives the label away; {_LATER}"
_ORDER = (
    "{} only follows the order of the rows, as a row id or a date does; unless the rows were "
    "sorted by it, leave it out with {ignore}"
)


def refuse_one_class(data: Dataset, test: Dataset | None) -> None:
    classes = {*data.class_counts(), *(test.class_counts() if test else ())}
    if len(classes) == 1:
        columns = () if data.image else zip(data.features, coded_rows(data).T, strict=True)
        counts = {name: len(np.unique(column[~np.isnan(column)])) for name, column in columns}
        others = [name for name, count in counts.items() if 1 < count <= _MOST_CLASSES]
        others.sort(key=lambda name: (counts[name], name not in data.categories))
        examples = f", such as {listing(others)}" if others else ""
        raise DataError(
            f"every row has the label {min(classes)!r:.60}, so there is only one class; choose "
            f"another column with {option('label')}{examples}"
        )


def check_follow_up(data: Dataset, takes_codebook: bool, kept: bool) -> list[str]:
    """Refuse a feature that is a follow-up time, or return a note on it if it is to be `kept`."""
    if not (names := follow_up_times(data)):
        return []
    text = f"{describe_follow_up(names)}; leave it out with {option('ignore', tuple(names))}"
    if kept:
        return [f"{text}, unless it is known when a patient is asked about"]
    timed = "" if data.time else f". {as_a_time(names)}"
    listed = f", or give a {option('codebook')} that lists it" if takes_codebook else ""
    raise DataError(
        f"{text}. If it is known when a patient is asked about, keep it with "
        f"{option('strict', False)}{listed}{timed}"
    )


def check_classes(data: Dataset, kept: bool) -> list[str]:
    """Refuse classes that are plainly a number, or return a note on them if they are to be `kept`.

    The classes of images are often numbered, and mean no amount.
    """
    try:
        if not (data.image or data.encoder):
            refuse_number(data)
    except DataError as error:
        if kept:
            return [str(error)]
        raise DataError(f"{error}. If they are classes, give {option('strict', False)}") from None
    return []


def note_leaks(data: Dataset, groups: Integers | None, can_group: bool = True) -> list[str]:
    """Name the columns that give the label away alone, or only follow the rows' order.

    Holding out whole patients is advised only if the caller `can_group` them.
    """
    if data.image or len(data) < _FEWEST_ROWS:
        return []
    chosen = np.arange(len(data))[:: len(data) // _SAMPLE + 1]
    coded = coded_rows(data.take(chosen))
    labels = np.unique(data.required_labels()[chosen].astype(str), return_inverse=True)[1]
    # A row or a patient that comes again would seem to confirm whatever it has.
    alike = fingerprints(coded) if groups is None else groups[chosen]
    apart = np.random.default_rng(0).permutation(np.unique(alike, return_index=True)[1])
    found: dict[str, list[str]] = {_VALUES: [], _GAPS: [], _ORDER: []}
    for name, column in zip(data.features, coded.T, strict=True):
        category = name in data.categories
        if not category and _follows_order(column):
            found[_ORDER].append(name)
        if _gaps_tell(np.isnan(column[apart]), labels[apart]):
            found[_GAPS].append(name)
        elif _values_tell(column[apart], labels[apart]):
            found[_VALUES].append(name)
    or_patients = f", and if it tells patients apart, use {option('groups')}"
    return [
        text.format(
            f"each of {listing(names)}" if len(names) > 1 else listing(names),
            ignore=option("ignore", tuple(names) if len(names) == 1 else None),
            or_patients=or_patients if can_group else "",
        )
        for text, names in found.items()
        if names
    ]


def describe_repeats(repeated: int, tested: int, accuracy_without: float | None) -> str:
    rest = "none is left without them"
    if accuracy_without is not None:
        rest = f"without them the federation's accuracy is {accuracy_without:.4f}"
    return f"{repeated} of the {tested} test rows repeat a training row, and {rest}"


def fingerprints(coded: Array) -> Integers:
    """Return numbers that are equal for equal rows, within one process."""
    return np.array([hash((row.astype(float) + 0.0).tobytes()) for row in coded])


def _follows_order(column: Array) -> bool:
    steps = np.diff(column[~np.isnan(column)].astype(float))
    rarer, commoner = sorted([np.sum(steps > 0), np.sum(steps < 0)])
    return bool(commoner >= max(len(column) / 4, _FEWEST_ROWS / 2) and rarer <= commoner / 50)


def _gaps_tell(gaps: Array, labels: Integers) -> bool:
    """Tell whether each class has the column missing nearly always, or nearly never."""
    rows, missing = np.bincount(labels), np.bincount(labels, gaps)
    by_chance = len(gaps) * 2 * gaps.var()
    return bool(
        by_chance >= _EVIDENCE and np.minimum(missing, rows - missing).sum() <= _LEAK * by_chance
    )


def _values_tell(column: Array, labels: Integers) -> bool:
    """Tell whether rows that are neighbours in this column nearly always have the same label.

    For a column of few values, only rows of the same value are neighbours.
    """
    order = np.argsort(column, kind="stable")
    values, changes = column[order], np.diff(labels[order]) != 0
    ties = (values[1:] == values[:-1]) | np.isnan(values[:-1])
    shares = np.bincount(labels) / len(labels)
    if 2 * ties.sum() > len(column):
        mistakes, pairs = changes[ties].sum(), ties.sum()
    else:
        mistakes, pairs = changes.sum() - np.count_nonzero(shares) + 1, len(changes)
    by_chance = pairs * (1 - shares @ shares)
    return bool(by_chance >= _EVIDENCE and mistakes <= _LEAK * by_chance)
