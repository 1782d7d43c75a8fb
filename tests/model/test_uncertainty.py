"""Intervals, the search for a favour, and the scores of probabilities."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import roc_auc_score

from memfhe.metrics.risk import Measures, Risk
from memfhe.metrics.uncertainty import Gain, share_interval
from memfhe_user.thresholds import least_amount


@pytest.mark.parametrize(
    ("rows", "won", "lost"), [(46, 0.05, 0.2), (130, 0.06, 0.06), (700, 0.1, 0.05)]
)
def test_the_intervals_cover_the_truth_95_times_in_100(rows, won, lost):
    random, covered = np.random.default_rng(rows), []
    for kinds in random.choice(4, (2000, rows), p=[won, lost, 0.7, 0.3 - won - lost]):
        after, before = np.isin(kinds, (0, 2)), np.isin(kinds, (1, 2))
        found = share_interval(after.mean(), rows), Gain.of(after, before).interval
        truths = zip(found, (0.7 + won, won - lost), strict=True)
        covered.append([low <= truth <= high for (low, high), truth in truths])
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.02)


@pytest.mark.parametrize("right", [0, 7, 11])
def test_an_accuracys_interval_is_wilsons(right):
    expected = stats.binomtest(right, 11).proportion_ci(method="wilson")
    assert share_interval(right / 11, 11) == pytest.approx(tuple(expected))


def test_the_interval_of_a_gain_in_a_score_is_students_over_distinct_rows():
    gains = np.random.default_rng(0).normal(0.1, 1, 12)
    found = Gain.of_amounts(np.tile(gains, 3), np.tile(np.arange(12), 3))
    assert found.interval == pytest.approx(tuple(stats.ttest_1samp(gains, 0).confidence_interval()))
    assert Gain.of_amounts(np.zeros(5), np.arange(5)).interval == (0, 0)


def test_testing_the_same_rows_again_narrows_nothing():
    after, before = np.arange(40) < 30, np.arange(40) < 27
    again = Gain.of(np.tile(after, 9), np.tile(before, 9), np.tile(np.arange(40), 9))
    assert again == Gain.of(after, before)
    assert "spans zero" in again.verdict
    assert Gain.of(np.tile(after, 9), np.tile(before, 9)).verdict == "a gain"
    assert Gain.of(np.tile(before, 9), np.tile(after, 9)).verdict == "a loss"


@given(st.lists(st.integers(-3000, 3000), min_size=1, max_size=60), st.integers(1, 100))
def test_the_search_finds_the_least_amount(needs, percent):
    needs = np.array(needs) / 1000
    found = least_amount(
        lambda rows, amount: needs[rows] <= amount, np.arange(len(needs)), percent / 100
    )
    assert found == np.sort(needs)[-(-percent * len(needs) // 100) - 1]


def test_the_search_asks_few_rows_again():
    needs, asked = np.random.default_rng(0).normal(-0.4, 0.4, 500), []

    def finds(rows, amount):
        asked.append(len(rows))
        return needs[rows] <= amount

    least_amount(finds, np.arange(500), 0.95)
    assert sum(asked) < 1.5 * 500


def test_risk():
    truth, chances = np.array(list("aabbb")), np.array([0.1, 0.6, 0.4, 0.8, 0.9])
    measures = Measures(truth, [{"a": 1 - p, "b": p} for p in chances])
    found = measures.risk
    assert measures.errors.sum(axis=0) == pytest.approx((chances - (truth == "b")) ** 2)
    assert ([*measures.curves(None)], [*measures.curves("b")]) == (["a", "b"], ["b"])
    assert measures.of("unsure").calibration == (None, None)
    assert found.auc == pytest.approx(roc_auc_score(truth, chances))
    assert found.brier == pytest.approx(np.mean((chances - (truth == "b")) ** 2))
    assert Measures(truth[:2], [{"a": 0.5, "b": 0.5}] * 2).risk == Risk(None, 0.25)
