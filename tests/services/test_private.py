"""A private federation through real services, under real encryption."""

import json

import numpy as np
import pytest

from memfhe import FederatedClassifier
from memfhe.crypto.scales import UNITS
from memfhe.errors import InputError, QuorumError
from memfhe.methods.registry import METHODS
from memfhe_user.answers import Answer
from tests.harness import PARTIES, assert_problem, eventually
from tests.private.cohorts import cohort, risks, write

TEST = cohort(300, 1)


def assert_calibrated(found):
    ill = np.array([row["ill"] for row in found.probabilities])
    assert ill.mean() == pytest.approx(risks(TEST).mean(), abs=0.05)
    assert np.polyfit(ill, risks(TEST), 1)[0] == pytest.approx(1, abs=0.2)


def assert_sums_are_of(hospitals, found, parties):
    sums = np.array([[*row.values()] for row in found.sums]) * UNITS
    assert found.parties == [*parties]
    assert np.abs(sums - hospitals.sums(TEST.rows, parties)).max() <= 2


def test_labels_and_risks_are_those_of_the_noisy_sums(hospitals):
    with hospitals.client() as client:
        scored, labelled = (client.predict(TEST.rows, release=r) for r in ("scores", "labels"))
    assert_sums_are_of(hospitals, scored, PARTIES)
    assert_calibrated(scored)
    assert np.mean(np.array(labelled.labels) == scored.labels) > 0.99  # all but any near tie
    assert (labelled.epsilon, labelled.hidden, labelled.warning) == (3, True, None)
    estimator = FederatedClassifier(hospitals.folder / "alice")
    assert estimator.predict_proba(TEST.rows[:2])[0, 0] == pytest.approx(
        scored.probabilities[0]["ill"], abs=1e-4
    )


def test_risks_stay_calibrated_without_a_party_and_a_restart_changes_nothing(hospitals):
    with hospitals.client() as client:
        before = client.predict(TEST.rows)
        hospitals.kill("a")
        found = client.predict(TEST.rows)
        assert_sums_are_of(hospitals, found, "bc")
        assert_calibrated(found)
        assert "without a" in found.warning
        hospitals.start("a")
        assert client.predict(TEST.rows).model_version == before.model_version


def test_the_commands_and_the_gateway_state_epsilon(hospitals, memfhe, tmp_path):
    data, kit = write(tmp_path / "rows.csv", cohort(9)), ("--kit", hospitals.folder / "alice")
    assert "with ε = 3 and δ = 1e-05. Spent by each party: a 3, b 3, c 3." in memfhe("status", *kit)
    for command in (
        ["status"],
        ["predict", data],
        ["evaluate", data, "--beside", hospitals.homes / "a"],
    ):
        assert memfhe(*command, *kit, "--json")["epsilon"] == 3
    assert "the federation is private, with ε = 3" in memfhe.stderr
    about = hospitals.call("alice", "alice", "GET /v1/federation").json()
    assert (about["epsilon"], about["columns"]["age"]["usual"]) == (3, [30, 90])
    reply = hospitals.call("alice", "alice", "POST /v1/predict", json={"rows": [about["example"]]})
    assert (reply.json()["epsilon"], reply.json()["notes"]) == (3, [])


def test_shown_rows_are_refused_by_the_user_and_by_each_party(hospitals, monkeypatch):
    with hospitals.client() as client:
        with pytest.raises(InputError, match="private, so its parties vote only on hidden rows"):
            client.predict(TEST.rows[:1], show_rows=True)
        monkeypatch.setattr(METHODS["private"], "shows_rows", True)  # as a user who cheats
        with pytest.raises(QuorumError) as refusal:
            client.predict(TEST.rows[:1], show_rows=True, circuit="packed")
    assert ["it is a private party" in why for why in refusal.value.missing.values()] == [True] * 3
    body = {"rows": TEST.rows[:1].tolist(), "show_rows": True}
    assert_problem(
        hospitals.call("alice", "alice", "POST /v1/predict", json=body), 422, "is private"
    )


def test_a_party_tells_nothing_exact(hospitals, monkeypatch):
    receipts, kit, answer = [], hospitals.kit("a"), Answer.of
    monkeypatch.setattr(Answer, "of", lambda *given: receipts.append(given[-1]) or answer(*given))
    with hospitals.client() as client:
        client.predict(TEST.rows[:1])
    noisy = {"model", "epsilon", "share"}
    assert {*receipts[0]["a"].model_dump(exclude_defaults=True)} == {
        "query_id",
        "party",
        "rows",
        *noisy,
    }
    told = [hospitals.call("alice", "a", f"GET {path}").text for path in ("/v1/status", "/metrics")]
    told.append((kit.state_folder / "audit.jsonl").read_text())
    assert not any(kit.memory.draws[0].rows in text or " 1500.0\n" in text for text in told)
    assert json.loads(told[0])["epsilon"] == 3


def test_parties_join_and_leave_without_anyone_training_again(hospitals):
    budget = hospitals.kit("a").model_file.read_bytes()

    def settled(parties):
        revision = hospitals.organiser.federation.revision
        eventually(lambda: all(hospitals.kit(p).federation.revision == revision for p in parties))
        with hospitals.client() as client:
            assert_sums_are_of(hospitals, found := client.predict(TEST.rows), parties)
        assert_calibrated(found)
        return found

    before = settled(PARTIES)
    hospitals.run("member", "add", hospitals.folder, hospitals.make_kit("d"))
    hospitals.join("d")
    hospitals.start("d")
    assert settled("abcd").model_version != before.model_version

    more = write(hospitals.homes / "more.csv", cohort(4000, 7))
    hospitals.run("train", more, "--kit", hospitals.homes / "d", "--spend", 3)
    assert settled("abcd").epsilon == 4.4427  # although the federation file says 3

    hospitals.run("member", "remove", hospitals.folder, "d")
    hospitals.kill("d")
    after = settled(PARTIES)
    assert (after.epsilon, after.model_version) == (3, before.model_version)
    assert hospitals.kit("a").model_file.read_bytes() == budget
