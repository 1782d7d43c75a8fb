"""What a simulation of two classes says of the risk of one of them."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from memfhe.arrays import Array
from memfhe.crypto.scales import UNITS
from memfhe.metrics.clinical import calibration
from memfhe_party.simulation.results import Event
from memfhe_party.simulation.trial import Trial


def event_of(truth: Array, trials: Sequence[Trial]) -> Event | None:
    """Judge the folds' risks by all their test rows' true labels, if there are two classes."""
    if not trials or len(classes := trials[0].method.settings.classes) != 2 or len({*truth}) != 2:
        return None
    shares = np.array([np.mean(truth == name) for name in classes])
    place = trials[0].method.settings.outcome.event(range(2), shares)
    actual = truth == classes[place]
    chances = np.concatenate([trial.estimates[:, place] for trial in trials])
    if len(chances) != len(truth):  # some fold's rows could not be hidden
        return None
    tie = np.full((1, 2), UNITS // 2)  # the label is the class with the greater sum
    at_tie = (trial.method.decode(tie, trial.tally.held).estimates for trial in trials)
    threshold = fmean(some[0, place] for some in at_tie if some is not None)
    return Event(classes[place], float(actual.mean()), threshold, *calibration(actual, chances))
