"""Made-up hospitals with a time to an event, or a number, whose true answers are known."""

from dataclasses import replace

import numpy as np

from memfhe.data.times import timed_labels
from tests.private.cohorts import cohort

_FEATURES = """column,low,high,values,unit,description,outcome
patient_id,,,id,,,
age,30,90,,years,Age,
glucose,70,200,,mg/dL,,
smoker,,,no; yes,,,
ward,,,east; north; west,,,
"""
HORIZON = 365
TIME_CODEBOOK = f"""{_FEATURES}days,0,900,,days,,horizon={HORIZON}
state,,,alive; dead,,Death,event=dead
"""
NUMBER_CODEBOOK = f"{_FEATURES}stay,0,26,,days,Length of stay,number\n"


def _score(data):
    age, glucose, smoker, ward = data.rows.T
    score = (age - 60) / 25 + (glucose - 130) / 90 + smoker / 2 + (ward == "west") / 2
    return score.astype(float)


def true_risks(data, time=HORIZON):
    """The hazards are proportional, and fall with time."""
    return 1 - np.exp(-0.25 * np.exp(_score(data)) * (time / HORIZON) ** 0.5)


def followed(count, seed=0, longest=900):
    """Patients are censored evenly up to the `longest` time."""
    data, random = cohort(count, seed), np.random.default_rng([seed, count, 1])
    deaths = HORIZON * (random.exponential(size=count) / -np.log1p(-true_risks(data))) ** 2
    ends = random.uniform(0, longest, count)
    states = np.where(deaths <= ends, "dead", "alive").astype(object)
    labels = timed_labels(states, np.minimum(deaths, ends).round(2))
    return replace(data, labels=labels, label="state", time=("days",))


def true_stays(data):
    return 8 + 3 * _score(data)


def measured(count, seed=0):
    """The stays have a long tail, and some lie beyond their usual range."""
    data, random = cohort(count, seed), np.random.default_rng([seed, count, 2])
    stays = true_stays(data).clip(0.5) * random.lognormal(-0.18, 0.6, count)
    return replace(data, labels=stays.round(2), label="stay", number=True)
