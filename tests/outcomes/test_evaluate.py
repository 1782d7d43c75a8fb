"""`evaluate` for a time to an event and for a number, and the report of its figures."""

import json
import re
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from sklearn.metrics import mean_absolute_error, r2_score

from memfhe import ExportedClient, Party
from memfhe.data.times import timed_labels
from memfhe.errors import InputError
from memfhe.metrics.censoring import TimeMeasures
from memfhe.metrics.estimates import NumberMeasures
from memfhe.metrics.number_figures import number_figures
from memfhe.metrics.sample import Sample
from memfhe.metrics.time_figures import operating_shares, time_figures
from tests.outcomes.tables import HORIZON, followed, measured, true_risks, true_stays
from tests.private.cohorts import write
from tests.services.test_report import Page

PATIENTS, STAYS = followed(900, 2, longest=500), measured(600, 2)  # half are censored early
EVENTS, TIMES = PATIENTS.labels["event"] == "dead", PATIENTS.labels["time"]
MODEL = "--model=model.json"


@pytest.fixture
def evaluate(memfhe):
    def run(data, *options, **how):
        return memfhe("evaluate", write(Path("test.csv"), data), *options, **how)

    return run


def with_labels(events=EVENTS, times=TIMES):
    states = np.where(events, "dead", "alive").astype(object)
    return replace(PATIENTS, labels=timed_labels(states, times))


def one_each(truth):
    return Sample(truth, np.arange(len(truth)))


def time_measures(data, time=HORIZON):
    truth = timed_labels(data.labels["event"] == "dead", np.ceil(data.labels["time"] / 10) * 10)
    return TimeMeasures(truth, true_risks(data, time).round(2), time)


@pytest.mark.parametrize(
    ("measures", "figures", "names"),
    [
        (time_measures(followed(300, 3, 500)), time_figures, "observed auc brier c_index"),
        (NumberMeasures(STAYS.labels, true_stays(STAYS)), number_figures, "r2 mae observed"),
    ],
)
def test_an_interval_is_as_wide_as_leaving_out_each_patient_says(measures, figures, names):
    count = len(measures.truth)
    found = figures(measures, one_each(measures.truth))
    others = [measures.take(np.arange(count) != row) for row in range(count)]
    twice = Sample(measures.truth, both := np.tile(np.arange(count), 2))
    repeated = figures(measures.take(both), twice)
    for name in names.split():
        figures = [getattr(some, name) for some in others]
        low, high = interval = getattr(found, f"{name}_interval")
        assert low < getattr(found, name) < high
        assert high - low == pytest.approx(3.92 * np.std(figures) * np.sqrt(count - 1), rel=0.07)
        assert getattr(repeated, f"{name}_interval") == pytest.approx(interval, rel=0.01)


def test_weighted_shares_are_those_that_a_whole_follow_up_would_give():
    cut, whole = (time_measures(followed(30_000, 4, longest)) for longest in (500, 1e9))
    called = cut.risks > 0.3
    found, true = (operating_shares(own, one_each(own.truth), called) for own in (cut, whole))
    for name, (share, _) in found.items():
        assert share == pytest.approx(true[name][0], abs=0.015)
    assert cut.actual[called].mean() < true["ppv"][0] - 0.05  # as if the censored were spared


@pytest.mark.parametrize("time", [HORIZON, 90])
def test_a_times_figures_are_those_of_a_library(timed, evaluate, time):
    metrics = pytest.importorskip("sksurv.metrics")
    from sksurv.nonparametric import kaplan_meier_estimator

    found = evaluate(PATIENTS, MODEL, f"--at={time}", "--threshold=alive=0.7", "--json")
    risks = np.array(ExportedClient("model.json").predict(PATIENTS, at=time).risks)
    truth = timed_labels(EVENTS, TIMES)
    steps, spared = kaplan_meier_estimator(EVENTS, TIMES)
    expected = {
        "auc": metrics.cumulative_dynamic_auc(truth, truth, risks, time)[1],
        "brier": metrics.brier_score(truth, truth, 1 - risks, time)[1][0],
        "c_index": metrics.concordance_index_censored(EVENTS, TIMES, risks)[0],
        "observed": 1 - spared[steps <= time][-1],
        "mean_risk": risks.mean(),
        "events": np.sum(EVENTS & (time >= TIMES)),
        "censored": np.sum(~EVENTS & (time > TIMES)),
        "time": time,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-3)
    assert not {"accuracy", "balanced_accuracy", "confusion", "per_class"} & found.keys()
    hits, alarms = found["sensitivity"], 1 - found["specificity"]
    benefit = hits * found["observed"] - alarms * (1 - found["observed"]) * 0.3 / 0.7
    assert found["net_benefit"] == pytest.approx(benefit)
    (point,) = (point for point in found["decision_curve"] if point["threshold"] == 0.3)
    assert point["net_benefit"] == pytest.approx(benefit, abs=1e-5)


