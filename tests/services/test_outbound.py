"""A party that only connects outward, through a proxy with a password, beside three others."""

import asyncio
import json
import re
import signal
import ssl
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing, redirect_stdout
from io import StringIO
from types import SimpleNamespace
from urllib.parse import urlsplit

import httpx
import psutil
import pytest

from memfhe.errors import BusyError, ForbiddenError, MemfheError, QuorumError, UnavailableError
from memfhe.protocol.members.certificates import new_tls_key
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.tokens import ORGANISER, sign_token
from memfhe.protocol.messages.bodies import MemberStatus
from memfhe.protocol.transport.peers import Peers
from memfhe.protocol.transport.sealing import Label, seal
from memfhe.protocol.transport.ways import Call
from memfhe_cli.main import main
from memfhe_services.cloud.relay import Relay
from tests.forks import ForkedService
from tests.harness import CIRCUITS, PARTIES, assert_problem, eventually, first_join, iris
from tests.services.proxy import proxy_to

GIANTS = iris().rows[:50] + 20.123456  # only the outbound party knows rows like these


def command(*arguments):
    with redirect_stdout(StringIO()):
        assert main(list(map(str, arguments))) == 0


@pytest.fixture(scope="module")
def outbound(_stage, tmp_path_factory):
    """The party d, added in four commands while the others run."""
    stage, home = _stage, tmp_path_factory.mktemp("outbound")
    stage.start("cloud", *PARTIES)
    kit, data = home / "d", home / "giants.csv"
    lines = [[*stage.data.features, "kind"], *([*row, "versicolor"] for row in GIANTS)]
    data.write_text("\n".join(",".join(map(str, line)) for line in lines))

    whom = ("--name=d", "--role=party", "--outbound", "--kind=shown")
    command("identity", "--kit", kit, *whom, "--federation", *first_join(stage.folder))
    command("member", "add", stage.folder, kit / "request.json")
    try:
        command("train", data, "--kit", kit, "--no-strict")
        with proxy_to(urlsplit(stage.address("cloud")).port, "lab:s3cr@t/pa55") as proxy:
            service = ForkedService(Kit(kit), env={"MEMFHE_PROXY": proxy.url})
            try:
                service.wait_until_up()
                yield SimpleNamespace(kit=Kit(kit), proxy=proxy, service=service)
            finally:
                service.stop()
    finally:
        command("member", "remove", stage.folder, "d")


def audit(party):
    return list(map(json.loads, (party.kit.state_folder / "audit.jsonl").read_text().splitlines()))


def relay(stage, sender, request):
    headers = {"authorization": f"Bearer {stage.kit(sender).token_for(stage.kit('cloud').member)}"}
    return stage.call("a", "cloud", "POST /v1/parties/d/requests", headers, content=request)


def give_key(stage, party):
    public = stage.key().public
    call = Call(f"PUT /v1/keys/{public.id}?circuit=tournament", public.to_bytes())
    relay(stage, "alice", seal(stage.kit("alice"), party, call)[0]).raise_for_status()


def status_of(stage, name, user="alice"):
    async def ask():
        kit = stage.kit(user)
        async with aclosing(Peers(kit)) as peers:
            member = kit.federation.member(name)
            return await peers.call(member, "GET /v1/status", MemberStatus, timeout=20)

    return asyncio.run(ask())


@pytest.mark.parametrize("circuit", CIRCUITS)
def test_both_kinds_of_party_are_counted(stage, outbound, circuit):
    with stage.client() as client:
        found = client.predict([GIANTS[0], stage.rows[0]], circuit=circuit)
    assert (found.labels, found.parties) == (["versicolor", "setosa"], [*"abcd"])
    asked = [e for e in audit(outbound) if e.get("query") == found.query_ids[0]]
    assert {entry["member"] for entry in asked} == {"alice"}

    assert "pa55" not in json.dumps(audit(outbound))
    connections = psutil.Process(outbound.service.process.pid).net_connections("inet")
    assert {c.raddr and c.raddr.port for c in connections} == {outbound.proxy.server_address[1]}
    assert set(outbound.proxy.asked) == {
        f"CONNECT {urlsplit(stage.address('cloud')).netloc} HTTP/1.1"
    }


def test_status_covers_it_from_any_kit(stage, outbound, memfhe):
    for kit in (stage.folder / "bob", stage.folder / "cloud", outbound.kit.path):
        found = memfhe("status", "--kit", kit, "--json")["members"][-1]
        assert (found["name"], found["address"], found["ok"]) == ("d", None, True)
    assert "outbound" in memfhe("status", "--kit", stage.folder / "bob")


