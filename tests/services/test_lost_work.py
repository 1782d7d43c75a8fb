"""A batch outlasts restarts and slow links, and keeps what it has finished if it cannot."""

import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest

from memfhe.data.export import save_npz
from memfhe.errors import FormatError, QuorumError, UnavailableError
from memfhe.founding.folder import free_ports
from memfhe_user import batch, query
from memfhe_user.pace import Pace
from tests.harness import CIRCUITS, eventually
from tests.links import Altered, slow_link


def test_a_batch_outlasts_a_drain_that_is_longer_than_the_first_contacts_patience(
    stage, small_queries, monkeypatch
):
    monkeypatch.setattr(query, "_FIRST_CONTACT_PATIENCE", 0.3)
    stage.clear_cloud()
    stage.start("cloud", flags=("--drain-seconds=4",))
    stage.upload_key()
    stage.open()  # which nobody votes on, so the drain takes all of its time
    cloud = stage.services["cloud"].process
    cloud.terminate()
    eventually(lambda: stage.http.get(f"{stage.address('cloud')}/readyz").status_code == 503)
    with stage.client() as client, ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(client.predict, stage.rows)
        assert cloud.wait(30) == 0
        stage.start("cloud")
        assert waiting.result().labels == stage.expected(stage.rows)


def test_a_packed_query_outlasts_kill_9(stage):
    stage.clear_cloud()
    rows, votes = stage.cohort(2000), stage.folder / "cloud/state/votes"
    stage.upload_key(circuit="packed")
    with stage.client() as client, ThreadPoolExecutor(1) as pool:
        stage.process("c").suspend()
        try:
            waiting = pool.submit(client.predict, rows, quorum=3)
            eventually(lambda: len(list(votes.glob("[!.]*"))) == 2)
            stage.kill("cloud")
        finally:
            stage.process("c").resume()
        stage.start("cloud")
        prediction = waiting.result()
    assert (prediction.labels, len(prediction.query_ids)) == (stage.expected(rows), 1)


@pytest.mark.parametrize("state", ["failed", "no-quorum"])
def test_a_failed_query_is_asked_again(stage, small_queries, state):
    results = []

    def spoil_the_second(request, fields):
        if fields.get("state") == "done":
            results.append(fields["id"])
            fields["state"] = state if len(results) == 2 else "done"

    with stage.client(transport=Altered(stage, spoil_the_second)) as client:
        assert client.predict(stage.rows).labels == stage.expected(stage.rows)
    assert len(results) == 4


def test_finished_rows_are_kept_and_resumed(stage, small_queries, memfhe, tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "OUTAGE_SECONDS", 0)
    save_npz(stage.data.take([0, 60, 110]), path := tmp_path / "rows.npz")
    journal, output = tmp_path / "journal", tmp_path / "out.csv"
    predict = ("predict", path, "--kit", stage.folder / "alice", "--output", output)

    with stage.client() as client, pytest.raises(QuorumError) as error:
        client.predict(stage.rows, progress=lambda _: stage.kill("b", "c"), journal=journal)
    partial = error.value.partial
    assert (partial.labels, partial.unfinished_rows) == (["setosa", "", ""], [1, 2])

    stage.start("b", "c")
    with journal.open("ab") as file:
        file.write(b'{"format": "memfhe-journal-entry", "vers')  # as a crash would leave it
    with stage.client() as client:
        resumed = client.predict(stage.rows, journal=journal)
        assert resumed.labels == stage.expected(stage.rows)
        assert (resumed.query_ids[0], len(resumed.query_ids)) == (partial.query_ids[0], 3)
        assert client.predict(stage.rows[::-1], journal=journal).labels == resumed.labels[::-1]
        with pytest.raises(FormatError, match="memfhe-journal"):
            client.predict(stage.rows, journal=path)

    with monkeypatch.context() as patch:
        patch.setattr(Pace, "voted", lambda *_: stage.kill("b", "c"))
        assert "2 of 3 rows have no label" in memfhe(*predict, status=1)
    assert output.read_text().split() == ["label,incomplete", "setosa,false", ",true", ",true"]
    stage.start("b", "c")
    assert len(memfhe(*predict, "--resume", "--json")["query_ids"]) == 3
    assert output.read_text().split() == ["label", *resumed.labels]


