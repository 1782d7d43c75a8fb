"""Notice a follow-up time among the features.

A survival table has how long each patient was followed, beside whether an event ended that. The
time is known only with the outcome, so a model that uses it scores well and cannot be asked about
a new patient. The less a column's name says, the more its values have to.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.data import Dataset
from memfhe.data.names import label_key, listing
from memfhe.data.times import chance_of_earlier, luck_of_earlier
from memfhe.remedies import option

_TIME = {"time", "tte", "zeit", "tiempo", "temps", "tempo", "tijd"}
_SPANS = {"duration", "length", "len", "period", "t", "days", "weeks", "months", "years"}
_SPANS |= {"wks", "mos", "yrs", "dauer", "tage", "monate", "jahre", "dias", "meses", "jours"}
_UNITS = {"day", "week", "month", "year", "hours"}  # which dates and delays have too
_FILLERS = {"to", "until", "of", "in", "at", "or", "num", "total", "overall", "last", "d", "r", "s"}
_FOLLOWED = {"followup", "fu", "fup", "lenfol", "survival", "surv", "tte", "os", "pfs", "dfs"}
_FOLLOWED |= {"rfs", "efs", "dss", "death", "censor", "censoring", "event", "endpoint"}
_ENOUGH_ALONE = {"followup", "fu", "lenfol", "survival", "tte"}
_OBSERVED = {"obs", "observation", "observed", "study", "risk", "contact", "person"}

_INDICATOR = re.compile(r"event|status|cens|fstat|fustat|^delta$")
_ENDING = re.compile(r"dea(d|th)|died|deceased|mortal|relaps|recur|progress|fail|outcome")
_SPARED = re.compile(r"cens|alive|surviv")  # a label whose "no" is the event
_NO = {"0", "no", "n", "false", "alive", "censored"}

_MOST_CLASSES = 4  # censored, and up to three competing events
_FEWEST_ROWS, _FEWEST_VALUES = 5, 6  # in a class, and in the column
_SOME, _CLEAR, _DEVIATIONS = 0.6, 0.7, 2  # areas under the ROC curve, and their distance from luck


def follow_up_times(data: Dataset) -> list[str]:
    """Return the features of labelled rows that seem to be how long each patient was followed."""
    data = data.without_times()
    if (
        data.image
        or data.encoder
        or data.number
        or not 2 <= len(data.class_counts()) <= _MOST_CLASSES
    ):
        return []
    return [
        name
        for place, name in enumerate(data.features)
        if name not in data.categories and _is_follow_up(name, data.rows[:, place], data)
    ]


def describe_follow_up(names: list[str]) -> str:
    """Say what is wrong with these features, as the start of a message."""
    subject = f"each of {listing(names)}" if len(names) > 1 else listing(names)
    return (
        f"{subject} looks like a follow-up time, which is known only with the outcome, so a model "
        "that uses it scores far too well and cannot be asked about a new patient"
    )


def as_a_time(names: list[str]) -> str:
    """Say how the first of these follow-up times becomes the outcome."""
    chosen = f"{option('time', names[0])} and {option('horizon')}"
    return (
        f"With {chosen}, the private kind predicts the risk by a horizon, and allows for censoring"
    )


def without_follow_up(data: Dataset) -> tuple[Dataset, list[str]]:
    """Return the rows to draft a codebook from, which lack any follow-up time, and a note."""
    if not (names := follow_up_times(data)):
        return data, []
    kept = np.array([name not in names for name in data.features])
    shorter = replace(
        data,
        rows=data.rows[:, kept],
        features=tuple(name for name in data.features if name not in names),
        filled=None if data.filled is None else data.filled[:, kept],
    )
    add = "add its row only if it is known when a patient is asked about"
    timed = "" if data.time else f". {as_a_time(names)}"
    return shorter, [f"{describe_follow_up(names)}; the draft leaves it out, so {add}{timed}"]


@dataclass(frozen=True)
class _Pattern:
    """This says how the times of the class with the shortest differ from the other rows' times."""

    shorter: str
    area: float  # the chance that one of its times is below another row's; 0.5 if that may be luck
    horizon: bool  # whether it is spread out below a time at which most other rows end


def _is_follow_up(name: str, column: Array, data: Dataset) -> bool:
    words = _words(name)
    timed = words & (_TIME | _SPANS | _UNITS)
    if "age" in words or not (timed or words & _ENOUGH_ALONE):
        return False
    times = column.astype(float)
    known = ~np.isnan(times)
    if len(np.unique(times[known])) < _FEWEST_VALUES or np.mean(times[known] < 0) > 0.01:
        return False
    subject = words - timed - _FILLERS
    if (subject and subject <= _FOLLOWED) or "tte" in timed:
        return True

    label = " ".join(sorted(outcome := _words(data.label or "")))
    bare = subject <= _OBSERVED or subject == outcome - {"event", "status"}
    if bare and timed & _TIME and _INDICATOR.search(label):
        return True
    if (pattern := _pattern(times[known], data.required_labels()[known])) is None:
        return False
    if pattern.horizon:
        return True
    said = " ".join([label, *map(label_key, data.class_counts())])
    ends = any(kind.search(said) for kind in (_INDICATOR, _ENDING, _SPARED))
    ends_early = label_key(pattern.shorter) not in _NO or bool(_SPARED.search(label))
    if bare and timed & _TIME and ends:
        return pattern.area >= _SOME
    if (bare and timed - _UNITS) or subject & _ENOUGH_ALONE:
        least = _SOME if ends else _CLEAR if timed & _TIME or subject else np.inf
        return ends_early and pattern.area >= least
    return False


def _words(name: str) -> set[str]:
    """Split a name such as `futime`, `OS.time`, `timeToEvent` or `Follow-up (days)` into words."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    text = re.sub(r"follow[\W_]*up", " followup ", text)
    text = re.sub(r"(time|days|weeks|months|years)(to|(?![a-z]))", r" \1 ", text)
    return {*re.findall(r"[^\W\d_]+", text)}


def _pattern(times: Floats, labels: Array) -> _Pattern | None:
    """Compare the classes' times, or return None if too few rows have one."""
    areas = {
        name: chance_of_earlier(times[own], times[~own])
        for name in np.unique(labels)
        if _FEWEST_ROWS <= (own := labels == name).sum() <= len(labels) - _FEWEST_ROWS
    }
    if not areas:
        return None
    shorter = max(areas, key=areas.__getitem__)
    early, late = times[labels == shorter], times[labels != shorter]
    if areas[shorter] - 0.5 < _DEVIATIONS * luck_of_earlier(early, late):
        return _Pattern(shorter, 0.5, False)
    first, third = np.quantile(early, [0.25, 0.75])
    low, end, high = np.quantile(late, [0.25, 0.5, 0.75])
    horizon = high - low <= end / 4 and first <= third / 2 and third < low
    return _Pattern(shorter, areas[shorter], bool(horizon))