@pytest.mark.tournament
def test_the_cloud_cannot_read_the_sample(stage, outbound):
    class Recording(httpx.AsyncHTTPTransport):
        async def handle_async_request(self, request):
            seen[request.url.port] = seen.get(request.url.port, b"") + request.content
            return await super().handle_async_request(request)

    seen, trust = {}, ssl.create_default_context(cadata=stage.organiser.federation.authority)
    stage.upload_key()
    stage.kill("a")  # so that it is sent the key again
    stage.start("a")
    with stage.client(transport=Recording(verify=trust)) as client:
        assert "d" in client.predict(GIANTS[:1], circuit="tournament").parties
    cloud, direct = (seen[urlsplit(stage.address(name)).port] for name in ("cloud", "a"))
    key = stage.key().public.to_bytes()[400:440]
    salt = re.search(rb'"salt": "([0-9a-f]{32})"', direct)[1]
    assert b"memfhe-sealed-request" in cloud
    for secret in (GIANTS[0].tobytes(), key, salt):
        assert secret in direct
        assert secret not in cloud
    assert salt.decode() not in json.dumps(audit(outbound))


@pytest.mark.tournament
def test_the_cloud_cannot_put_in_a_key_of_its_own(stage, outbound):
    """Here bob's key is the cloud's own, and alice's token only gets its forgery to the party."""
    query = stage.open("alice", parties=["a", "d"])
    party, cloud = outbound.kit.member, stage.kit("cloud")
    give_key(stage, party)

    def ask(signer, key_of, carrier):
        body = stage.block(key_of)
        request, key = seal(signer, party, Call(f"POST /v1/queries/{query}/block", body))
        status, content = key.open(relay(stage, carrier, request).content, "d")
        return status, json.loads(content).get("detail"), request, key

    assert ask(cloud, "bob", "cloud")[:2] == (403, "only a user may do this")
    cloud.name = "alice"
    status, detail, *_ = ask(cloud, "bob", "alice")
    assert (status, "not signed by a member" in detail) == (401, True)
    assert stage.status(query, wait=0)["counted"] == []

    status, _, request, key = ask(stage.kit("alice"), "alice", "alice")
    assert (status, stage.status(query, wait=0)["counted"]) == (200, ["d"])
    status, content = key.open(relay(stage, "alice", request).content, "d")
    assert (status, b"this very request before" in content) == (401, True)
    changed = relay(stage, "alice", request[:-1] + bytes([request[-1] ^ 1]))
    with pytest.raises(MemfheError, match="changed on the way"):
        key.open(changed.content, "d")
    stage.call("alice", "cloud", f"DELETE /v1/queries/{query}")


def test_the_relay_serves_each_member_only_as_itself(stage, outbound):
    request, _ = seal(stage.kit("alice"), outbound.kit.member, Call("GET /v1/status"))
    assert_problem(relay(stage, "bob", request), 403, "another sender")
    assert_problem(relay(stage, "alice", b"nonsense"), 422, "not in the memfhe-sealed-request")
    direct = stage.call("alice", "cloud", "POST /v1/parties/a/requests", content=request)
    assert_problem(direct, 404, "no outbound party 'a'")
    assert_problem(stage.call("a", "cloud", "GET /v1/requests"), 404, "no outbound party")
    assert_problem(stage.call("bob", "cloud", "GET /v1/requests"), 403, "only a party")
    reply = stage.call("a", "cloud", f"PUT /v1/replies/{Label.read(request).id}", content=b"")
    assert reply.status_code == 404


def test_a_proxy_cannot_lead_to_another_member_on_the_same_host(stage, monkeypatch):
    with proxy_to(urlsplit(stage.address("a")).port) as proxy:
        monkeypatch.setenv("MEMFHE_PROXY", proxy.url)
        assert status_of(stage, "a").name == "a"
        with pytest.raises(MemfheError, match="b's certificate is refused"):
            status_of(stage, "b")
        proxy.refusing = True
        with pytest.raises(UnavailableError, match="the proxy answered 403"):
            status_of(stage, "a")


