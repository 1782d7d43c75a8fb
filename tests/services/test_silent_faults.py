"""Answers that would look right and be wrong each come with a word."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import VotingClassifier

from memfhe import FederatedClassifier, Party, create_federation
from memfhe.agreement.rows import read_rows
from memfhe.errors import UnavailableError
from memfhe.protocol.members.kit import Kit
from memfhe_cli.main import main
from memfhe_user import Prediction
from memfhe_user.answers import Answer, BatchAnswers
from memfhe_user.journal import Journal, journal_for
from memfhe_user.options import QueryOptions
from memfhe_user.query_setup import QuerySetup
from memfhe_user.thresholds import find_threshold
from tests.harness import assert_problem, eventually, iris
from tests.model.tables import FEATURES, patients, write
from tests.services.clinics import noisy_patients

WHOLE, EMPTY = [70, "east", 120, 0], [None] * 4


def answer(row, label="ill", parties=("a",)):
    return Answer(start=row, prediction=Prediction([label], [*parties], {}, [], {}, {}, {}))


def post(stage, parameters="", **body):
    return stage.call("alice", "alice", f"POST /v1/predict?{parameters}", **body)


@pytest.fixture
def retrain(clinics):
    """Has party a train on other rows, and puts its model back afterwards."""
    kit = clinics.kit("a")
    kept = {path: path.read_bytes() for path in (kit.model_file, kit.path / "training.json")}

    def retrain(data):
        Party(kit.path).train(data.rows, data.labels)

    yield retrain
    for path, content in kept.items():
        path.write_bytes(content)
    kit.reading_file.unlink(missing_ok=True)
    clinics.kit("bob").favours_file.unlink(missing_ok=True)


@pytest.mark.parametrize("differing", ["favour", "rows"])
def test_two_runs_on_one_journal_never_get_each_others_answers(tmp_path, differing):
    data = patients()
    kit = Kit(
        create_federation(tmp_path / "f", data, ["a"], fill_missing=True, kind="hidden")["user"]
    )
    rows = read_rows(kit.federation.settings, data.rows)[0]

    def journal(other):
        options = QueryOptions(favour={"ill": 1} if other and differing == "favour" else None)
        own = rows[::-1] if other and differing == "rows" else rows
        return Journal(tmp_path / "journal", own, QuerySetup.of(options, kit.federation))

    first, second = journal(False), journal(True)
    first.append(answer(0, "ill"))
    second.append(answer(0, "well"))
    first.append(answer(1, "ill"))
    assert journal(True).read() == []
    assert journal(False).read() == [answer(0, "ill"), answer(1, "ill")]


def test_runs_with_other_options_each_have_a_journal_and_an_earlier_one_is_taken_up(tmp_path):
    kit, data = (
        Kit(create_federation(tmp_path / "f", iris(), ["a"], kind="shown")["user"]),
        tmp_path / "rows.csv",
    )
    plain, favoured = QueryOptions(), QueryOptions(favour={"setosa": 1})
    path = journal_for(kit, data, plain, resume=False)
    path.parent.mkdir(parents=True)
    path.with_stem(path.stem.partition("-")[0]).write_text("as a release named it")
    assert journal_for(kit, data, plain, resume=True).read_text() == "as a release named it"
    assert journal_for(kit, data, favoured, resume=False) != path
    assert path.exists()


def test_each_rows_filled_values_are_named_and_a_row_of_gaps_is_a_warning(clinics, caplog):
    rows = [WHOLE, [70, "east", None, 0], EMPTY, [None, "attic", None, 1]]
    filled = [[], ["pressure"], [*FEATURES], ["age", "ward", "pressure"]]
    with clinics.client() as client:
        found, usual = client.predict(rows, strict=False), client.predict(rows[:2])
    assert (found.filled, found.mostly_filled_rows) == (filled, [2, 3])
    assert "most values were filled in for rows 3, 4" in found.warning in caplog.text
    assert found.to_frame()["mostly_filled"].tolist() == [False, False, True, True]
    assert (usual.warning, usual.notes, "mostly_filled" in usual.to_frame()) == (None, [], False)
    reply = post(clinics, json={"rows": rows, "strict": False}).json()
    assert (reply["filled"], reply["mostly_filled_rows"]) == (filled, [2, 3])
    assert found.warning in reply["notes"]
    with pytest.warns(UserWarning, match="most values were filled in"):
        FederatedClassifier(clinics.folder / "alice", strict=False).predict([EMPTY])


def test_values_that_the_reader_filled_are_named_too(stage, memfhe, tmp_path):
    names = stage.data.features
    (path := tmp_path / "rows.csv").write_text(f"{','.join(names)}\n5,3,1.4,0.2\n6,,,\n5,,1,0\n")
    terms = ("--missing", "fill", "--no-strict", "--json")
    found = memfhe("predict", path, "--kit", stage.folder / "alice", *terms)
    assert (found["filled"], found["mostly_filled_rows"]) == ([[], [*names[1:]], [names[1]]], [1])


def test_a_partys_code_for_missing_is_not_taken_for_a_value_in_silence(
    clinics, retrain, memfhe, tmp_path
):
    write(path := tmp_path / "a.csv", noisy_patients(200))
    memfhe("train", path, "--kit", clinics.folder / "a", "--na-values", "pressure=100,-1")
    rows = [WHOLE, [70, "east", 100, 0], [100, "east", 120, 0]]
    with clinics.client() as client:
        assert client.predict(rows).warning.startswith(
            "'pressure' is 100 in row 2, which means missing at 'a', yet was taken as a value"
        )
        assert client.predict(rows[:1]).warning is None
        journal = journal_for(clinics.kit("alice"), path, QueryOptions(), resume=False)
        first, resumed = (client.predict(rows, journal=journal) for _ in range(2))
        assert (resumed.query_ids, resumed.warning) == (first.query_ids, first.warning)
    assert "means missing at 'a'" in post(clinics, json={"rows": rows}).json()["notes"][-1]


def test_a_zero_where_none_can_be_gets_a_note_whatever_the_parties_remember(clinics):
    (note,) = read_rows(clinics.settings, [[70, "east", 0, 0]])[1]
    assert "'pressure' is 0, which looks like a code for a missing value" in note


@pytest.mark.parametrize(
    ("now", "words"), [("abc", "c has only just joined"), ("a", "b left the federation during")]
)
def test_rows_from_before_a_change_of_members_are_doubted_and_marked(now, words):
    parties = {"a", "b"}
    answers = BatchAnswers(2, None, lambda: parties)
    answers.add(answer(0, parties="ab"))
    assert answers.doubtful() == []
    parties = {*now}
    answers.add(answer(1, parties=now))
    assert answers.doubtful() == [(range(1), {"a", "b"} ^ parties)]
    found = answers.prediction()
    assert found.incomplete_rows == [0]
    assert words in " ".join([*found.missing.values(), found.warning])


def test_rows_that_missed_a_party_which_has_left_are_asked_again():
    answers = BatchAnswers(1, None, lambda: {"a"})
    missed = Prediction(["ill"], ["a"], {"b": "refused"}, [], {}, {}, {}, incomplete_rows=[0])
    answers.add(Answer(start=0, prediction=missed))
    assert answers.doubtful() == [(range(1), {"b"})]
    answers.add(answer(0))
    assert (answers.doubtful(), answers.prediction().incomplete_rows) == ([], [])


def test_leaving_a_party_out_marks_the_risks(clinics):
    with clinics.client() as client:
        whole, part = client.predict(clinics.rows), client.predict(clinics.rows, parties=["b", "c"])
    assert (whole.incomplete_rows, part.incomplete_rows) == ([], [0, 1, 2])
    assert part.notes == ["without 'a', the labels and risks are not the whole federation's"]
    assert whole.model_version != part.model_version


def test_a_kit_notices_that_its_threshold_was_chosen_for_other_models(
    clinics, retrain, memfhe, tmp_path
):
    write(path := tmp_path / "tuning.csv", noisy_patients(60, seed=5))
    evaluate = ("evaluate", path, "--kit", clinics.folder / "bob", "--json")
    chosen = memfhe(*evaluate, "--sensitivity", "1=0.9")
    rounded = {"1": round(chosen["favour"]["1"], 1)}
    with clinics.client("bob") as client:
        before = client.predict(clinics.rows, favour=rounded)
        assert (before.model_version, before.warning) == (chosen["model_version"], None)
        retrain(noisy_patients(200, seed=9))
        after = client.predict(clinics.rows, favour=chosen["favour"])
        assert after.model_version != before.model_version
        assert "have changed since this threshold was chosen" in after.warning
        assert client.predict(clinics.rows).warning is None
        again = memfhe(*evaluate, "--sensitivity", "1=0.9")
        assert (again["notes"], client.predict(clinics.rows, favour=again["favour"]).notes) == (
            [],
            [],
        )
    assert post(clinics, json={"rows": [WHOLE]}).json()["model_version"] == after.model_version


def test_a_search_for_a_threshold_stops_when_a_model_changes():
    versions = iter("aab")

    def predict(rows, **_):
        return Prediction(
            ["ill"] * len(rows), ["a"], {}, [], {}, {}, {}, model_version=next(versions)
        )

    with pytest.raises(UnavailableError, match="changed its model during the search"):
        find_threshold(predict, np.zeros((4, 1)), np.arange(4), "ill", 0.9, others={}, scores=False)


@pytest.mark.parametrize(("rows", "said"), [(200, False), (230, False), (450, True), (20, True)])
def test_training_says_when_the_rows_no_longer_fit_the_file(retrain, caplog, rows, said):
    retrain(noisy_patients(rows, seed=3))
    assert ("no longer fit the federation file" in caplog.text) == said


def test_evaluating_on_a_partys_training_rows_is_noted(clinics, memfhe, tmp_path):
    kits = ("--kit", clinics.folder / "alice", "--beside", clinics.folder / "a")
    write(own := tmp_path / "own.csv", clinics.data.take(np.arange(0, 90, 3)))
    write(new := tmp_path / "new.csv", noisy_patients(30, seed=8))
    assert (
        "a trained on 30 of these 30 rows" in memfhe("evaluate", own, *kits, "--json")["notes"][0]
    )
    memfhe("evaluate", own, "--kit", clinics.folder / "a")
    assert "a trained on 30 of these 30 rows" in memfhe.stderr
    memfhe("evaluate", new, *kits)
    assert "trained on" not in memfhe.stderr


def test_the_gateway_takes_favor_and_passes_over_no_parameter_in_silence(clinics):
    body = {"rows": [WHOLE]}
    for label in "01":
        assert post(clinics, f"favor={label}=50", json=body).json()["labels"] == [label]
        assert post(clinics, json=body | {"favor": {label: 50}}).json()["labels"] == [label]
    assert_problem(post(clinics, "favor=0=1&favour=1=1", json=body), 422, "different values")
    assert_problem(post(clinics, "show_rows=false&show_rows=true", json=body), 422, "different")
    for slip in ("hide_row", "hide-rows", "hideRows", "hiderows", "hidden_rows"):
        assert_problem(post(clinics, f"{slip}=true", json=body), 422, "is it hide_rows?")
    (note,) = post(clinics, "_=1&trace=x", json=body).json()["notes"]
    assert note == "passed over the unknown parameters '_', 'trace'"


@pytest.mark.parametrize("classes", [(1, 2), ("ill", "well"), (0, 1)])
def test_an_ensemble_gets_its_own_classes_back(tmp_path, monkeypatch, classes):
    y = np.array(classes * 20)
    kits = create_federation(
        tmp_path, pd.DataFrame({"x": np.sin(range(40)), "y": y}), ["a"], kind="shown"
    )
    found = Prediction([*map(str, y)], ["a"], {}, [], {}, {}, {})
    monkeypatch.setattr(FederatedClassifier, "_ask", lambda *_, **__: found)
    ensemble = VotingClassifier([("federation", FederatedClassifier(kits["user"]))])
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        ensemble.fit(rows := np.zeros((40, 1)), y)
    assert (ensemble.predict(rows).tolist(), len(said)) == (y.tolist(), classes != (0, 1))
    assert FederatedClassifier(kits["user"]).fit(rows, y).predict(rows).tolist() == y.tolist()
    with pytest.warns(UserWarning, match="not of the federation's classes"):
        FederatedClassifier(kits["user"]).fit(rows, [7, 8] * 20)


def test_a_frames_labels_equal_their_text_and_their_numbers():
    labels = Prediction(["1", "0", "unsure"], ["a"], {}, [], {}, {}, {}).to_frame().label
    truth = pd.Series([1, 1, 0])
    assert (labels == truth).tolist() == (truth == labels).tolist() == [True, False, False]
    assert (labels != truth).tolist() == (labels != "1").tolist() == [False, True, True]
    assert (labels.tolist(), labels.str.len().sum()) == (["1", "0", "unsure"], 8)
    assert (labels[:2].astype(int).tolist(), labels.map({"1": "ill"})[0]) == ([1, 0], "ill")


def test_a_finished_job_keeps_no_value_on_disk(clinics):
    job = post(
        clinics, "background=true", json={"rows": [[70, "east", 98765, 0]], "strict": False}
    ).json()["id"]
    result = eventually(
        lambda: clinics.call("alice", "alice", f"GET /v1/jobs/{job}").json()["result"]
    )
    assert "98765" in result["notes"][0]
    stored = (clinics.kit("alice").state_folder / "jobs" / job / "job.json").read_text()
    assert not re.search(r"\b98765\b", stored)  # a time or an id may have those digits
    assert "this result had 1 note" in json.loads(stored)["status"]["result"]["notes"][0]


@pytest.mark.parametrize("kit_is_full_too", [False, True])
def test_a_full_disk_for_the_output_loses_no_query(
    clinics, memfhe, tmp_path, monkeypatch, capsys, kit_is_full_too
):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    write(path := tmp_path / "rows.csv", noisy_patients(3))
    command = ["predict", path, "--kit", clinics.folder / "alice", "--output", tmp_path / "out.csv"]
    with monkeypatch.context() as patch:
        patch.setattr("memfhe.files.write_atomically", full)
        if kit_is_full_too:
            patch.setattr(Journal, "append", full)
        assert main([*map(str, command)]) == 1
    out, said = capsys.readouterr()
    assert "out.csv: No space left on device" in said
    if kit_is_full_too:
        assert len(out.splitlines()) == 4
        return
    asked = len(clinics.audit("a"))
    assert (out, "--resume" in said) == ("", True)
    memfhe(*command, "--resume")
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 4
    assert "scored" not in [entry["event"] for entry in clinics.audit("a")[asked:]]
