"""The main job through the libraries, and what it leaves in the logs."""

import asyncio
import json
import subprocess
import sys

import httpx
import pytest

from memfhe.errors import DataError, InputError, MemfheError, QuorumError
from memfhe.protocol.members.versions import PROTOCOL_VERSION
from memfhe.protocol.transport.ways import VERSION_HEADER
from memfhe_user import AsyncClient, Keyring, Prediction
from memfhe_user.prediction import combine
from tests.harness import PARTIES


@pytest.mark.tournament
def test_a_long_batch_is_split_and_equals_the_clear_rule(stage, monkeypatch):
    monkeypatch.setattr("memfhe.crypto.tournament.circuit._ROWS_PER_QUERY", 4)
    rows, progress = stage.data.rows[::25], []
    with stage.client() as client:
        prediction = client.predict(rows, progress=progress.append, circuit="tournament")
    assert prediction.labels == stage.expected(rows)
    assert set(prediction.labels) == set(stage.settings.classes)
    assert (prediction.parties, prediction.missing) == (list(PARTIES), {})
    assert sorted(progress) == [2, 4]


def test_users_share_a_federation_with_their_own_keys(stage):
    async def ask(user):
        async with AsyncClient(stage.folder / user) as client:
            return (await client.predict(stage.rows)).labels

    async def both():
        return await asyncio.gather(ask("alice"), ask("bob"))

    assert stage.key("alice").public.id != stage.key("bob").public.id
    assert asyncio.run(both()) == [["setosa", "versicolor", "virginica"]] * 2


def test_the_audit_logs_follow_a_query_and_hold_nothing_private(stage):
    with stage.client() as client:
        (query,) = client.predict([[5.123456, 3.5, 1.4, 0.2]]).query_ids
    for name in ("cloud", *PARTIES):
        entries = stage.audit(name)
        assert "alice" in {entry.get("member") for entry in entries if entry.get("query") == query}
        assert not any(word in json.dumps(entries) for word in ("123456", *stage.settings.classes))
    assert stage.metric('memfhe_queries_total{state="done"}') >= 1
    assert stage.metric("memfhe_requests_total", "a") >= 1


@pytest.mark.tournament
def test_only_workers_load_concrete(stage):
    def has_concrete(process):
        return any("concrete" in region.path.lower() for region in process.memory_maps())

    with stage.client() as client:
        client.predict(stage.rows[:1])
    assert not any(has_concrete(stage.process(name)) for name in ("cloud", *PARTIES))
    assert all(map(has_concrete, stage.process("cloud").children()))
    assert [path.parent.name for path in stage.folder.rglob("secret.key")] in (
        ["alice"],
        ["alice", "bob"],
        ["bob", "alice"],
    )


def test_bad_arguments_are_refused_before_anything_is_sent(stage):
    def unreachable(request):
        raise AssertionError(request)

    with stage.client(transport=httpx.MockTransport(unreachable)) as client:
        for rows in ([1, 2, 3, 4], [[1, 2, 3]], [[1, 2, 3, float("nan")]], [["a"] * 4], []):
            with pytest.raises(DataError):
                client.predict(rows)
        for options in ({"parties": ["a"]}, {"parties": ["a", "z"]}, {"quorum": 1}):
            with pytest.raises(InputError):
                client.predict(stage.rows, **options)


def mock_members(stage, party_reply, state):
    def answer(request):
        status, content = party_reply
        if not request.url.path.endswith(("/block", "/status")):
            fields = {"id": "0" * 32, "counted": [], "missing": list(PARTIES), "seconds": 1}
            fields |= {"reason": None, "classes": "7", "progress": 0}
            status, content = 200, json.dumps(fields | state).encode()
        return httpx.Response(
            status,
            headers={VERSION_HEADER: str(PROTOCOL_VERSION)},
            stream=httpx.ByteStream(content),
        )

    return stage.client(transport=httpx.MockTransport(answer))


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ((200, b"<html>"), "outside the protocol"),
        ((200, b" " * 300_000), "sent more than"),
        ((302, b""), "HTTP 302"),
        ((400, b'{"type": "x", "title": "", "status": 1, "detail": "\\u001b[2J"}'), "a:  [2J"),
    ],
    ids=["html", "flood", "redirect", "escape codes"],
)
@pytest.mark.tournament
def test_a_broken_party_is_only_a_missing_one(stage, reply, words):
    client = mock_members(stage, reply, {"state": "no-quorum", "result": None})
    with client, pytest.raises(QuorumError) as error:
        client.predict(stage.rows)
    assert words in error.value.missing["a"]


@pytest.mark.parametrize("result", [None, "AAAA", "é"])
def test_a_broken_cloud_gives_an_error_and_no_label(stage, result):
    client = mock_members(stage, (500, b""), {"state": "done", "result": result})
    with client, pytest.raises(MemfheError, match="unusable"):
        client.predict(stage.rows)


def test_a_client_that_is_never_closed_lets_the_program_end(stage):
    script = (
        f"import memfhe_user; c = memfhe_user.Client({str(stage.folder / 'bob')!r}); c.status()"
    )
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == 0


def test_a_party_missing_from_part_of_a_batch_is_not_called_counted():
    whole = Prediction(["x"] * 3, ["a", "b"], {}, ["1"], {"vote": 1}, {}, {})
    short = Prediction(["y"], ["a"], {"b": "down"}, ["2"], {"vote": 2}, {}, {})
    both = combine([whole, short], [whole, short])
    assert (both.parties, both.missing) == (["a"], {"b": "down (for 1 of 4 rows)"})
    assert (both.labels, both.seconds) == (["x", "x", "x", "y"], {"vote": 3})


def test_a_passphrase_protects_the_secret_key(stage, memfhe, monkeypatch):
    kit, key = stage.folder / "bob", stage.key("bob")
    monkeypatch.setenv("MEMFHE_NEW_PASSPHRASE", "correct horse")
    try:
        found = memfhe("keygen", "--kit", kit, "--protect", "--json")
        assert found == {"key_id": key.public.id, "protected": True}
        assert key.public.material[:32] not in (kit / "secret.key").read_bytes()
        for wrong, words in ((None, "needs its passphrase"), ("battery", "does not open")):
            with pytest.raises(InputError, match=words):
                Keyring(kit, wrong).secret_key()
        with stage.client("bob", passphrase="correct horse") as client:
            assert client.predict(stage.rows[:1]).labels == ["setosa"]
    finally:
        Keyring(kit, "correct horse").change_passphrase(None)