@pytest.mark.parametrize("circuit", CIRCUITS)
def test_votes_on_a_slow_link_get_longer_than_the_deadline(stage, circuit):
    stage.upload_key(circuit=circuit)
    with stage.client() as client:
        size = client.predict(stage.rows, circuit=circuit).bytes["vote"]
    port, hidden = urlsplit(stage.address("cloud")).port, next(free_ports())
    stage.start("cloud", flags=("--port", str(hidden)))
    try:
        with slow_link(port, hidden, rate=3 * size / 4), stage.client(deadline=2) as client:
            prediction = client.predict(stage.rows, circuit=circuit, quorum=3)
    finally:
        stage.kill("cloud")
    assert (prediction.labels, len(prediction.query_ids)) == (stage.expected(stage.rows), 1)
    assert prediction.seconds["vote"] > 2  # so the link was too slow for the deadline


def test_a_slow_link_to_a_party_gets_a_longer_deadline(stage):
    stage.upload_key(circuit="packed")
    port, hidden = urlsplit(stage.address("c")).port, next(free_ports())
    stage.start("c", flags=("--port", str(hidden)))
    rate = len(stage.key(circuit="packed").public.to_bytes()) / 5
    try:
        with slow_link(port, hidden, rate), stage.client(deadline=2) as client:
            prediction = client.predict(stage.rows, circuit="packed")
    finally:
        stage.kill("c")
    assert (prediction.labels, prediction.missing) == (stage.expected(stage.rows), {})
    assert len(prediction.query_ids) > 1  # the first went on without it


def test_the_pace_follows_the_link():
    pace = Pace(30)
    pace.voted(32, seconds=20)
    assert (pace.rows(32), pace.deadline(16), pace.in_flight) == (16, 60, 1)
    pace.voted(16, seconds=1)
    assert (pace.rows(32), pace.deadline(32), pace.in_flight) == (32, 30, 3)


@pytest.mark.parametrize("moving", [True, False])
def test_a_user_times_out_only_when_progress_stops(stage, moving):
    polls = []

    def keep_waiting(request, fields):
        if fields.get("state") in ("closed", "done") and len(polls) < 12:
            polls.append(time.sleep(0.4))
            fields |= {"state": "closed", "progress": len(polls) * moving}

    stage.upload_key()
    with stage.client(transport=Altered(stage, keep_waiting), timeout=3) as client:
        if moving:
            assert client.predict(stage.rows[:1]).labels == ["setosa"]
        else:
            with pytest.raises(UnavailableError, match="no progress for 3 s"):
                client.predict(stage.rows[:1])


@pytest.mark.parametrize(("seconds", "in_flight"), [(36, 1), (25, 1), (14, 2), (3, 3)])
def test_no_more_blocks_are_sent_at_once_than_a_party_can_score_in_time(seconds, in_flight):
    pace = Pace(30)
    assert (pace.in_flight, pace.deadline(4096)) == (1, 62)
    pace.voted(4096, seconds)
    assert pace.in_flight == in_flight


def test_the_second_query_waits_for_the_first_ones_votes_but_not_for_its_result(stage, monkeypatch):
    def note(request, fields):
        if request.url.path.startswith("/v1/queries/") and "status" not in fields:
            seen.append("receipt" if "party" in fields else fields.get("state"))

    monkeypatch.setattr(Pace, "rows", lambda *_: 1)
    seen = []
    with stage.client(transport=Altered(stage, note)) as client:
        client.predict(stage.rows[:2], parties=["a", "b"], circuit="packed")
    assert seen[:4] == ["open", "receipt", "receipt", "open"]


def test_a_killed_predict_leaves_no_partial_file(stage, memfhe, tmp_path, monkeypatch):
    """Nothing lies beside the output while it waits for votes, which is when it would be killed."""
    save_npz(stage.data.take([0]), path := tmp_path / "rows.npz")
    seen = []
    monkeypatch.setattr(Pace, "voted", lambda *_: seen.append(list(tmp_path.iterdir())))
    memfhe("predict", path, "--kit", stage.folder / "alice", "--output", tmp_path / "out.csv")
    assert (seen, (tmp_path / "out.csv").read_text()) == ([[path]], "label\nsetosa\n")
