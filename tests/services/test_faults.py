"""Faults, brought about in real processes."""

import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import psutil
import pytest

from memfhe.errors import ConflictError, FormatError, QuorumError
from memfhe_services.cloud.store.database import Database
from memfhe_services.cloud.store.schema import connect
from tests.harness import PARTIES, assert_problem, eventually


def stored_votes(stage, query=None):
    with closing(sqlite3.connect(stage.folder / "cloud/state/cloud.db")) as database:
        count = "SELECT count(*) FROM votes WHERE query = coalesce(?, query)"
        return database.execute(count, (query,)).fetchone()[0]


def test_parties_that_are_down_are_named_and_the_quorum_decides(stage):
    stage.kill("c")
    with stage.client() as client:
        prediction = client.predict(stage.rows)
        assert prediction.labels == stage.expected(stage.rows, "ab")
        assert prediction.parties == ["a", "b"]
        assert "cannot be reached" in prediction.missing["c"]
        with pytest.raises(QuorumError, match="only 2 of the 3"):
            client.predict(stage.rows, quorum=3)
        stage.kill("b")
        with pytest.raises(QuorumError, match="only 1 of the 2") as error:
            client.predict(stage.rows)
    assert set(error.value.missing) == {"b", "c"}


def test_a_slow_party_is_left_behind_at_the_deadline(stage):
    stage.upload_key()
    stage.process("b").suspend()
    try:
        with stage.client(deadline=3) as client:
            prediction = client.predict(stage.rows)
    finally:
        stage.process("b").resume()
    assert prediction.labels == stage.expected(stage.rows, "ac")
    assert prediction.missing == {"b": "b did not answer in 3 s"}


def test_the_cloud_keeps_the_deadline_by_itself(stage):
    ballots = [stage.ballot([9], [1]), stage.ballot([8], [2])]
    query = stage.open(deadline_seconds=2)
    for party, ballot in zip("ac", ballots, strict=True):
        stage.vote(party, query, ballot)
    assert stage.winners(query) == [2]
    assert stage.status(query)["missing"] == ["b"]
    assert stored_votes(stage, query) == 0


def test_a_party_without_a_model_fails_until_it_is_trained(stage, memfhe):
    stage.kill("a")
    stage.kit("a").model_file.write_bytes(b"broken")
    stage.start("a")
    try:
        assert stage.http.get(f"{stage.address('a')}/readyz").status_code == 503
        assert "failing: a" in memfhe("status", "--kit", stage.folder / "cloud", status=1)
        with stage.client() as client:
            assert client.predict(stage.rows).missing == {
                "a": "a: its model file is damaged, or is not a memfhe model"
            }
    finally:
        stage.train("a", "setosa")
    assert memfhe("status", "--kit", stage.folder / "alice", "--json")["ok"]


def test_a_retrained_model_is_picked_up_without_dropping_requests(stage):
    row = stage.rows[:1]
    with stage.client() as client, ThreadPoolExecutor(1) as pool:
        assert client.predict(row).labels == ["setosa"]
        during = pool.submit(lambda: [client.predict(row, quorum=3).parties for _ in range(5)])
        try:
            while not during.done():
                stage.train("a", "virginica")
            assert during.result() == [list(PARTIES)] * 5
            assert client.predict(row).labels == stage.expected(row) != ["setosa"]
            stage.kit("a").model_file.write_bytes(b"broken")
            assert client.predict(row, quorum=3).labels != ["setosa"]  # the last good one serves
        finally:
            stage.train("a", "setosa")


def test_acknowledged_votes_survive_kill_9(stage):
    query, workers = stage.open(), stage.process("cloud").children()
    assert stage.vote("a", query, stage.ballot([7], [0])).is_success
    assert stage.vote("c", query, stage.ballot([6], [2])).is_success
    stage.kill("cloud")
    stage.start("cloud")
    assert stage.status(query, wait=0)["counted"] == ["a", "c"]
    assert stage.vote("b", query, stage.ballot([8], [1])).is_success
    assert stage.winners(query) == [2]
    assert not [w for w in workers if w.is_running() and w.status() != psutil.STATUS_ZOMBIE]


@pytest.mark.parametrize("moment", ["opening", "voting", "computing"])
@pytest.mark.tournament
def test_a_waiting_client_outlasts_kill_9(stage, moment):
    stage.clear_cloud()
    stage.upload_key()
    rows, before = stage.data.rows[::30], len(stage.audit("cloud"))
    with stage.client() as client, ThreadPoolExecutor(1) as pool:
        if moment == "voting":
            stage.process("c").suspend()
        try:
            waiting = pool.submit(client.predict, rows, quorum=3, circuit="tournament")
            if moment != "opening":
                voters = 2 if moment == "voting" else 3
                eventually(lambda: stored_votes(stage) == len(rows) * voters)
            stage.kill("cloud")
        finally:
            stage.process("c").resume()
        stage.start("cloud")
        assert waiting.result().labels == stage.expected(rows)
    events = [entry["event"] for entry in stage.audit("cloud")[before:]]
    assert events.index("start") < events.index("query")  # the new process finished it


def test_a_dead_worker_is_replaced_and_its_work_redone(stage):
    stage.start("cloud", flags=("--workers=2",))
    stage.upload_key()
    labels, workers = np.arange(8) % 3, stage.process("cloud").children()
    query = stage.open(rows=8)
    for party, score in zip(PARTIES, (9, 3, 7), strict=True):
        stage.vote(party, query, stage.ballot([score] * 8, labels if party == "b" else 2 - labels))
    for worker in workers:
        worker.kill()
    assert stage.winners(query, rows=8) == labels.tolist()
    assert stage.metric("memfhe_workers_lost_total") >= 1
    eventually(lambda: stage.metric("memfhe_workers ") == len(workers))


def test_sigterm_drains(stage):
    stage.clear_cloud()
    query, cloud = stage.open(), stage.services["cloud"].process
    stage.vote("a", query, stage.ballot([4], [2]))
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(stage.winners, query)
        cloud.terminate()
        eventually(lambda: stage.http.get(f"{stage.address('cloud')}/readyz").status_code == 503)
        assert_problem(stage.try_open(), 503, "shutting down")
        for party in "bc":
            assert stage.vote(party, query, stage.ballot()).is_success
        assert waiting.result() == [2]
    assert cloud.wait(20) == 0


def test_a_party_finishes_its_vote_after_sigterm(stage):
    query, party = stage.open(), stage.services["a"].process
    cloud = stage.process("cloud")
    cloud.suspend()
    with ThreadPoolExecutor(1) as pool:
        try:
            waiting = pool.submit(stage.ask, "a", query)
            time.sleep(1.5)
            party.terminate()
            time.sleep(0.5)
        finally:
            cloud.resume()
        assert waiting.result().is_success
    assert party.wait(20) == 0


def test_two_clouds_cannot_share_a_store(stage):
    with pytest.raises(ConflictError, match="another cloud"):
        Database(stage.kit("cloud").state_folder)


def test_a_database_of_a_later_version_is_left_alone(tmp_path):
    with closing(connect(tmp_path / "cloud.db")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(FormatError, match="schema version 99"):
        connect(tmp_path / "cloud.db")
