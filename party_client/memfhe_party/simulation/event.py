"""Say how good a simulation's risks of the event are, which is one of two classes."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from memfhe.crypto.scales import UNITS
from memfhe.metrics.risk import Measures
from memfhe_party.simulation.results import Event
from memfhe_party.simulation.trial import Trial


def event_of(measures: Measures, trials: Sequence[Trial]) -> Event | None:
    """Sum up the measures of all the folds' trials, if there are two classes."""
    settings, truth = trials[0].method.settings, measures.truth
    shares = {name: float(np.mean(truth == name)) for name in settings.classes}
    if (event := settings.outcome.event(shares)) is None or len({*truth}) != 2:
        return None
    tie = np.full((1, 2), UNITS // 2)  # the label is the class with the greater sum
    at_tie = (trial.method.decode(tie, trial.tally.held).estimates for trial in trials)
    threshold = fmean(some[0, settings.classes.index(event)] for some in at_tie if some is not None)
    return Event(event, shares[event], threshold, *measures.of(event).calibration)
