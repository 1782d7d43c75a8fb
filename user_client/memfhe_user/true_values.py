"""Check the times or numbers that an evaluation takes for true, as all its figures rest on them."""

from dataclasses import replace

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.data import Dataset
from memfhe.data.times import timed_labels
from memfhe.errors import DataError
from memfhe.methods.interface import Method
from memfhe.metrics.censoring import TimeMeasures
from memfhe.metrics.sample import Sample
from memfhe.metrics.time_figures import time_figures
from memfhe.metrics.uncertainty import Interval
from memfhe.outcomes.time_to_event import FollowUp, earlier_of
from memfhe.remedies import option
from memfhe.settings.record import Settings
from memfhe_user.options import QueryOptions

_FAR_OFF = 3  # times
_CLEAR_LEAD = 0.05  # of one C-index over another


def check_true_values(method: Method, data: Dataset, options: QueryOptions) -> list[str]:
    """Refuse labels that do not fit the codebook, or unless `strict` return the doubts as notes.
    A follow-up that is too short is refused either way. The reader has checked plain classes."""
    labels, settings = data.required_labels(), method.settings
    if not (settings.follow_up or settings.measurement):
        return []
    earlier_of(
        method.outcome, options.at
    )  # so that a time beyond the model is not blamed on the rows
    truth = settings.outcome.read(labels, len(data))
    notes = _doubted(method.misfit_labels(truth), options.strict)
    if settings.follow_up:
        follow_up_to(settings.follow_up, truth, options.at)
    return notes


def follow_up_to(follow_up: FollowUp, truth: Array, at: float | None) -> TimeMeasures:
    """Return the measures of rows without risks yet, unless they cannot tell the risk by then."""
    found = TimeMeasures(truth, np.zeros(len(truth)), float(at or follow_up.horizon))
    if found.spared.any() or found.actual.all():
        return found
    raise DataError(
        f"these rows cannot tell the risk by {follow_up.words(found.time)}, since nobody was "
        f"followed for so long: the longest time is {follow_up.words(truth['time'].max())}. Give "
        f"an earlier time with {option('at')} or, if the times are in another unit, "
        f"{option('rescale')}"
    )


def weights_in_class(settings: Settings, labels: Array, name: str, at: float | None) -> Floats:
    """Say how much each row counts as one of a class. Of a time, that allows for censoring."""
    weights: Floats
    if follow_up := settings.follow_up:
        found = follow_up_to(follow_up, settings.outcome.read(labels), at)
        weights = found.weights * (found.actual if name == follow_up.event else found.spared)
    else:
        weights = (labels == name).astype(float)
    return weights


def check_direction(measures: TimeMeasures, sample: Sample, strict: bool) -> list[str]:
    """Doubt the event's code if the risks foretell the censoring clearly better than the event.

    The times alone show a reversed code only where few patients are censored early.
    """
    truth = timed_labels(~measures.truth["event"], measures.truth["time"])
    given, other = (time_figures(m, sample) for m in (measures, replace(measures, truth=truth)))
    if not (given.c_index and given.c_index_interval and other.c_index and other.c_index_interval):
        return []
    least = max(given.c_index_interval[1], given.c_index + _CLEAR_LEAD, 0.5)
    if other.c_index_interval[0] <= least:
        return []
    doubt = (
        f"the event looks coded the other way round: the risks have a C-index of "
        f"{given.c_index:.2f} for it, and of {other.c_index:.2f} for being censored; "
        f"{option('recode')} changes codes"
    )
    return _doubted([doubt], strict)


def note_scale(observed: Interval | None, expected: float | None, what: str) -> list[str]:
    """Say so if the mean answer is several times off. That is no refusal, as it may be the very
    thing that an evaluation is there to find. `what` names the values whose unit is in doubt."""
    if observed is None or expected is None or min(observed[1], expected) <= 0:
        return []
    if observed[0] / _FAR_OFF <= expected <= observed[1] * _FAR_OFF:
        return []
    return [
        f"the answers are on average over {_FAR_OFF} times too "
        f"{'high' if expected > observed[1] else 'low'} for these rows; if their {what} are in "
        f"another unit than the codebook's, {option('rescale')} changes that"
    ]


def _doubted(doubts: list[str], strict: bool) -> list[str]:
    if doubts and strict:
        anyway = f"If the rows are right, give {option('strict', False)}"
        raise DataError("\n".join([*doubts, anyway]))
    return doubts
