"""The figures of a time are those of scikit-survival, and a number's those of scikit-learn."""

import numpy as np
import pytest
from sklearn.metrics import mean_absolute_error, r2_score

from memfhe.data.times import timed_labels
from memfhe.metrics.censoring import TimeMeasures
from memfhe.metrics.estimates import NumberMeasures
from memfhe.outcomes import life_table
from tests.outcomes.tables import HORIZON, followed, measured, true_risks, true_stays

metrics = pytest.importorskip("sksurv.metrics")
nonparametric = pytest.importorskip("sksurv.nonparametric")


def measures_of(time, tied, count=500):
    """With `tied`, many times and risks are equal, and events tie with censorings."""
    data = followed(count, 3)
    spans, risks = data.labels["time"], true_risks(data, time)
    if tied:
        spans, risks = np.ceil(spans / 30) * 30, risks.round(1)
    else:
        spans = spans + np.arange(count) / 1e7
    return TimeMeasures(timed_labels(data.labels["event"] == "dead", spans), risks, time)


def kaplan_meier(truth, time):
    times, spared = nonparametric.kaplan_meier_estimator(truth["event"], truth["time"])
    return 1 - spared[times <= time][-1]


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("time", [90, HORIZON])
def test_a_times_figures_are_the_librarys(time, tied):
    own = measures_of(time, tied)
    truth, risks = own.truth, own.risks
    assert own.observed == pytest.approx(kaplan_meier(truth, time))
    harrell, *_ = metrics.concordance_index_censored(truth["event"], truth["time"], risks)
    assert own.c_index == pytest.approx(harrell)
    # The library lets a censoring come before an event of the same time, unless they are parted.
    parted = timed_labels(truth["event"], truth["time"] + 1e-9 * ~truth["event"])
    assert own.auc == pytest.approx(metrics.cumulative_dynamic_auc(parted, parted, risks, time)[1])
    assert own.brier == pytest.approx(metrics.brier_score(parted, parted, 1 - risks, time)[1][0])


def test_calibration_is_against_kaplan_and_meier():
    own = measures_of(HORIZON, tied=False, count=3000)
    expected, observed = np.transpose(own.calibration_points)
    lowest = np.argsort(own.risks)[: len(own.risks) // len(observed)]
    assert observed[0] == pytest.approx(kaplan_meier(own.truth[lowest], HORIZON))
    assert observed == pytest.approx(expected, abs=0.09)


@pytest.mark.parametrize("deviation", [0, 10])
def test_the_life_table_gives_kaplan_and_meiers_curve(deviation):
    truth = measures_of(HORIZON, tied=False, count=5000).truth
    counts = np.bincount(life_table.cells_of(truth["time"] / HORIZON, truth["event"]))
    noisy = counts + np.random.default_rng(0).normal(0, deviation, len(counts))
    risks = -np.expm1(-np.array(life_table.baseline_of(noisy, deviation).hazards))
    exact = [kaplan_meier(truth, end * HORIZON) for end in life_table.ENDS[1:]]
    assert risks == pytest.approx(exact, abs=0.015 if deviation else 0.002)


def test_a_numbers_figures_are_the_librarys():
    data = measured(300)
    own = NumberMeasures(data.labels, true_stays(data))
    assert own.r2 == pytest.approx(r2_score(own.truth, own.estimates))
    assert own.mae == pytest.approx(mean_absolute_error(own.truth, own.estimates))
