"""Votes on shown rows count only if all the parties were sent the same request."""

import asyncio
import base64
import json
import re
from contextlib import aclosing

import pytest

from memfhe.errors import DataError, InputError, MismatchError
from memfhe.protocol.messages.blocks import request_digest
from memfhe_party import Party
from tests.harness import CIRCUITS, PARTIES, assert_problem
from tests.links import Altered


def exchanges(stage, rows, circuit, times=1):
    """Predict, and return every request that got JSON back, with that reply."""
    seen = []
    with stage.client(transport=Altered(stage, lambda *both: seen.append(both))) as client:
        for _ in range(times):
            assert client.predict(rows, circuit=circuit).labels == stage.expected(rows)
    return seen


def blocks_in(seen):
    return [request.content for request, _ in seen if request.url.path.endswith("/block")]


@pytest.mark.parametrize("circuit", CIRCUITS)
def test_different_rows_to_different_parties_are_not_counted(stage, circuit):
    stage.upload_key(circuit=circuit)
    announced, other = (stage.block(rows=[row], circuit=circuit) for row in stage.rows[:2])
    key_id = stage.key(circuit=circuit).public.id
    query = stage.open(circuit=circuit, key_id=key_id, request=request_digest(announced))
    stage.ask("a", query, announced, circuit=circuit).raise_for_status()
    for party in "bc":
        assert_problem(stage.ask(party, query, other, circuit=circuit), 409, "other bytes")
    status = stage.call("alice", "cloud", f"POST /v1/queries/{query}/close").json()
    assert (status["state"], status["counted"], status["result"]) == ("no-quorum", ["a"], None)


@pytest.mark.parametrize("circuit", CIRCUITS)
def test_equal_rows_give_different_digests_and_the_salt_stays_in_the_request(stage, circuit):
    seen = exchanges(stage, stage.rows[:1], circuit, times=2)
    blocks = set(blocks_in(seen))
    opened = [
        json.loads(r.content) for r, _ in seen if (r.method, r.content[:4]) == ("PUT", b'{"ke')
    ]
    assert {terms["request"] for terms in opened} == set(map(request_digest, blocks))
    salts = {re.search(rb'"salt": "([0-9a-f]{32})"', block)[1] for block in blocks}
    assert len(blocks) == len(salts) == 2

    elsewhere = [f"{r.url} {r.headers} {reply}".encode() for r, reply in seen]
    elsewhere += [r.content for r, _ in seen if r.content not in blocks]
    for name in ("cloud", *PARTIES):
        files = (stage.folder / name / "state").glob("*.*")  # the audit log and the databases
        elsewhere += [path.read_bytes() for path in files]
    assert not any(salt in content for salt in salts for content in elsewhere)


@pytest.mark.tournament
def test_a_party_is_given_the_key_only_when_it_lacks_it(stage):
    def sent_to_a(seen):
        own = [request for request, _ in seen if str(request.url).startswith(stage.address("a"))]
        return [f"{r.method} {r.url.path.split('/')[2]}" for r in own]

    stage.kill("a")
    stage.start("a")
    first, second = (sent_to_a(exchanges(stage, stage.rows[:1], "tournament")) for _ in range(2))
    assert first == ["GET status", "POST queries", "GET keys", "PUT keys", "POST queries"]
    assert second == ["GET status", "POST queries"]


@pytest.mark.tournament
def test_the_size_of_a_few_rows_does_not_follow_their_values(stage):
    seen = [exchanges(stage, rows, "tournament") for rows in (stage.rows.round(), stage.rows)]
    assert len({len(block) for one in seen for block in blocks_in(one)}) == 1


def test_a_query_id_does_not_serve_again_for_a_request_that_is_free(stage):
    path = f"/v1/queries/{stage.open()}"
    stage.call("alice", "cloud", f"DELETE {path}").raise_for_status()
    assert_problem(stage.call("alice", "cloud", f"PUT {path}", json=stage.terms()), 409, "has had")


@pytest.mark.tournament
def test_a_server_of_ones_own_is_bound_too(stage):
    async def vote(name, block):
        async with aclosing(Party(stage.folder / name)) as party:
            await party.vote(query, "alice", stage.key().public.to_bytes(), block)

    query = stage.open(parties=["a", "b"])
    for block, error in [
        (stage.block(rows=stage.rows[1:2]), MismatchError),
        (stage.block(rows=[[1, 2, 3]]), DataError),
        (stage.rows[:1], InputError),
    ]:
        with pytest.raises(error):
            asyncio.run(vote("a", block))
    for name in "ab":
        asyncio.run(vote(name, stage.block()))
    result = base64.b64decode(stage.status(query)["result"])
    assert stage.key().decrypt_labels(stage.settings.shape(1, 2), result).tolist() == [0]
