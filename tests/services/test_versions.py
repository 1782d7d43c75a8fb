"""A member on another version of the protocol is refused, and both ends learn who must upgrade."""

import ssl
import time

import httpx
import jwt
import pytest

from memfhe.errors import AuthenticationError, QuorumError, VersionError
from memfhe.protocol.members import versions
from memfhe.protocol.members.tokens import Verifier
from memfhe.protocol.messages.problems import MEDIA_TYPE, make_problem
from memfhe.protocol.transport.ways import VERSION_HEADER
from memfhe_cli.main import main
from tests.harness import assert_problem, eventually

UNKNOWN_TOKEN = make_problem(401, "unauthenticated", "the token is meant for another recipient")


class Replaced(httpx.AsyncHTTPTransport):
    """A user's real connections, except that one member gives every request the same reply."""

    def __init__(self, stage, name, status=401, headers=None):
        authority = stage.organiser.federation.authority
        super().__init__(verify=ssl.create_default_context(cadata=authority))
        self._address, self._status, self.asked = stage.address(name), status, []
        self._headers = {"content-type": MEDIA_TYPE} | (headers or {})

    async def handle_async_request(self, request):
        if not str(request.url).startswith(self._address):
            return await super().handle_async_request(request)
        self.asked.append(request.url.path)
        stream = httpx.ByteStream(UNKNOWN_TOKEN.model_dump_json().encode())
        return httpx.Response(self._status, headers=self._headers, stream=stream)


@pytest.mark.parametrize(("version", "behind"), [(1, "alice"), (3, "a")])
def test_a_service_refuses_another_version(stage, monkeypatch, capsys, version, behind):
    monkeypatch.setattr(versions, "PROTOCOL_VERSION", version)
    reply = stage.call("alice", "a", f"POST /v1/queries/{'0' * 32}/block", content=stage.block())
    assert_problem(reply, 403, f"{behind} must upgrade memfhe")
    assert reply.headers[VERSION_HEADER] == "2"
    with stage.client() as client:
        cloud, party, *_ = client.status()
        with pytest.raises(VersionError, match=cloud.problem):
            client.predict(stage.rows)
    assert (cloud.ok, party.ok, party.problem.split()[0]) == (False, False, behind)
    assert main(["status", "--kit", str(stage.folder / "alice")]) == 1
    assert party.problem in capsys.readouterr().out


def test_a_token_of_the_first_version_needs_no_key_to_be_told_to_upgrade(stage):
    kit, now = stage.kit("alice"), int(time.time())
    claims = {"iss": "alice", "aud": f"memfhe:1:{kit.federation.id}:a", "iat": now, "exp": now + 60}
    with pytest.raises(VersionError, match="alice must upgrade"):
        Verifier("a").sender(jwt.encode(claims, kit._identity_key, "EdDSA"), kit.federation)
    with pytest.raises(AuthenticationError, match="not signed"):
        Verifier("a").sender(
            jwt.encode(claims, stage.kit("bob")._identity_key, "EdDSA"), kit.federation
        )


@pytest.mark.parametrize(
    ("status", "headers", "behind"),
    [(401, {}, "b"), (200, {}, "b"), (403, {VERSION_HEADER: "3"}, "alice")],
)
@pytest.mark.parametrize("show_rows", [False, True])
def test_such_a_party_gets_no_row_and_no_call_for_a_minute(
    clinics, monkeypatch, status, headers, behind, show_rows
):
    def predict():
        with pytest.raises(QuorumError) as error:
            client.predict(clinics.rows[:1], parties=["a", "b"], show_rows=show_rows)
        assert error.value.missing["b"].startswith(f"{behind} must upgrade memfhe")

    transport, start = Replaced(clinics, "b", status, headers), time.monotonic()
    with clinics.client(transport=transport) as client:
        for seconds, calls in ((0, 1), (59, 1), (61, 2)):
            monkeypatch.setattr(
                "memfhe.protocol.transport.routing.monotonic", lambda s=seconds: start + s
            )
            predict()
            assert transport.asked == ["/v1/status"] * calls


def test_the_error_page_of_a_proxy_is_not_taken_for_a_version(stage):
    transport = Replaced(stage, "b", 502, {"content-type": "text/html"})
    with stage.client(transport=transport) as client:
        assert "upgrade" not in client.status()[2].problem


@pytest.mark.parametrize(("version", "behind"), [(1, "c"), (3, "cloud")])
def test_the_relay_tells_of_an_outbound_party_on_another_version(
    clinics, monkeypatch, version, behind
):
    def problem():
        with clinics.client() as client:
            return client.status()[3].problem

    clinics.kill("c")
    with monkeypatch.context() as patch:
        patch.setattr(versions, "PROTOCOL_VERSION", version)
        assert_problem(clinics.call("c", "cloud", "GET /v1/requests"), 403, "must upgrade")
    assert f"{behind} must upgrade memfhe" in eventually(problem)
    clinics.start("c")
    assert problem() is None


def test_the_gateways_own_replies_name_no_protocol(clinics):
    assert VERSION_HEADER not in clinics.call("alice", "alice", "GET /v1/federation").headers
