"""A follow-up time is told from honest times, by its name and its values together."""

import numpy as np
import pytest

from memfhe.agreement.follow_up import follow_up_times, without_follow_up
from memfhe.data import Dataset

RANDOM = np.random.default_rng(0)
ENDS, LOST = RANDOM.exponential(700, 400), RANDOM.uniform(100, 1200, 400)
EVENT = ENDS < LOST
STAGGERED = np.minimum(ENDS, LOST).round()  # patients entered the study at different times
UNRELATED = RANDOM.exponential(30, 400).round()
AT_A_YEAR = np.where(EVENT, RANDOM.uniform(1, 365, 400), RANDOM.normal(370, 9, 400)).round()
DELAY = (RANDOM.exponential(10, 400) * np.where(EVENT, 3, 1)).round()  # longer in those who died


def table(name, column, label="died", event=EVENT):
    rows = np.column_stack([np.arange(400) % 50 + 30.0, column])
    return Dataset(rows, ("age", name), event.astype(int).astype(str).astype(object), label=label)


@pytest.mark.parametrize(
    ("name", "column", "label"),
    [
        ("futime", UNRELATED, "y"),
        ("Follow-up (months)", UNRELATED, "y"),
        ("OS.time", UNRELATED, "OS"),
        ("timeToEvent", UNRELATED, "y"),
        ("days_to_last_followup", UNRELATED, "vital"),
        ("time", UNRELATED, "event"),
        ("time", STAGGERED, "died"),
        ("days", STAGGERED, "died"),
        ("duration", STAGGERED, "status"),
        ("days_in_study", STAGGERED, "DEATH_EVENT"),
        ("time_to_relapse", STAGGERED, "relapse"),
        ("follow_up_after_surgery", STAGGERED, "died"),
        ("week", AT_A_YEAR, "arrest"),
        ("days_on_the_register", AT_A_YEAR, "y"),
    ],
)
def test_a_follow_up_time_is_found(name, column, label):
    assert follow_up_times(table(name, column, label)) == [name]


@pytest.mark.parametrize(
    ("name", "column", "label"),
    [
        ("symptom_duration", STAGGERED, "event"),
        ("time_to_treatment", DELAY, "died"),
        ("time_to_treatment", STAGGERED, "treatment_failed"),
        ("days_since_event", STAGGERED, "died"),
        ("duration", DELAY, "died"),  # of an operation
        ("duration", STAGGERED, "class"),
        ("time", UNRELATED, "died"),  # of the day
        ("year", 2000 + STAGGERED // 100, "event"),
        ("age_years", AT_A_YEAR, "died"),
        ("gestation_days", 200 + AT_A_YEAR / 5, "died"),
        ("ejection_fraction", AT_A_YEAR, "event"),
        ("followup", EVENT, "event"),  # whether the visit was one
        ("survival_score", UNRELATED, "event"),
    ],
)
def test_an_honest_feature_is_not(name, column, label):
    assert follow_up_times(table(name, column, label)) == []


def test_a_label_may_say_who_was_spared():
    assert follow_up_times(table("days", STAGGERED, "alive", ~EVENT)) == ["days"]


def test_a_draft_goes_without_the_time():
    data = table("time", STAGGERED)
    shorter, (note,) = without_follow_up(data)
    assert (shorter.features, shorter.rows.tolist()) == (("age",), data.rows[:, :1].tolist())
    assert note.startswith("'time' looks like a follow-up time")
