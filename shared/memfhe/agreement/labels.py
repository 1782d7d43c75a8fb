"""Notice times and numbers that do not fit a codebook. None of this leaves their site."""

import numpy as np

from memfhe.agreement.rows import misfit_columns, misfit_values
from memfhe.agreement.units import MANY
from memfhe.arrays import Array, Floats
from memfhe.outcomes.late_events import note_late_events
from memfhe.outcomes.time_to_event import FollowUp
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook, Entry

_SMALLER, _LARGER = 6, 3  # times the usual, where a week has 7 days and a year 12 months
_MOST = 0.95  # of the rows


def misfit_labels(codebook: Codebook, truth: Array) -> list[str]:
    """Say what is wrong with a site's true values, as its outcome has read them."""
    if follow_up := codebook.follow_up:
        late = note_late_events(codebook.label, follow_up.event, truth)
        return [*filter(None, [late, _of_times(follow_up, truth["time"])])]
    if (number := codebook.measurement) is None:
        return []
    entries = (Entry(name=number.name, usual=number.usual),)
    alone = Codebook(entries=entries, classes=codebook.classes, label="").settings
    found = misfit_values(alone, truth[:, None])[0] | misfit_columns(alone, truth[:, None])
    low, high = number.usual
    if not found and low >= 0 and _are_small(truth, high):
        return [
            f"{number.name!r} is about {np.median(truth):g} here, but usually up to {high:g}; is "
            f"it in another unit? {option('rescale')} converts it"
        ]
    return [*found.values()]


def _of_times(follow_up: FollowUp, times: Floats) -> str | None:
    if len(times) < MANY:
        return None
    mend = f"if they are in another unit, {option('rescale')} changes that"
    usual = max(follow_up.usual[1] if follow_up.usual else 0, follow_up.horizon)
    if (longest := times.max()) < follow_up.horizon and _are_small(times, usual):
        return (
            f"no patient here comes near the horizon of {follow_up.words()}, as the longest time "
            f"is {longest:g}; {mend}, and otherwise these patients need a longer follow-up"
        )
    if follow_up.usual and (middle := np.median(times)) > _LARGER * usual:
        return f"the times are about {middle:g} here, but up to {follow_up.words(usual)}; {mend}"
    return None


def _are_small(values: Floats, usual_high: float) -> bool:
    return len(values) >= MANY and bool(np.quantile(values, _MOST) * _SMALLER < usual_high)
