"""Notice times and numbers that do not fit a codebook. None of this leaves their site."""

import math

import numpy as np

from memfhe.agreement.rows import misfit_columns, misfit_values
from memfhe.agreement.units import MANY
from memfhe.arrays import Array
from memfhe.outcomes.late_events import note_late_events
from memfhe.outcomes.time_to_event import FollowUp
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook, Entry

_OTHER_UNIT = 5  # times, where a week has 7 days and a year 12 months


def misfit_labels(codebook: Codebook, truth: Array) -> list[str]:
    """Say what is wrong with a site's true values, as its outcome has read them."""
    if follow_up := codebook.follow_up:
        notes = note_late_events(codebook.label, follow_up.event, truth), _unit(follow_up, truth)
        return [*filter(None, notes)]
    if (number := codebook.measurement) is None:
        return []
    entries = (Entry(name=number.name, usual=number.usual),)
    alone = Codebook(entries=entries, classes=codebook.classes, label="").settings
    found = misfit_values(alone, truth[:, None])[0] | misfit_columns(alone, truth[:, None])
    return [*found.values()]


def _unit(follow_up: FollowUp, truth: Array) -> str | None:
    times, mend = truth["time"], f"if they are in another unit, {option('rescale')} changes that"
    if len(times) < MANY:
        return None
    if (longest := times.max()) * _OTHER_UNIT < follow_up.horizon:
        return (
            f"no patient here comes near the horizon of {follow_up.words()}, as the longest time "
            f"is {longest:g}; {mend}, and otherwise these patients need a longer follow-up"
        )
    usual = follow_up.usual[1] if follow_up.usual else math.inf
    if (middle := np.median(times)) > _OTHER_UNIT * max(usual, follow_up.horizon):
        return f"the times are about {middle:g} here, but up to {follow_up.words(usual)}; {mend}"
    return None
