"""An event ends a follow-up early, so events that come last are likely the censored patients."""

import numpy as np

from memfhe.arrays import Array
from memfhe.data.times import chance_of_earlier, luck_of_earlier
from memfhe.remedies import option

_LATE, _DEVIATIONS = 0.75, 2  # the chance that a censoring comes before an event, and its margin
_FEWEST = 5  # patients with the event, and without


def note_late_events(label: str, event: str, truth: Array) -> str | None:
    """Say so if the event of these true values looks coded the other way round."""
    events, censored = (truth["time"][truth["event"] == had] for had in (True, False))
    if min(len(events), len(censored)) < _FEWEST:
        return None
    luck = luck_of_earlier(censored, events)
    if chance_of_earlier(censored, events) - _DEVIATIONS * luck < _LATE:
        return None
    return (
        f"the event looks coded the other way round: the patients whose {label!r} is {event!r} "
        f"have the long times (median {np.median(events):g}), and those who count as censored "
        f"have the short ones (median {np.median(censored):g}); {option('recode')} changes codes"
    )
