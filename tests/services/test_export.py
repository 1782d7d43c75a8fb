"""A private federation's model is exported with every party's leave, and then needs nobody."""

import csv
import io
import json

import numpy as np
import pytest

from memfhe import ExportedClassifier, ExportedClient, FederatedClassifier
from memfhe.crypto.circuits import HIDING_CIRCUIT
from memfhe.errors import ForbiddenError
from memfhe.study.exported import ExportedModel
from tests.harness import PARTIES
from tests.private.cohorts import cohort, write
from tests.study.models import exported

PATIENTS = cohort(40, 7)


def allow(hospitals, *names):
    for name in PARTIES:
        rule = "--allow" if name in names else "--refuse"
        hospitals.run("policy", "--kit", hospitals.kit(name).path, rule, "export")


def exports(hospitals, name):
    lines = (hospitals.kit(name).state_folder / "audit.jsonl").read_text().splitlines()
    return [entry for entry in map(json.loads, lines) if entry["event"] == "export"]


@pytest.fixture
def model(hospitals, tmp_path):
    allow(hospitals, *PARTIES)
    with hospitals.client() as client:
        client.export(tmp_path / "model.json")
    allow(hospitals)
    return tmp_path / "model.json"


def test_an_export_needs_every_party_although_the_quorum_is_lower(hospitals, memfhe, tmp_path):
    command = "export", "--kit", hospitals.kit("alice").path, "--output", tmp_path / "model.json"
    before = {name: len(exports(hospitals, name)) for name in PARTIES}
    with hospitals.client() as client, pytest.raises(ForbiddenError, match="refuses export"):
        client.export(tmp_path / "model.json")
    allow(hospitals, "a", "b")
    said = memfhe(*command, status=1)
    assert "c" in said.split("leave: ")[1].split()[0]
    assert "policy --allow export" in said
    assert [*tmp_path.iterdir()] == []
    assert len(exports(hospitals, "c")) == before["c"]
    allow(hospitals, *PARTIES)
    assert memfhe(*command, "--json")["parties"] == [*PARTIES]
    allow(hospitals)
    assert [entry["member"] for entry in exports(hospitals, "c")[before["c"] :]] == ["alice"]


def test_the_weights_are_exactly_those_that_the_parties_vote_with(hospitals, model, tmp_path):
    kits = map(hospitals.kit, PARTIES)
    clear = exported(hospitals.organiser.federation, kits, tmp_path / "clear.json")
    assert ExportedModel.load(model) == ExportedModel.load(clear)
    text = model.read_text()
    assert [word for word in ("alice", "127.0.0.1", "CERTIFICATE") if word in text] == []


def test_a_wide_model_is_read_out_in_several_queries(hospitals, model, monkeypatch, tmp_path):
    monkeypatch.setattr(type(HIDING_CIRCUIT), "rows_per_query", lambda *_: 4)
    before = len(exports(hospitals, "a"))
    allow(hospitals, *PARTIES)
    with hospitals.client() as client:
        client.export(tmp_path / "again.json")
    allow(hospitals)
    assert len(exports(hospitals, "a")) == before + 3
    assert ExportedModel.load(tmp_path / "again.json") == ExportedModel.load(model)


@pytest.mark.parametrize("options", [{}, {"threshold": {"ill": 0.1}, "explain": True}])
def test_the_model_answers_as_the_live_federation_does(hospitals, model, options):
    rows = PATIENTS.rows.copy()
    rows[3, 0], rows[5, 1] = -999, np.nan
    with hospitals.client() as client:
        live = client.predict(rows, **options)
    found = ExportedClient(model).predict(rows, **options)
    same = ["labels", "withheld", "threshold", "filled", "model_version", "epsilon", "parties"]
    assert [getattr(found, name) for name in same] == [getattr(live, name) for name in same]
    assert [*found.withheld] == [3]
    frames = [each.to_frame()[["risk_low", "risk", "risk_high"]] for each in (found, live)]
    np.testing.assert_allclose(*frames, atol=2e-5)
    assert (np.diff(frames[1].dropna()) > 0).all()


def test_both_estimators_give_the_same_risks_and_intervals(hospitals, model):
    live, kept = FederatedClassifier(hospitals.kit("alice").path), ExportedClassifier(model)
    for step in ("predict_proba", "predict_interval"):
        answers = [getattr(each, step)(PATIENTS.rows) for each in (live, kept)]
        np.testing.assert_allclose(*answers, atol=2e-5)
    assert answers[0].shape == (40, 2, 2)


def test_the_command_and_the_gateway_give_each_risk_its_interval(hospitals, memfhe, tmp_path):
    command = "predict", write(tmp_path / "a.csv", PATIENTS), "--kit", hospitals.kit("alice").path
    intervals = memfhe(*command, "--json")["intervals"]
    first = next(csv.DictReader(io.StringIO(memfhe(*command))))
    assert [*first][:4] == ["id", "risk", "risk_low", "risk_high"]
    ends = [float(first["risk_low"]), float(first["risk_high"])]
    assert ends == pytest.approx(intervals[0]["ill"], abs=1e-4)
    rows = {"rows": PATIENTS.rows[:1].tolist()}
    reply = hospitals.call("alice", "alice", "POST /v1/predict", json=rows).json()
    assert reply["intervals"][0]["ill"] == pytest.approx(ends, abs=1e-4)


def test_a_federation_without_noise_has_no_export_and_no_intervals(clinics, memfhe, tmp_path):
    user = clinics.kit("alice").path
    assert "only a private" in memfhe("export", "--kit", user, "--output", tmp_path / "m", status=2)
    party = clinics.kit("a").path
    assert "only a private" in memfhe("policy", "--kit", party, "--allow=export", status=2)
    assert not hasattr(FederatedClassifier(user), "predict_interval")
