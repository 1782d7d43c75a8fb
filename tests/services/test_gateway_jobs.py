"""The gateway loses no finished work, keeps apps apart, and never uses a key that has gone."""

import signal

import numpy as np
import pytest

from memfhe_user import Keyring
from tests.harness import assert_problem, eventually

JOB = "POST /v1/predict?background=true"
BLOCK = 4096  # the rows of one query, of which three at most are under way at once


@pytest.fixture
def gateway(stage):
    stage.start("alice")
    return lambda request, headers=None, **options: stage.call(
        "alice", "alice", request, headers, **options
    )


def folder_of(stage, job):
    return stage.folder / "alice/state/jobs" / job.rpartition("/")[2]


def ended(gateway, job):
    eventually(lambda: gateway(f"GET {job}").json()["state"] != "running", 120, pause=0.25)
    return gateway(f"GET {job}").json()


def test_jobs_survive_a_stop_and_a_kill(gateway, stage):
    done = gateway(JOB, json={"rows": stage.rows[:1].tolist()}).headers["location"]
    result, rows = ended(gateway, done), stage.cohort(7 * BLOCK)
    job = gateway(f"{JOB}&parties=a,b", json={"rows": rows.tolist()}).headers["location"]
    folder = folder_of(stage, job)
    assert {path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir())} == {0}

    eventually(lambda: gateway(f"GET {job}").json()["rows_done"], seconds=120)
    early = [entry["query"] for entry in stage.audit("alice") if entry.get("counted")][-1]
    for stop in (signal.SIGTERM, signal.SIGKILL):
        eventually(lambda: gateway(f"GET {job}").json()["rows_done"])
        (process := stage.services["alice"].process).send_signal(stop)
        process.wait(15)
        assert (folder / "rows.npy").exists()
        stage.start("alice")

    assert gateway(f"GET {done}").json() == result
    found = ended(gateway, job)
    assert (found["state"], found["rows_done"]) == ("done", len(rows))
    assert found["result"]["labels"] == stage.expected(rows, "ab")
    assert early in found["result"]["query_ids"]  # so those rows were not asked again
    assert {path.name for path in folder.iterdir()} <= {"job.json", ".lock"}
    gateway(f"DELETE {job}")
    assert not folder.exists()


def test_a_job_that_cannot_be_stored_says_so(gateway, stage):
    jobs = stage.folder / "alice/state/jobs"
    jobs.mkdir(exist_ok=True)
    aside = jobs.rename(jobs.with_name("aside"))
    jobs.write_text("")
    try:
        job = gateway(JOB, json={"rows": stage.rows[:1].tolist()}).headers["location"]
    finally:
        jobs.unlink()
        aside.rename(jobs)
    result = ended(gateway, job)["result"]
    assert result["labels"] == ["setosa"]
    assert "a restart loses it" in result["notes"][0]


def test_each_app_has_its_own_token_and_jobs(gateway, stage, memfhe):
    kit = ("--kit", stage.folder / "alice")
    tokens = {app: memfhe("token", "add", app, *kit).strip() for app in ("triage", "billing")}
    triage, billing = ({"authorization": f"Bearer {token}"} for token in tokens.values())
    assert "has a token already" in memfhe("token", "add", "triage", *kit, status=2)
    assert "is not 'app'" in memfhe("token", "add", "app", *kit, status=2)
    listed = memfhe("token", "list", *kit, "--json")["apps"]
    assert [entry["app"] for entry in listed] == ["app", "triage", "billing"]

    job = gateway(JOB, triage, json={"rows": stage.rows[:1].tolist()}).headers["location"]
    for other in (billing, None):
        for request in (f"GET {job}", f"GET {job}/csv", f"DELETE {job}"):
            assert_problem(gateway(request, other), 404, "no such job")
    result = eventually(lambda: gateway(f"GET {job}", triage).json()["result"])
    logged = next(e for e in stage.audit("alice") if e.get("query") == result["query_ids"][0])
    assert logged["member"] == "triage"
    for path in (stage.folder / "alice").rglob("*.json*"):
        assert tokens["triage"] not in path.read_text()

    memfhe("token", "revoke", "triage", *kit)
    assert_problem(gateway(f"GET {job}", triage), 401, "revoked")
    assert gateway("GET /metrics", billing).is_success
    (stage.folder / "alice/app-tokens.json").write_text("{")
    assert_problem(gateway("GET /metrics", billing), 503, "cannot read its tokens")
    assert gateway("GET /metrics").is_success
    (stage.folder / "alice/app-tokens.json").unlink()