def test_the_text_of_a_time_has_every_part(timed, evaluate, memfhe):
    text = evaluate(PATIENTS, MODEL, "--by=ward", "--beside=a", "--explain", "--plot=p.svg")
    for words in ("(AUC) at 365 days", "C-index", "Kaplan", "Sensitivity", "a alone", "west"):
        assert words in text
    assert "ccuracy" not in text
    assert (text + memfhe.stderr).count("competing risks are not modelled") == 1
    assert "ROC curve, weighted for censoring" in Path("p.svg").read_text()


def test_labels_alone_get_the_same_shares_and_no_figure_of_risks(timed, evaluate):
    options = MODEL, "--at=90", "--threshold=dead=0.2", "--by=smoker", "--json"
    scores, labels = (evaluate(PATIENTS, *options, f"--release={r}") for r in ("scores", "labels"))
    for name in ("sensitivity", "npv", "net_benefit", "observed"):
        assert labels[name] == scores[name]
    for figures in (labels, *labels["subgroups"]["smoker"]):
        assert [figures[name] for name in ("auc", "brier", "c_index", "mean_risk")] == [None] * 4
    refusal = evaluate(PATIENTS, *options, "--release=labels", "--beside=a", status=2)
    assert "come only with scores" in refusal


@pytest.mark.parametrize("release", ["scores", "labels"])
def test_a_sensitivity_is_sought_with_the_weights_of_censoring(timed, evaluate, release):
    """Where the event is rare, plain labels are refused, and this search is the remedy."""
    options = MODEL, "--at=300", f"--release={release}", "--json"
    with mock.patch("memfhe_user.deciding.rare_event", return_value=("dead", 0.1)):
        found = evaluate(PATIENTS, *options, "--sensitivity=dead=0.8")
    less = evaluate(PATIENTS, *options, f"--favour=dead={found['favour']['dead'] - 0.001}")
    assert less["sensitivity"] < 0.8 <= found["sensitivity"]


def test_a_follow_up_that_is_too_short_is_refused(timed, evaluate):
    short = with_labels(EVENTS & (TIMES <= 200), TIMES.clip(max=200))
    for options in ([MODEL], [MODEL, "--no-strict"], ["--kit=a"]):
        refusal = evaluate(short, *options, status=2)
        assert "cannot tell the risk by 365 days" in refusal
        assert "the longest time is 200 days" in refusal
    assert evaluate(short, MODEL, "--at=200", "--json")["auc"] > 0.6
    assert "at most the horizon" in evaluate(short, MODEL, "--at=400", status=2)


def test_a_subgroup_without_enough_follow_up_has_no_figure_by_then(timed, evaluate):
    west = PATIENTS.rows[:, 3] == "west"
    cut = with_labels(EVENTS & ~(west & (TIMES > 99)), np.where(west, TIMES.clip(max=99), TIMES))
    east, _, short = evaluate(cut, MODEL, "--by=ward", "--json")["subgroups"]["ward"]
    for name in ("observed", "auc", "brier", "sensitivity"):
        assert east[name] > 0
        assert short[name] is None


def test_reversed_events_and_another_unit_are_refused(timed, evaluate):
    reversed_events = with_labels(~EVENTS)
    assert "coded the other way round" in evaluate(reversed_events, MODEL, status=2)
    notes = evaluate(reversed_events, MODEL, "--no-strict", "--json")["notes"]
    assert any("coded the other way round" in note for note in notes)
    assert "another unit" in evaluate(with_labels(times=TIMES * 60), "--kit=a", status=2)


