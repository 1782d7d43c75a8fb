"""scikit-learn's classifier serves a time to an event, and its regressor a number."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone, is_regressor
from sklearn.metrics import r2_score

from memfhe import (
    ExportedClassifier,
    ExportedClient,
    ExportedRegressor,
    FederatedClassifier,
    FederatedRegressor,
)
from memfhe.data.times import timed_labels
from memfhe.errors import DataError, InputError
from tests.outcomes.tables import HORIZON, followed, measured, true_risks, true_stays

pytestmark = pytest.mark.filterwarnings("ignore:competing risks")


@pytest.mark.parametrize("time", [None, 90])
def test_the_probabilities_are_by_the_time(timed, time):
    data, estimator = followed(50, 1), clone(ExportedClassifier("model.json", at=time))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert [*estimator.fit(data.rows, data.labels).classes_] == ["alive", "dead"]
    wanted = ExportedClient("model.json").predict(data.rows, at=time)
    with pytest.warns(UserWarning, match="competing risks are not modelled"):
        assert [*estimator.predict_proba(data.rows)[:, 1]] == wanted.risks
    np.testing.assert_array_equal(
        estimator.predict_interval(data.rows)[:, 1], wanted.risk_intervals
    )


@pytest.mark.parametrize("time", [None, 200])
def test_the_accuracy_allows_for_censoring(timed, time):
    """Nearly every label is the event, so censored patients who counted as spared would tell."""
    data = followed(6000, 1, longest=450)
    estimator = ExportedClassifier("model.json", at=time, threshold={"dead": 0.02})
    risks, said = true_risks(data, time or HORIZON), estimator.predict(data.rows) == "dead"
    events = (data.labels["event"] == "dead") & (data.labels["time"] <= (time or HORIZON))
    accuracy = estimator.score(data.rows, data.labels)
    assert accuracy == pytest.approx(np.where(said, risks, 1 - risks).mean(), abs=0.02)
    assert accuracy > np.mean(said == events) + 0.025


def test_the_score_needs_times_that_reach_far_enough(timed):
    data, estimator = followed(200, 1), ExportedClassifier("model.json")
    states, times = data.labels["event"], data.labels["time"]
    outcomes = pd.DataFrame({"days": times, "state": states})
    whole = pd.DataFrame(data.rows, columns=data.features).assign(days=times)
    accuracy = estimator.score(data.rows, timed_labels(states == "dead", times))
    assert estimator.score(data.rows, outcomes) == estimator.score(whole, states) == accuracy
    with pytest.raises(DataError, match="the times to the event are missing"):
        estimator.score(data.rows, states)
    with pytest.raises(DataError, match="none of these patients was followed for 365 days"):
        estimator.score(data.rows, timed_labels(states, times.clip(max=300)))


def test_the_regressor_gives_the_estimates(numbered):
    data, estimator = measured(300, 1), clone(ExportedRegressor("model.json"))
    wanted = ExportedClient("model.json").predict(data.rows)
    assert is_regressor(estimator.fit(data.rows, data.labels))
    assert [*estimator.predict(data.rows)] == wanted.estimates
    np.testing.assert_array_equal(estimator.predict_interval(data.rows), wanted.estimate_intervals)
    assert estimator.score(data.rows, data.labels) == r2_score(data.labels, wanted.estimates)
    assert estimator.score(data.rows, true_stays(data)) > 0.8
    with pytest.raises(DataError, match="'age' is 720"):
        estimator.predict([[720, 120, "no", "east"]])


def test_each_estimator_refuses_the_others_outcome(timed, numbered):
    """No service runs, so nothing can have been asked."""
    data = measured(5)
    wrong = {
        "ExportedRegressor": ExportedClassifier(numbered.home / "model.json"),
        "FederatedRegressor": FederatedClassifier(numbered.folder / "user"),
        "ExportedClassifier": ExportedRegressor(timed.home / "model.json"),
        "FederatedClassifier": FederatedRegressor(timed.folder / "user"),
    }
    for right, estimator in wrong.items():
        for method in ("fit", "score", "predict", "predict_interval"):
            given = [data.rows] if method.startswith("predict") else [data.rows, data.labels]
            with pytest.raises(InputError, match=f"this model predicts the .*, so use `{right}`"):
                getattr(estimator, method)(*given)