def test_incomplete_rows_are_marked_or_refused(gateway, stage):
    stage.kill("c")
    body = {"rows": stage.rows.tolist()}
    job = gateway(JOB, json=body).headers["location"]
    result = ended(gateway, job)["result"]
    assert (result["incomplete_rows"], result["unavailable_classes"]) == ([0, 1, 2], ["virginica"])
    assert gateway(f"GET {job}/csv").text.splitlines()[:2] == ["label,incomplete", "setosa,true"]

    file = {"files": {"file": b"5.1,3.5,1.4,0.2"}}
    for reply in (
        gateway("POST /v1/predict", json=body | {"require_all_classes": True}),
        gateway("POST /v1/predict?require_all_classes=true", json=body),
        gateway("POST /v1/predict", data={"require_all_classes": "true"}, **file),
    ):
        assert_problem(reply, 503, "virginica")
        assert reply.json()["partial"]["labels"][0] == "setosa"
    assert_problem(gateway("POST /v1/predict?quorum=3", json=body), 503, "2 of the 3")

    job = gateway(JOB, json=body | {"require_all_classes": True}).headers["location"]
    assert ended(gateway, job)["error"]["type"].endswith(":incomplete")


def test_the_choices_in_each_of_their_forms(gateway, stage):
    body, file = {"rows": stage.rows[:1].tolist()}, {"files": {"file": b"5.1,3.5,1.4,0.2"}}
    for reply in (
        gateway("POST /v1/predict", json=body | {"parties": ["c", "a"], "circuit": "packed"}),
        gateway("POST /v1/predict?parties=a,c&circuit=packed&quorum=2", json=body),
        gateway("POST /v1/predict", data={"parties": ["a", "c"], "circuit": "packed"}, **file),
    ):
        found = reply.json()
        assert (found["labels"], found["parties"]) == (["setosa"], ["a", "c"])
        assert found["circuit"] == "packed"
    assert_problem(gateway(f"{JOB}&parties=a,z", json=body), 422, "no party 'z'")
    assert_problem(gateway(f"{JOB}&quorum=3", json=body | {"quorum": 2}), 422, "different values")


def test_each_query_is_audited_with_its_own_parties(gateway, stage):
    job = gateway(JOB, json={"rows": stage.cohort(7 * BLOCK).tolist()}).headers["location"]
    eventually(lambda: gateway(f"GET {job}").json()["rows_done"], seconds=120)
    stage.kill("c")
    result = ended(gateway, job)["result"]
    assert 0 < len(result["incomplete_rows"]) < 7 * BLOCK
    ours, clouds = (
        {e["query"]: e["counted"] for e in stage.audit(name) if "counted" in e}
        for name in ("alice", "cloud")
    )
    assert [ours[query] for query in result["query_ids"]] == [
        clouds[query] for query in result["query_ids"]
    ]
    assert {len(ours[query]) for query in result["query_ids"]} == {2, 3}


def test_a_key_under_a_new_passphrase_stops_it_but_loses_no_rows(gateway, stage):
    rows, keyring = stage.cohort(100_000), Keyring(stage.folder / "alice")
    body, ready = {"rows": stage.rows[:1].tolist()}, f"{stage.address('alice')}/readyz"
    job = gateway(f"{JOB}&parties=a,b", json={"rows": rows.tolist()}).headers["location"]
    eventually(lambda: gateway(f"GET {job}").json()["rows_done"], seconds=120)
    stage.process("alice").suspend()
    try:
        keyring.change_passphrase("a new one")
        stage.process("alice").resume()
        failed = ended(gateway, job)
        for request in (JOB, "POST /v1/predict"):
            assert_problem(gateway(request, json=body), 503, "restart the gateway")
        assert stage.http.get(ready).status_code == 503
        assert "passphrase" in gateway("GET /v1/federation").json()["key"]["problem"]
    finally:
        stage.process("alice").resume()
        keyring.change_passphrase(None)
    assert stage.http.get(ready).is_success

    assert (failed["state"], failed["result"], failed["error"]["status"]) == ("failed", None, 503)
    expected = np.array(stage.expected(rows, "ab"))
    expected[failed["partial"]["unfinished_rows"]] = ""
    assert failed["partial"]["labels"] == expected.tolist()
    assert 0 < failed["rows_done"] == np.count_nonzero(expected) < len(rows)
    assert_problem(gateway(f"GET {job}/csv"), 409, "partial=true")
    assert gateway(f"GET {job}/csv?partial=true").text.splitlines()[-1] == ",true"
    assert not (folder_of(stage, job) / "rows.npy").exists()


def test_a_class_that_no_party_has_gets_a_note_and_a_lasting_refusal(gateway, stage, no_virginica):
    body = {"rows": stage.rows[:1].tolist()}
    found = gateway("POST /v1/predict", json=body).json()
    assert (found["incomplete_rows"], found["missing"]) == ([], {})
    assert found["notes"] == ["no party that voted has the classes 'virginica'"]
    refused = gateway("POST /v1/predict?require_all_classes=true", json=body)
    assert_problem(refused, 409, "virginica")
    assert refused.json()["type"].endswith(":incomplete")
