"""What the cloud leaves on its disk, and what it does when that is full."""

import base64
import subprocess
from contextlib import suppress

import pytest

from tests.harness import PARTIES, assert_problem, eventually, fill_disk, small_disk


def on_disk(stage, content):
    """Whether any of a few stretches of the content is in any of the cloud's files."""
    pieces = [content[start : start + 32] for start in range(1000, len(content) - 32, 2000)][:20]
    for path in (stage.folder / "cloud/state").rglob("*"):
        with suppress(OSError):
            if path.suffix != ".key" and any(map(path.read_bytes().__contains__, pieces)):
                return True
    return False


@pytest.mark.parametrize("voters", ["a", "abc"])
def test_nothing_of_a_deleted_query_stays_in_any_file(stage, voters):
    query, ballot = stage.open(), stage.ballot()
    assert stage.vote("a", query, ballot).is_success
    assert on_disk(stage, ballot)
    for party in voters[1:]:
        stage.vote(party, query, stage.ballot())
    result = voters[1:] and base64.b64decode(stage.status(query)["result"])
    stage.call("alice", "cloud", f"DELETE /v1/queries/{query}")
    assert not on_disk(stage, ballot)
    eventually(lambda: not on_disk(stage, result), 10)


@pytest.fixture
def cramped(stage):
    """The cloud, with its state on a file system of 100 MB."""
    state = stage.kit("cloud").state_folder
    stage.kill("cloud")
    try:
        with small_disk(state, 100):
            try:
                stage.start("cloud")
                yield state
            finally:
                stage.kill("cloud")
    except subprocess.CalledProcessError:
        pytest.skip("a small file system cannot be mounted here")


@pytest.mark.tournament
def test_a_full_disk_stops_new_work_and_nothing_else(stage, cramped, subtests):
    def ready():
        return stage.http.get(f"{stage.address('cloud')}/readyz").is_success

    with subtests.test("votes cannot fill it"):
        queries = []
        while (reply := stage.try_open(rows=64)).is_success:
            queries.append(reply.json()["id"])
        assert_problem(reply, 503, "disk is full")
        ballot = stage.ballot([5] * 64, [1] * 64)
        assert all(stage.vote(p, query, ballot).is_success for query in queries for p in "ab")

    with subtests.test("another program takes the rest"):
        waiting = stage.open()
        for party in "ab":
            stage.vote(party, waiting, stage.ballot([9], [0]))
        filler = fill_disk(cramped)
        assert_problem(stage.try_open(), 503, "disk is full")
        assert "disk is full" in stage.call("bob", "cloud", "GET /v1/status").json()["problem"]
        assert not ready()

    with subtests.test("it starts again, and deleting makes room"):
        stage.kill("cloud")
        fill_disk(cramped)
        stage.start("cloud")
        assert not ready()
        for query in queries:
            assert stage.call("alice", "cloud", f"DELETE /v1/queries/{query}").status_code == 204
        eventually(ready)
        assert stage.vote(PARTIES[2], waiting, stage.ballot([2], [2])).is_success
        assert stage.winners(waiting) == [2]
        filler.unlink()
        eventually((cramped / "reserve").exists)
    assert "crash" not in {entry["event"] for entry in stage.audit("cloud")}
