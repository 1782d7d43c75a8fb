"""The label of a time to an event is a record of the event and the time."""

import numpy as np

from memfhe.arrays import Array, Floats

DAYS_IN = {"hours": 1 / 24, "days": 1, "weeks": 7, "months": 365.25 / 12, "years": 365.25}
"""The time between two dates can have one of these units."""


def timed_labels(events: Array, times: Floats) -> Array:
    labels = np.empty(len(times), [("event", events.dtype), ("time", float)])
    labels["event"], labels["time"] = events, times
    return labels


def chance_of_earlier(early: Floats, late: Floats) -> float:
    """Return the chance that a time of `early` is below one of `late`, with a tie as a half."""
    ordered = np.sort(early)
    below = np.searchsorted(ordered, late, "left") + np.searchsorted(ordered, late, "right")
    return float(below.mean() / (2 * len(early)))


def luck_of_earlier(early: Floats, late: Floats) -> float:
    """Return Mann and Whitney's deviation of that chance, if both have the same distribution."""
    return float(np.sqrt((len(early) + len(late) + 1) / (12 * len(early) * len(late))))
