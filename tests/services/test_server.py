"""How a service listens and stops, and how it follows its files."""

import socket
import ssl
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import jwt
import psutil
import pytest
import uvicorn

from memfhe.errors import FormatError, InputError
from memfhe.files import Watched, write_atomically
from memfhe.founding.folder import found_federation, free_ports
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.tokens import audience
from memfhe_services.scaffold.server import _Server, usual_interface
from tests.forks import forked
from tests.harness import assert_problem, eventually
from tests.services.test_limits import begin_request


@pytest.mark.parametrize("error", [OSError(24, "Too many open files"), FormatError("cut short")])
def test_a_passing_read_error_does_not_keep_old_content(tmp_path, error):
    def load(path):
        if errors:
            raise errors.pop()
        return path.read_text()

    errors, path = [], tmp_path / "members"
    write_atomically(path, "alice, bob")
    lenient, strict = Watched(path, load, "none"), Watched(path, load, "none", strict=True)
    assert lenient.get() == strict.get() == "alice, bob"
    write_atomically(path, "alice")
    errors += [error, error]
    assert lenient.get() == "alice, bob"
    with pytest.raises(InputError, match=r"open files|cut short"):
        strict.get()
    assert lenient.get() == strict.get() == "alice"
    path.unlink()
    assert lenient.get() == "alice"
    with pytest.raises(InputError, match="none"):
        strict.get()


@pytest.mark.parametrize("service", ["cloud", "a"])
def test_tls_before_1_3_is_refused(stage, service):
    address = urlsplit(stage.address(service))

    def handshake(newest):
        trust = ssl.create_default_context(cadata=stage.organiser.federation.authority)
        trust.maximum_version = newest
        with (
            socket.create_connection((address.hostname, address.port), timeout=20) as plain,
            trust.wrap_socket(plain, server_hostname=address.hostname) as connection,
        ):
            return connection.version()

    assert handshake(ssl.TLSVersion.TLSv1_3) == "TLSv1.3"
    with pytest.raises((ssl.SSLError, ConnectionResetError)):
        handshake(ssl.TLSVersion.TLSv1_2)


@pytest.mark.parametrize(("ahead", "status"), [(55, 200), (-100, 200), (80, 401), (-125, 401)])
def test_clocks_may_differ_by_a_minute(stage, ahead, status):
    now = int(time.time()) + ahead
    claims = {"iss": "alice", "aud": audience(stage.organiser.federation, "cloud")}
    claims["key"] = stage.kit("cloud").member.identity_key
    token = jwt.encode(
        claims | {"iat": now, "exp": now + 60}, stage.kit("alice")._identity_key, "EdDSA"
    )
    reply = stage.call("alice", "cloud", "GET /v1/status", {"authorization": f"Bearer {token}"})
    assert reply.status_code == status


@pytest.mark.parametrize(
    ("name", "service", "gateway"),
    [
        ("127.0.0.21", "127.0.0.21", "127.0.0.21"),
        ("::1", "::1", "::1"),
        ("localhost", "127.0.0.1", "127.0.0.1"),
        ("lab.localhost", "127.0.0.1", "127.0.0.1"),
        ("lab.example", "0.0.0.0", "127.0.0.1"),
        ("192.0.2.1", "0.0.0.0", "127.0.0.1"),
        ("2001:db8::1", "::", "127.0.0.1"),
    ],
)
def test_the_usual_interface(name, service, gateway):
    assert usual_interface(name, public=True) == service
    assert usual_interface(name, public=False) == gateway


def test_any_loopback_address_stays_on_loopback(stage, tmp_path):
    port = next(free_ports())
    found_federation(tmp_path, stage.settings, ["p"], addresses={"p": f"https://127.0.0.21:{port}"})
    with forked(Kit(tmp_path / "p")) as party:
        sockets = psutil.Process(party.process.pid).net_connections()
        assert [tuple(s.laddr) for s in sockets if s.status == "LISTEN"] == [("127.0.0.21", port)]


def test_silent_clients_do_not_hold_up_a_stop(stage):
    """The first is closed by the service before the signal, as after 30 s of idling."""
    party, address = stage.services["c"].process, urlsplit(stage.address("c"))
    with (
        begin_request(stage, "c", "GET /healthz", "connection: close") as closed,
        begin_request(stage, "c", "GET /healthz", "accept: */*") as idle,
        socket.create_connection((address.hostname, address.port)),  # and never a handshake
    ):
        assert b" 200 " in closed.recv(1000)
        assert b" 200 " in idle.recv(1000)
        party.terminate()
        assert party.wait(15) == 0


def test_a_second_signal_cuts_the_drain_short(stage):
    query, cloud = stage.open(), stage.services["cloud"].process
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(stage.call, "alice", "cloud", f"GET /v1/queries/{query}?wait=25")
        cloud.terminate()
        eventually(lambda: stage.http.get(f"{stage.address('cloud')}/readyz").status_code == 503)
        time.sleep(0.5)
        assert cloud.poll() is None
        cloud.terminate()
        assert cloud.wait(15) == 0
        assert_problem(waiting.result(), 503, "shutting down")


def test_only_public_methods_of_uvicorn_are_overridden():
    own = {name for name, member in vars(_Server).items() if callable(member)} - {"__init__"}
    assert own & vars(uvicorn.Server).keys() == {"serve", "startup", "handle_exit", "shutdown"}
