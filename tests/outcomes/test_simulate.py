"""`simulate` for a time to an event, and for a number."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from memfhe import simulate
from memfhe.data.times import timed_labels
from memfhe.errors import DataError, InputError
from memfhe.metrics.censoring import TimeMeasures
from memfhe.metrics.estimates import NumberMeasures
from memfhe.metrics.sample import Sample
from memfhe.settings.codebook.reading import read_codebook
from memfhe_party.simulation import audit, tallies
from memfhe_party.simulation.outcomes import comparison, divisions
from memfhe_party.simulation.outcomes.judges import judge_of
from tests.outcomes import tables
from tests.outcomes.tables import HORIZON, followed, measured, true_risks, true_stays
from tests.private.cohorts import write

TIME = "--time=days", f"--horizon={HORIZON}"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(comparison, "DRAWS", 2)
    Path("time.csv").write_text(tables.TIME_CODEBOOK)
    Path("number.csv").write_text(tables.NUMBER_CODEBOOK)


def test_a_times_figures_are_near_those_of_the_true_risks(memfhe):
    """One site has a single patient, and at another nobody reaches the horizon."""
    data, sites = followed(4000), np.resize(["a", "b", "a", "c"], 4000).astype(object)
    sites[np.flatnonzero(data.labels["time"] < 300)[:12]], sites[-1] = "short", "one"
    data.labels[np.flatnonzero(sites == "short")[0]] = "alive", 300
    asked = "--party-column=site", "--serving=2", "--label=state", "--plot=found.svg", "--json"
    found = memfhe("simulate", write(Path("rows.csv"), data, site=sites), *TIME, *asked)
    events = data.labels["event"] == "dead"
    best = TimeMeasures(timed_labels(events, data.labels["time"]), true_risks(data), HORIZON)
    for key in ("auc", "brier", "c_index"):
        for source in ("", "exact_", "pooled_"):
            assert found[source + key] == pytest.approx(getattr(best, key), abs=0.025)
    assert found["observed"] == pytest.approx(best.observed)
    assert found["mean_risk"] == pytest.approx(best.observed, abs=0.03)
    assert np.abs(np.diff(found["calibration"])).mean() < 0.08
    assert (found["rows"], found["serving_parties"][0], found["contributors"]) == (4000, "a", 3)
    assert found["own_rows"]["short"]["brier_gain"] is None
    assert found["own_rows"]["a"]["brier_gain"] == pytest.approx(0, abs=0.02)
    assert memfhe.stderr.count("competing risks are not modelled") == 1
    assert "AUC on the test rows" in Path("found.svg").read_text()
    json.dumps(found, allow_nan=False)


def test_a_codebook_names_a_number_and_given_rows_test_it(memfhe):
    train, test = write(Path("a.csv"), measured(3000)), measured(1000, 1)
    asked = "simulate", train, "--parties=2", "--test", write(Path("b.csv"), test)
    found = memfhe(*asked, "--codebook=number.csv", "--json")
    best = NumberMeasures(test.labels, true_stays(test))
    assert (found["rows"], found["unit"], len(found["party_r2"])) == (1000, "days", 2)
    assert found["r2"] == pytest.approx(best.r2, abs=0.06)
    assert found["mae"] == pytest.approx(best.mae, rel=0.08)
    text = memfhe(*asked, "--number", "--unit=days")
    assert ("Mean absolute error" in text, "high" in text.split(), "AUC" in text) == (1, 0, 0)


def test_frames_are_read_with_dates_in_place_of_a_time():
    def frame(seed):
        rows = pd.read_csv(write(Path("rows.csv"), followed(1000, seed)))
        last = pd.Timestamp("2020-01-01") + pd.to_timedelta(rows.pop("days").round(), "D")
        return rows.assign(entry="2020-01-01", last=last.dt.strftime("%Y-%m-%d"))

    endpoint = {"label": "state", "time": "entry,last", "horizon": 12, "unit": "months"}
    found = simulate(frame(0), 2, test=frame(1), **endpoint)
    assert (found.exact.auc > 0.68, found.r2) == (True, None)
    assert found.federation.observed == pytest.approx(
        true_risks(followed(1000, 1)).mean(), abs=0.06
    )


def test_patients_stay_whole_and_every_row_is_tested_once(monkeypatch):
    seen, data, patients = [], followed(400), np.arange(1200) % 400

    def watched(*given):
        seen.extend(divisions.divisions(*given))
        return seen

    monkeypatch.setattr(comparison, "divisions", watched)
    found = simulate(data.take(patients), 2, groups=patients, codebook="time.csv")
    assert sorted(np.concatenate(found.folds)) == [*range(1200)]
    for train, members, test, _ in seen:
        shares = [{*train.groups[rows]} for rows in members.values()] + [{*test.groups}]
        assert sum(map(len, shares)) == 400
        deaths = np.mean(test.labels["event"] == "dead")
        assert deaths == pytest.approx(np.mean(data.labels["event"] == "dead"), abs=0.05)


def test_risks_are_ranked_within_their_fold_and_a_repeat_counts_once():
    outcome = read_codebook("time.csv")[0].settings.outcome
    data, rows = followed(400), np.arange(800) % 400
    truth, risks = outcome.read(data.labels), true_risks(data)
    judge = judge_of(outcome, Sample(truth[rows], rows), np.arange(800) // 400, rows)
    found, once = judge.figures(np.append(risks, risks / 9)), TimeMeasures(truth, risks, HORIZON)
    assert (found.auc, found.c_index) == pytest.approx((once.auc, once.c_index))
    assert found.events + found.censored + found.followed == 400


def test_encryption_is_checked_on_the_sums_and_the_audit_has_exact_ones(monkeypatch):
    real = tallies.HiddenTally.rehearse_sums

    def first_is_off(self, rows):
        return real(self, rows) + 3 * (rows == 0)[:, None]

    monkeypatch.setattr(tallies.HiddenTally, "rehearse_sums", first_is_off)
    monkeypatch.setattr(audit, "DRAWS", 2)
    asked = {"codebook": "number.csv", "encrypted": 4, "audit": True, "private": 0.5}
    found = simulate(measured(400), 4, test=measured(50, 1), **asked)
    assert (found.encrypted_rows, found.agreement) == (4, 0.75)
    assert found.audit.without_privacy > found.audit.with_privacy


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([*TIME, "--kind=hidden"], "only the private kind predicts"),
        ([*TIME, "--epsilon=3"], "--epsilon is for the hidden or the shown kind"),
        ([*TIME, "--split=by-class"], "no classes to deal out"),
        ([*TIME, "--unsure=maybe"], "leave out --unsure"),
        (["--time=days"], "--time and --horizon go together"),
        (["--time=days", "--horizon=890"], "few patients reach the horizon"),
        (["--codebook=time.csv", "--horizon=30"], "the codebook names the outcome itself"),
        (["--codebook=time.csv", "--rescale=days:x/3"], "few patients reach the horizon"),
        (["--label=days", "--ignore=state"], "predict it with --number"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_cause(memfhe, options, cause):
    rows = write(Path("rows.csv"), followed(300))
    assert cause in memfhe("simulate", rows, "--parties=2", *options, status=2)


def test_a_follow_up_time_is_refused_with_advice_on_predicting_it(memfhe):
    rows = write(Path("rows.csv"), replace(followed(300), time=("followup_days",)))
    message = memfhe("simulate", rows, "--parties=2", status=2)
    assert "With --time followup_days and --horizon, the private kind predicts" in message


def test_python_refuses_the_same_and_test_rows_that_end_too_soon():
    with pytest.raises(InputError, match="only the private kind"):
        simulate(measured(100), 2, kind="shown")
    with pytest.raises(DataError, match="another outcome"):
        simulate(measured(100), 2, test=followed(100))
    with pytest.raises(DataError, match="no test row was followed to the horizon"):
        simulate(followed(300), 2, test=followed(100, 1, longest=200), horizon=HORIZON)


def test_a_leak_and_repeated_rows_are_noted():
    rows = pd.read_csv(write(Path("rows.csv"), replace(measured(200), ids=None)))
    rows.insert(0, "bill", rows.stay * 700)
    notes = " ".join(simulate(rows, 1, test=rows[:20], number=True).notes)
    assert "'bill' alone gives the label away" in notes
    assert "20 of the 20 test rows equal another patient's row" in notes


def test_a_site_with_the_event_the_other_way_round_is_named():
    data, sites = followed(6000), np.repeat(["odd", "b", "c", "d"], 1500)
    labels = data.labels[:1500]
    labels["event"] = np.where(labels["event"] == "dead", "alive", "dead")
    with pytest.raises(DataError, match="coded the other way round at odd"):
        simulate(data, sites, codebook="time.csv")
    found = simulate(data, sites, test=followed(100, 1), codebook="time.csv", strict=False)
    assert any("coded the other way round at odd" in note for note in found.notes)
