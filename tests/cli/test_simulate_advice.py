"""What `simulate` advises works when it is followed, and two classes' risk comes first."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from memfhe import simulate
from memfhe.data import ReadOptions, read_dataset
from memfhe.errors import DataError
from memfhe_party.simulation import comparison, fold

CODEBOOK = "column,low,high,values,unit\nage,40,90,,years\npulse,50,110,,\n{}\ndied,,,0;1,\n"


@pytest.fixture(autouse=True)
def quickly(monkeypatch, tmp_path):
    monkeypatch.setattr(fold, "forests_are_quick", lambda *_: False)
    monkeypatch.setattr(fold, "DRAWS", 1)
    monkeypatch.chdir(tmp_path)


def study(seed=0, count=240):
    random = np.random.default_rng(seed)
    age, pulse = random.normal(65, 12, count).round(1), random.normal(80, 14, count).round(1)
    end = random.exponential(1800 * np.exp((65 - age) / 15))
    died = end < 365
    columns = {"age": age, "pulse": pulse, "time": np.minimum(end, 365).round()}
    cause = np.where(died, random.choice(["heart", "sepsis"], count), None)
    return pd.DataFrame(columns | {"cause": cause, "died": died.astype(int)})


def command(tmp_path, column, line=None):
    """Write a study with one of its two late columns, and a codebook if it has a `line` for it."""
    for seed, name in enumerate(("train.csv", "test.csv")):
        study(seed)[["age", "pulse", column, "died"]].to_csv(name, index=False)
    (tmp_path / "book.csv").write_text(CODEBOOK.format(line))
    kind = "--codebook=book.csv" if line else "--kind=hidden"
    return "simulate", "train.csv", "--test=test.csv", "--parties=2", "--json", kind


def advised(message):
    return shlex.split(re.search(r"--ignore \w+", message)[0])


def test_a_follow_up_time_is_refused_until_it_is_left_out_or_kept(memfhe, tmp_path):
    asked = command(tmp_path, "time")
    message = memfhe(*asked, status=2)
    assert "'time' looks like a follow-up time" in message
    assert ("--no-strict" in message, "--codebook" in message) == (True, False)
    assert 0.6 < memfhe(*asked, *advised(message))["auc"] < 0.85
    assert memfhe(*asked, "--no-strict")["auc"] > 0.95
    assert "'time' looks like a follow-up time" in memfhe.stderr


def test_a_codebook_keeps_a_time_that_it_lists(memfhe, tmp_path):
    with pytest.raises(DataError, match="strict=False, or give a `codebook` that lists it"):
        simulate(study().drop(columns="cause"), 2)
    assert memfhe(*command(tmp_path, "time", "time,0,365,,days"))["exact_auc"] > 0.95


def test_a_drafted_codebook_leaves_the_time_out(memfhe, tmp_path):
    command(tmp_path, "time")
    memfhe("codebook", "train.csv", "--label=died", "--output=draft.csv")
    assert "'time' looks like a follow-up time" in memfhe.stderr
    assert pd.read_csv("draft.csv").iloc[-3:, 0].tolist() == ["age", "pulse", "died"]


def test_a_codebooks_column_can_be_left_out_as_advised(memfhe, tmp_path):
    asked = command(tmp_path, "cause", "cause,,,heart=the heart;sepsis,")
    assert memfhe(*asked)["exact_auc"] > 0.99
    found = memfhe(*asked, *advised(memfhe.stderr))
    assert max(found["auc"], found["exact_auc"]) < 0.85
    assert "without the codebook's 'cause'; a founding would not, so delete its" in memfhe.stderr
    assert "no feature left" in memfhe(*asked, "--ignore=age,PULSE", "--ignore=cause", status=2)


def test_python_leaves_a_column_out_too_but_not_a_misspelt_one(tmp_path):
    command(tmp_path, "cause", "cause,,,heart;sepsis,")
    data, test = (read_dataset(study(n), ReadOptions(ignore=("time", "cause"))) for n in (0, 1))
    found = simulate(data, 2, test=test, codebook="book.csv")
    assert "this trial runs without the codebook's 'cause'" in " ".join(found.notes)
    misspelt = study().drop(columns=["time", "cause"]).rename(columns={"pulse": "puls"})
    with pytest.raises(DataError, match="'pulse'"):
        simulate(read_dataset(misspelt), 2, codebook="book.csv")


def test_groups_are_advised_only_where_they_work(memfhe, tmp_path):
    visits = study(count=30).loc[np.arange(240) % 30, ["age", "pulse", "died"]]
    visits.insert(0, "bed", visits.index * 7 % 30)
    visits = visits.assign(age=study(1).age.to_numpy(), pulse=study(1).pulse.to_numpy())
    visits.to_csv("visits.csv", index=False)
    (tmp_path / "book.csv").write_text(CODEBOOK.format("bed,0,30,,"))
    asked = "simulate", "visits.csv", "--parties=2", "--codebook=book.csv"
    memfhe(*asked, "--test=visits.csv")
    assert ("'bed' alone gives" in memfhe.stderr, "--group" in memfhe.stderr) == (True, False)
    memfhe(*asked, "--group=bed")
    assert "are in 30 groups" in memfhe.stderr


@pytest.mark.parametrize("kind", ["hidden", "private"])
def test_the_threshold_is_the_risk_from_which_a_row_got_the_label(monkeypatch, kind):
    trials, frames = [], [study(n, 600).drop(columns=["time", "cause"]) for n in (0, 1)]
    judge = comparison.event_of
    monkeypatch.setattr(comparison, "event_of", lambda t, f: trials.append(f[0]) or judge(t, f))
    event = simulate(frames[0], 2, test=frames[1], kind=kind).event
    assert (event.name, event.share) == ("1", frames[1].died.mean())
    risks, called = trials[-1].estimates[:, 1], trials[-1].decoded.labels == 1
    assert risks[~called].max() <= event.threshold <= risks[called].min() < 0.5


def test_two_classes_lead_with_the_risk(memfhe, tmp_path):
    asked = [word for word in command(tmp_path, "time") if word != "--json"]
    found, text = memfhe(*asked, "--ignore=time", "--json"), memfhe(*asked, "--ignore=time")
    share = study(1).died.mean()
    assert [re.split(r"  +", line) for line in text.splitlines()[:3]] == [
        ["the risk of '1'", "AUC", "Brier score"],
        ["federation, hidden rows", f"{found['auc']:.4f}", f"{found['brier']:.4f}"],
        [f"a risk of {share:.1%} for all", "0.5000", f"{share * (1 - share):.4f}"],
    ]
    threshold = f"from a risk of {found['event']['threshold']:.1%}"
    assert text.index("calibration") < text.index(threshold) < text.index("accuracy")


def test_the_outcome_leads_even_where_most_have_it():
    train, test = (study(n).drop(columns=["time", "cause"]) for n in (0, 1))
    for frame in (train, test):
        frame["died"] = np.where(frame.died, "alive", "dead")
    event = simulate(train, 2, test=test, kind="hidden").event
    assert (event.name, event.share > 0.7, event.threshold > 0.5) == ("dead", True, True)
