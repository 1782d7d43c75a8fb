"""Who may do what, against real processes."""

import secrets
import ssl
import time
from unittest.mock import ANY

import httpx
import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from memfhe.crypto.tournament.keys import EvaluationKey, PublicKey
from memfhe.protocol.members.tokens import audience
from memfhe_user import Keyring
from tests.harness import PARTIES, assert_problem


@pytest.mark.parametrize("service", ["cloud", "a"])
def test_tls_needs_the_federations_authority(stage, service):
    address = stage.address(service)
    assert stage.http.get(f"{address}/healthz").status_code == 200
    with pytest.raises(httpx.ConnectError, match="CERTIFICATE_VERIFY_FAILED"):
        httpx.get(f"{address}/healthz", verify=ssl.create_default_context(), trust_env=False)
    with pytest.raises(httpx.TransportError):
        stage.http.get(f"{address.replace('https', 'http')}/healthz")


@pytest.mark.parametrize("service", ["cloud", "a"])
@pytest.mark.parametrize("path", ["/v1/status", "/metrics", "/v1/anything", "/openapi.json"])
def test_a_stranger_gets_nothing(stage, service, path):
    reply = stage.http.get(stage.address(service) + path)
    assert_problem(reply, 401, "bearer token")
    assert reply.headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize("elsewhere", ["cloud", "b"])
def test_a_party_cannot_reuse_a_users_token(stage, elsewhere):
    stolen = stage.headers("alice", "a")
    assert stage.http.get(f"{stage.address('a')}/v1/status", headers=stolen).is_success
    reply = stage.http.get(f"{stage.address(elsewhere)}/v1/status", headers=stolen)
    assert_problem(reply, 401, "another recipient")


def test_forged_and_stale_tokens_are_refused(stage):
    now, own = int(time.time()), stage.kit("alice")._identity_key
    claims = {"iss": "alice", "aud": audience(stage.organiser.federation, "cloud")}
    claims |= {"iat": now, "exp": now + 60}
    keyless, claims = claims, claims | {"key": stage.kit("cloud").member.identity_key}
    public = bytes.fromhex(stage.kit("alice").member.identity_key)
    for token, words in [
        (jwt.encode(claims, Ed25519PrivateKey.generate(), "EdDSA"), "not signed"),
        (jwt.encode(claims, None, "none"), "not signed"),
        (jwt.encode(claims, public, "HS256"), "not signed"),
        (jwt.encode(claims | {"iss": "bob"}, own, "EdDSA"), "not signed"),
        (jwt.encode(claims | {"iat": now - 200, "exp": now - 140}, own, "EdDSA"), "out of date"),
        (jwt.encode(claims | {"exp": now + 9999}, own, "EdDSA"), "at most"),
        (jwt.encode(keyless, own, "EdDSA"), "another recipient"),
        (jwt.encode(claims | {"aud": [claims["aud"]]}, own, "EdDSA"), "another recipient"),
        ("a.b.c", "not signed"),
    ]:
        reply = stage.call("alice", "cloud", "GET /v1/status", {"authorization": f"Bearer {token}"})
        assert_problem(reply, 401, words)


def test_only_the_owner_touches_a_query(stage):
    query = stage.open()
    for request in ("GET {}", "POST {}/close", "DELETE {}"):
        line = request.format(f"/v1/queries/{query}")
        assert_problem(stage.call("bob", "cloud", line), 404, "no query")
        assert_problem(stage.call("a", "cloud", line), 403, "only a user")
    stage.upload_key("bob")
    taken = stage.call("bob", "cloud", f"PUT /v1/queries/{query}", json=stage.terms("bob"))
    assert_problem(taken, 409, "another query")
    assert stage.status(query, wait=0)["state"] == "open"


def test_a_user_cannot_borrow_anothers_key(stage):
    stage.upload_key("alice")
    assert_problem(stage.try_open("bob", key_id=stage.key("alice").public.id), 404, "not uploaded")


@pytest.mark.tournament
def test_only_an_asked_party_votes_and_only_once(stage):
    query, ballot = stage.open(parties=["a", "b"]), stage.ballot([5], [1])
    assert_problem(stage.vote("c", query, ballot), 403, "was not asked")
    assert_problem(stage.vote("alice", query, ballot), 403, "only a party")
    assert stage.vote("a", query, ballot).json()["party"] == "a"
    assert stage.vote("a", query, ballot).is_success
    assert_problem(stage.vote("a", query, stage.ballot([0], [0])), 409, "already voted")
    assert stage.vote("b", query, stage.ballot([3], [2])).is_success
    assert stage.winners(query) == [2]
    assert stage.vote("a", query, ballot).is_success  # a late retry is harmless too