def test_a_party_alone_gives_its_risks_by_the_chosen_time(timed, evaluate, memfhe):
    alone = evaluate(PATIENTS, "--kit=a", "--at=90", "--json")
    assert "change" not in memfhe.stderr
    risks = np.array(Party("a").estimate(PATIENTS.rows, at=90))
    assert np.abs(risks - true_risks(PATIENTS, 90)).mean() < 0.07
    assert (alone["time"], alone["mean_risk"]) == (90, pytest.approx(risks.mean()))
    found = evaluate(PATIENTS, MODEL, "--at=90", "--beside=a", "--json")
    assert found["gain"] == pytest.approx(alone["brier"] - found["brier"])
    assert found["gain_interval"][0] < found["gain"] < found["gain_interval"][1]


def test_a_numbers_figures_leave_out_withheld_rows(numbered, evaluate):
    rows = STAYS.rows.copy()
    rows[0, 0] = 6000
    options = MODEL, "--beside=b", "--by=ward", "--json", "--plot=p.svg"
    found = evaluate(replace(STAYS, rows=rows), *options)
    truth, estimates = STAYS.labels[1:], ExportedClient("model.json").predict(rows[1:]).estimates
    assert (found["rows"], found["estimates"][0]) == (len(truth), None)
    assert found["r2"] == pytest.approx(r2_score(truth, estimates))
    assert found["mae"] == pytest.approx(mean_absolute_error(truth, estimates))
    alone = mean_absolute_error(truth, Party("b").estimate(rows[1:]))
    assert found["gain"] == pytest.approx(alone - found["mae"])
    groups = found["subgroups"]["ward"]
    assert sum(own["rows"] * own["mae"] for own in groups) == pytest.approx(599 * found["mae"])
    assert "observed, in days" in Path("p.svg").read_text()


def test_a_party_gives_a_numbers_estimates(numbered, evaluate, memfhe):
    estimates = (party := Party("a")).estimate(STAYS.rows)
    assert np.abs(estimates - true_stays(STAYS)).mean() < 1.2
    assert party.predict(STAYS.rows) == [f"{estimate:.1f}" for estimate in estimates]
    text = evaluate(STAYS, "--kit=a")
    assert f"(R²): {r2_score(STAYS.labels, estimates):.4f}" in text
    assert not re.search(r"\b(low|high)\b", text + memfhe.stderr)
    with pytest.raises(InputError, match="is for a time to an event"):
        party.estimate(STAYS.rows, at=3)


def test_a_number_refuses_a_sensitivity_and_doubts_another_unit(numbered, evaluate, memfhe):
    refusal = evaluate(STAYS, MODEL, "--sensitivity=high=0.9", status=2)
    assert "this model predicts the number 'stay'" in refusal
    assert "another unit" in evaluate(replace(STAYS, labels=STAYS.labels * 24), MODEL, status=2)
    evaluate(replace(STAYS, labels=STAYS.labels / 7), MODEL, "--no-strict")
    assert "3 times too high" in memfhe.stderr


@pytest.mark.parametrize(
    ("name", "data", "figure", "words"),
    [
        ("timed", PATIENTS, "c_index", "Competing risks are not modelled"),
        ("numbered", STAYS, "r2", "Mean absolute error, in days"),
    ],
)
def test_a_report_shows_an_evaluation(request, evaluate, memfhe, name, data, figure, words):
    request.getfixturevalue(name)
    found = evaluate(data, MODEL, "--by=ward", "--beside=a", "--json")
    Path("e.json").write_text(json.dumps(found))
    command = "report", "--kit=a", "--evaluation=e.json", "--output=r.html"
    memfhe(*command)
    text = Page(Path("r.html").read_text()).text.partition("The exported model, on")[2]
    for figures in (found, *found["subgroups"]["ward"]):
        assert f"{figures[figure]:.3f}" in text
    assert words in text
    assert "in groups of rows" in text
    assert not re.search(r"Accuracy|Recall|\bNone\b", text)
    Path("e.json").write_text(json.dumps(found | {"rows": 3, "patients": 3}))
    assert "fewer than 10 patients" in memfhe(*command, status=2)
