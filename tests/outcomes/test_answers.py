"""What a user gets of a time to an event, and of a number."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from memfhe import ExportedClient, adapt
from memfhe.data.coding import code_rows
from memfhe.errors import InputError
from memfhe.methods.choices import Choices
from memfhe.methods.private.method import Private
from memfhe.protocol.members.kit import Kit
from memfhe.settings.codebook.reading import read_codebook
from memfhe.study.exported import ExportedModel
from memfhe_party.simulation.trial import Simulated
from memfhe_user.answering import answering
from memfhe_user.options import QueryOptions
from tests.outcomes.tables import (
    HORIZON,
    NUMBER_CODEBOOK,
    TIME_CODEBOOK,
    followed,
    measured,
    true_risks,
    true_stays,
)
from tests.private.cohorts import write

PATIENTS, STAYS = followed(400, 1), measured(400, 1)


@pytest.mark.parametrize("time", [None, 90, 20])
def test_the_risks_are_near_the_true_ones(timed, time):
    found = ExportedClient("model.json").predict(PATIENTS, at=time)
    risks, truth = np.array(found.risks), true_risks(PATIENTS, time or HORIZON)
    assert (found.time, found.unit, [*found.threshold]) == (time or HORIZON, "days", ["dead"])
    assert abs(risks.mean() - truth.mean()) < 0.03
    assert np.abs(risks - truth).mean() < 0.05
    low, high = np.transpose(found.risk_intervals)
    assert ((low > 0) & (low < risks) & (risks < high) & (high < 1)).all()
    spared = found.intervals[0]["alive"]
    assert spared == pytest.approx([1 - high[0], 1 - low[0]])
    assert any("competing risks are not modelled" in note for note in found.notes)


def test_an_earlier_risk_follows_from_the_federations_curve(timed):
    client, outcome = ExportedClient("model.json"), ExportedModel.open("model.json").method.outcome
    (time, risk), (_, last) = outcome.curve[4], outcome.curve[-1]
    late, early = (np.array(client.predict(PATIENTS, at=at).risks) for at in (HORIZON, time))
    assert early == pytest.approx(1 - (1 - late) ** (np.log1p(-risk) / np.log1p(-last)))
    assert last == pytest.approx(true_risks(followed(6000)).mean(), abs=0.04)


@pytest.mark.parametrize("threshold", [None, {"dead": 0.2}, {"alive": 0.8}])
def test_a_threshold_is_of_the_risk_by_the_chosen_time(timed, threshold):
    found = ExportedClient("model.json").predict(PATIENTS, at=90, threshold=threshold)
    ((event, least),) = found.threshold.items()
    assert threshold in (None, found.threshold)
    assert [label == event for label in found.labels] == [risk >= least for risk in found.risks]
    assert len({*found.labels}) == 2


def test_labels_alone_meet_a_threshold_at_an_earlier_time(timed):
    """The cloud compares the sums with these offsets added."""
    model = ExportedModel.open("model.json")
    options = QueryOptions(at=90, threshold={"dead": 0.2}, release="labels")
    decision = answering(options, model.method, None).decision
    rows = np.column_stack([np.linspace(30, 90, 200), np.full((200, 3), [130, 0, 1])])
    sums = model.sums.clear_sums(model.settings, rows, model.whole_weights)
    risks = decision.probabilities(sums, [0, 1], None)[:, 1]
    labels, clear = (sums + decision.offsets(None, 1)).argmax(axis=1), abs(risks - 0.2) > 0.003
    assert (labels == (risks >= 0.2))[clear].all()
    assert 0 < labels.mean() < 1


@pytest.mark.parametrize("time", [0, -1, HORIZON + 1, float("nan"), "90", True])
def test_a_time_beyond_the_model_is_refused(timed, time):
    with pytest.raises(InputError, match="at most the horizon of 365 days"):
        ExportedClient("model.json").predict(PATIENTS, at=time)


def test_the_file_of_risks_says_by_when(timed, memfhe):
    command = "predict", write(Path("new.csv"), PATIENTS), "--model=model.json", "--at=90"
    for _ in range(2):  # it may replace its own file
        memfhe(*command, "--output=risks.csv", "--explain")
    first = next(csv.DictReader(Path("risks.csv").read_text().splitlines()))
    assert [*first][:8] == [
        "id",
        "risk",
        "risk_low",
        "risk_high",
        "risk_of",
        "threshold",
        "risk_by",
        "label",
    ]
    assert (first["risk_by"], first["risk_of"], first["explained"]) == ("90", "dead", "dead")
    assert "the risks are of the event within 90 days" in memfhe.stderr
    found = memfhe(*command, "--json")
    assert found["risks"][0] == pytest.approx(float(first["risk"]), abs=1e-4)


def test_the_estimates_are_near_the_true_means(numbered):
    found = ExportedClient("model.json").predict(STAYS, explain=True)
    estimates, truth = np.array(found.estimates), true_stays(STAYS)
    assert abs(estimates.mean() - truth.mean()) < 0.4
    assert np.abs(estimates - truth).mean() < 0.7
    low, high = np.transpose(found.estimate_intervals)
    assert ((low < estimates) & (estimates < high)).all()
    assert (found.estimate_of, found.unit) == ("stay", "days")
    assert found.labels == [f"{estimate:.1f}" for estimate in estimates]
    assert found.risks is found.probabilities is found.sums is found.classes is None
    ages = [row["stay"]["age"] for row in found.effects]
    assert np.polyfit(STAYS.rows[:, 0].astype(float), ages, 1)[0] == pytest.approx(3 / 25, abs=0.03)


def test_a_withheld_row_has_no_estimate(numbered, memfhe):
    frame = pd.DataFrame(STAYS.rows[:30], columns=STAYS.features)
    frame.loc[1, "age"] = 6000
    table = ExportedClient("model.json").predict(frame).to_frame()
    assert [*table][:3] == ["estimate", "estimate_low", "estimate_high"]
    assert table["estimate"].isna().tolist() == [row == 1 for row in range(30)]
    frame.to_csv("new.csv", index=False)
    for _ in range(2):
        memfhe("predict", "new.csv", "--model=model.json", "--output=stays.csv")
    assert pd.read_csv("stays.csv")["estimate"].tolist() == pytest.approx(
        table["estimate"].tolist(), abs=1e-4, nan_ok=True
    )
    frame[1:2].to_csv("new.csv", index=False)
    found = memfhe("predict", "new.csv", "--model=model.json", "--json")
    assert (found["estimates"], found["estimate_intervals"]) == ([None], [None])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"threshold": {"high": 0.5}}, "which has no classes"),
        ({"favour": {"low": 1}}, "which has no classes"),
        ({"release": "labels"}, "which has no labels"),
        ({"at": 3}, "is for a time to an event"),
    ],
)
def test_a_number_refuses_what_is_for_classes_or_times(numbered, options, cause):
    with pytest.raises(InputError, match=cause):
        ExportedClient("model.json").predict(STAYS, **options)


@pytest.mark.parametrize("name", ["timed", "numbered"])
def test_adapting_says_that_it_is_for_classes(name, request):
    user = Kit(request.getfixturevalue(name).folder / "user").path
    with pytest.raises(InputError, match="only classes can be adapted to a site"):
        adapt(user, STAYS.rows, STAYS.labels)


def test_a_changed_baseline_is_noticed(timed, memfhe):
    model = json.loads(Path("model.json").read_text())
    model["sums"]["baseline"]["shift"] += 0.1
    Path("model.json").write_text(json.dumps(model))
    command = "predict", "a.csv", "--model=model.json"
    assert "its numbers have changed" in memfhe(*command, status=2)
    model["sums"]["baseline"] = None
    Path("model.json").write_text(json.dumps(model))
    assert "the baseline is not of this outcome" in memfhe(*command, status=2)


@pytest.mark.parametrize(("book", "made"), [(TIME_CODEBOOK, followed), (NUMBER_CODEBOOK, measured)])
def test_intervals_hold_the_mean_of_many_foundings(tmp_path, book, made):
    (tmp_path / "book.csv").write_text(book)
    choices, found = Choices(codebook=read_codebook(tmp_path / "book.csv")[0]), []
    for number in range(24):
        founded = Simulated.on_summaries(Private, {"a": made(1500, number)}, choices)
        sums, settings = founded.method.hiding, founded.method.settings
        rows = code_rows(PATIENTS, founded.method.schema())[0]
        votes = sums.clear_sums(settings, rows, sums.weights(founded.memories["a"].draws))
        low, high = sums.intervals(sums.features(settings, rows))(votes)[:, -1].T
        found.append([low, sums.estimates(votes, ())[:, -1], high])
    low, answers, high = np.moveaxis(found, 1, 0)
    assert np.mean((low < answers.mean(axis=0)) & (answers.mean(axis=0) < high)) > 0.85
    assert 0.7 < np.median((high - low).mean(axis=0) / (3.92 * answers.std(axis=0))) < 1.9