def test_asking_a_party_twice_is_harmless_and_gives_only_a_receipt(stage):
    query = stage.open()
    for _ in range(2):
        receipt = {name: value for name, value in stage.ask("a", query).json().items() if value}
        assert receipt == {"query_id": query, "party": "a", "rows": 1, "model": ANY}
    assert stage.status(query, wait=0)["counted"] == ["a"]


def test_nobody_else_can_make_a_party_vote_on_a_query(stage):
    query = stage.open()
    assert_problem(stage.ask("a", query, user="bob"), 403, "not belong")
    reply = stage.call("b", "a", f"POST /v1/queries/{query}/block", content=stage.block())
    assert_problem(reply, 403, "only a user")


@pytest.mark.tournament
def test_no_route_returns_a_vote(stage):
    query = stage.open()
    stage.vote("a", query, stage.ballot())
    assert stage.status(query, wait=0)["result"] is None
    assert_problem(stage.call("alice", "cloud", f"GET /v1/queries/{query}/vote"), 405, "")
    for party in "bc":
        stage.vote(party, query, stage.ballot())
    assert len(stage.status(query)["result"]) == 8196 * 4 // 3  # one label digit, and no score


def test_a_user_cannot_single_out_a_party(stage):
    assert_problem(stage.try_open(parties=["a"], quorum=1), 403, "least quorum is 2")
    assert_problem(stage.try_open(parties=["a"]), 422, "more than the number")
    assert_problem(stage.try_open(parties=["a", "a"]), 422, "twice")
    assert_problem(stage.try_open(parties=["a", "bob"]), 422, "no party 'bob'")
    query = stage.open()
    stage.vote("a", query, stage.ballot())
    closed = stage.call("alice", "cloud", f"POST /v1/queries/{query}/close").json()
    assert (closed["state"], closed["result"]) == ("no-quorum", None)
    assert_problem(stage.vote("b", query, stage.ballot()), 409, "no more votes")


@pytest.mark.tournament
def test_a_mismatched_vote_is_refused_by_name(stage):
    query, other_classes = stage.open(), "0" * 16 + stage.settings.digest[16:]
    for ballot, status, words in [
        (stage.ballot(key_id=stage.key("bob").public.id), 409, "another key"),
        (stage.ballot(settings=other_classes), 409, "different classes"),
        (stage.ballot([1, 2], [1, 2]), 409, "has 2 rows"),
        (stage.ballot()[:-1], 422, "bytes of ciphertext"),
        (stage.ballot() + b"\0", 422, "bytes of ciphertext"),
        (stage.ballot().replace(b'"version": ', b'"version": 7', 1), 422, "version 7"),
        (b"\x80\x04" + bytes(100), 422, "memfhe-vote format"),
    ]:
        assert_problem(stage.vote("a", query, ballot), status, words)
    assert stage.status(query, wait=0)["counted"] == []
    assert_problem(stage.try_open(settings=other_classes), 409, "different classes")
    bobs = stage.key("bob").public
    stage.call("alice", "a", f"PUT /v1/keys/{bobs.id}?circuit=tournament", content=bobs.to_bytes())
    assert_problem(stage.ask("a", query, stage.block("bob")), 409, "another key")


@pytest.mark.tournament
def test_an_evaluation_key_of_another_circuit_is_refused(stage):
    from memfhe.crypto.tournament.backend import compiled_module, fhe

    @fhe.module()
    class Other:
        @fhe.function({"x": "encrypted"})
        def flip(x):
            return fhe.LookupTable([1, 0, 3, 2])[x]

    with compiled_module(Other, {"flip": [0, 3]}) as circuit:
        circuit.keygen()
        foreign = circuit.client.evaluation_keys.serialize()
    own = Keyring(stage.folder / "bob").evaluation_key(stage.key("bob").public.id)
    frame = own.to_bytes().removesuffix(own.material)
    workers = stage.process("cloud").children()

    def upload(content, key_id=own.public.id):
        return stage.call(
            "bob", "cloud", f"PUT /v1/keys/{key_id}?circuit=tournament", content=content
        )

    assert_problem(upload(frame + foreign), 422, "another circuit")
    padded = foreign.ljust(len(own.material))[: len(own.material)]
    assert_problem(upload(frame + padded), 422, "another circuit")
    assert_problem(upload(own.to_bytes(), secrets.token_hex(32)), 409, "digest")
    elsewhere = EvaluationKey(PublicKey("0" * 64, "", own.public.material), own.material)
    assert_problem(upload(elsewhere.to_bytes()), 409, "other settings")
    with stage.client() as client:
        assert client.predict(stage.rows).parties == list(PARTIES)
    assert stage.process("cloud").children() == workers