def test_a_new_user_waits_for_its_consent(stage, outbound, memfhe, tmp_path):
    kit, before = outbound.kit, outbound.kit.federation.revision
    memfhe("identity", "--kit", tmp_path, "--name", "dora", "--role", "user", "--kind=shown")
    memfhe("member", "add", stage.folder, tmp_path / "request.json")
    try:
        memfhe("join", *first_join(stage.folder), "--kit", tmp_path)
        waiting = eventually(lambda: kit.offered)  # it came by itself
        assert kit.federation.revision == before
        with pytest.raises(ForbiddenError, match="yet to consent to revision"):
            status_of(stage, "d", tmp_path)
        shown = memfhe("status", "--kit", stage.folder / "bob")
        assert f"revision {waiting.revision} waits for its consent" in shown

        assert waiting.fingerprint in memfhe("join", "--kit", kit.path, status=2)
        memfhe("join", "--kit", kit.path, "--fingerprint", waiting.fingerprint)
        assert status_of(stage, "d", tmp_path).revision == waiting.revision
    finally:
        memfhe("member", "remove", stage.folder, "dora")
    eventually(lambda: "dora" not in kit.federation.by_name)


@pytest.mark.tournament
def test_it_is_held_to_no_lower_quorum_than_it_has_agreed_to(stage, outbound, memfhe):
    memfhe("revise", "quorum", stage.folder, 1)
    try:
        with stage.client() as client:
            assert client.predict(GIANTS[:1]).parties == [*"abcd"]
            with pytest.raises(QuorumError, match="d has agreed to a quorum of 2"):
                client.predict(GIANTS[:1], parties=["d"])
        query = stage.open(parties=["a", "d"], quorum=1)  # and then a is never asked
        body = stage.block()
        give_key(stage, outbound.kit.member)
        call = Call(f"POST /v1/queries/{query}/block", body)
        relay(stage, "alice", seal(stage.kit("alice"), outbound.kit.member, call)[0])
        closed = stage.call("alice", "cloud", f"POST /v1/queries/{query}/close").json()
        assert (closed["counted"], closed["state"]) == (["d"], "no-quorum")
    finally:
        memfhe("revise", "quorum", stage.folder, 2)


def test_only_a_signed_revision_is_published_and_the_organiser_does_nothing_else(stage):
    federation = stage.kit("cloud").federation
    forged = federation.model_copy(update={"quorum": 1, "revision": 99}).to_json()
    reply = stage.call("bob", "cloud", "PUT /v1/federation", content=forged)
    assert_problem(reply, 422, "signature is wrong")
    assert stage.call("bob", "cloud", "GET /v1/federation").content == federation.to_json()

    for key, status in ((stage.organiser._authority().key, 403), (new_tls_key(), 401)):
        token = {
            "authorization": f"Bearer {sign_token(key, federation, ORGANISER, federation.cloud)}"
        }
        assert stage.call("bob", "cloud", "GET /v1/status", token).status_code == status


def test_its_open_requests_do_not_hold_up_the_clouds_restart(stage, outbound):
    assert status_of(stage, "d").problem is None
    stage.clear_cloud()
    cloud = stage.services["cloud"].process
    cloud.send_signal(signal.SIGTERM)
    assert cloud.wait(15) == 0  # a request that is held open lasts 25 s
    with pytest.raises(UnavailableError, match="d is outbound, and cloud cannot be reached"):
        status_of(stage, "d")
    stage.start("cloud")
    eventually(lambda: [e for e in audit(outbound) if e["event"] == "link"][-1]["connected"])
    assert status_of(stage, "d").problem is None


def test_once_it_has_gone_it_is_missing_long_before_the_deadline(stage, outbound):
    with stage.client(deadline=600) as client, ThreadPoolExecutor(1) as pool:
        outbound.service.process.send_signal(signal.SIGSTOP)
        waiting = pool.submit(client.predict, stage.rows[:1])
        time.sleep(0.5)
        outbound.service.process.kill()
        for found in (waiting.result(60), client.predict(stage.rows[:1])):
            assert (found.labels, list(found.missing)) == (["setosa"], ["d"])
            assert "d is not connected" in found.missing["d"]


def test_a_stalled_party_fills_its_own_room_only():
    async def scene():
        relay, (slow, quick) = (
            Relay(1 << 20),
            (SimpleNamespace(identity_key=n, name=n) for n in "sq"),
        )
        held = asyncio.create_task(relay.pass_on(slow, "1", bytes(900_000)))
        await asyncio.sleep(0)
        with pytest.raises(BusyError):
            await relay.pass_on(slow, "2", bytes(200_000))
        passing = asyncio.create_task(relay.pass_on(quick, "3", bytes(900_000)))
        assert len(await relay.take(quick, 5)) == 900_000
        relay.answer(quick, "3", b"done")
        assert await passing == b"done"

        held.cancel()  # its sender hangs up
        await asyncio.wait([held])
        assert await relay.take(slow, 0) is None

    asyncio.run(scene())
