"""What a simulation of two classes says of the outcome's risk."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from memfhe.arrays import Array
from memfhe.crypto.summed.parameters import UNITS
from memfhe.metrics.clinical import calibration
from memfhe.settings.outcome import outcome_place
from memfhe_party.simulation.hidden_trial import HiddenTrial
from memfhe_party.simulation.results import Outcome


def outcome_of(truth: Array, trials: Sequence[HiddenTrial]) -> Outcome | None:
    """Judge the folds' risks by all their test rows' true labels, if there are two classes."""
    if not trials or len(classes := trials[0].settings.classes) != 2 or len({*truth}) != 2:
        return None
    shares = np.array([np.mean(truth == name) for name in classes])
    place = outcome_place(trials[0].settings, range(2), shares)
    actual = truth == classes[place]
    chances = np.concatenate([trial.chances[:, place] for trial in trials])
    if len(chances) != len(truth):  # some fold's rows could not be hidden
        return None
    tie = np.full((1, 2), UNITS // 2)  # the label is the class with the greater sum
    threshold = fmean(trial.hiding.chances(tie, trial.held)[0, place] for trial in trials)
    return Outcome(classes[place], float(actual.mean()), threshold, *calibration(actual, chances))
