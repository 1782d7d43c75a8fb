"""Calls through a proxy that leads nowhere useful."""

import asyncio
import os
import ssl
from contextlib import aclosing
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest

from memfhe.errors import MemfheError, UnavailableError
from memfhe.founding.folder import found_federation
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.transport.health import check_now
from memfhe.protocol.transport.peers import Peers
from memfhe.protocol.transport.ways import Call
from memfhe_services.party.app import create_app
from memfhe_services.party.outbound import Link
from memfhe_services.scaffold.config import PartyConfig
from tests.services.proxy import proxy_to


def fail_to_call(kit, member, times, words):
    """Return how many connections this process then has to the proxy."""

    async def call():
        async with aclosing(Peers(kit)) as peers:
            for _ in range(times):
                with pytest.raises(MemfheError, match=words):
                    await peers.send(member, Call("GET /v1/status"))
            await asyncio.sleep(0.05)
            port = urlsplit(os.environ["MEMFHE_PROXY"]).port
            return sum(c.raddr[1:] == (port,) for c in psutil.Process().net_connections())

    return asyncio.run(call())


def test_failed_handshakes_leave_no_connections(stage, monkeypatch):
    with proxy_to(urlsplit(stage.address("a")).port) as proxy:
        monkeypatch.setenv("MEMFHE_PROXY", proxy.url)
        kit = stage.kit("alice")
        assert fail_to_call(kit, kit.federation.cloud, 5, "certificate is refused") == 0


@pytest.mark.parametrize("trusted", [True, False])
def test_the_system_vouches_for_an_https_proxy(stage, monkeypatch, tmp_path, trusted):
    """The proxy has the party b's certificate, whose authority the system may be told to trust."""
    kit, own = stage.kit("alice"), stage.kit("b")
    (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(
        own.certificate_file, own.tls_key_file
    )
    if trusted:
        (authority := tmp_path / "authority.pem").write_text(kit.federation.authority)
        monkeypatch.setenv("SSL_CERT_FILE", str(authority))
    with proxy_to(urlsplit(stage.address("a")).port, tls=tls) as proxy:
        monkeypatch.setenv("MEMFHE_PROXY", proxy.url)
        assert [m.name for m in check_now(kit) if m.ok] == ["a"] * trusted
        assert bool(proxy.asked) == trusted


def test_a_wrong_password_is_named_and_not_quoted(stage, monkeypatch):
    with proxy_to(urlsplit(stage.address("cloud")).port, "lab:right") as proxy:
        monkeypatch.setenv("MEMFHE_PROXY", proxy.url.replace("right", "wrong"))
        kit = stage.kit("alice")
        fail_to_call(kit, kit.federation.cloud, 1, "^(?!.*wrong).*the proxy answered 407")


def test_an_ipv6_address_goes_out_in_brackets(stage, tmp_path, monkeypatch):
    found_federation(tmp_path, stage.settings, ["p"], addresses={"cloud": "https://[::1]:8443"})
    with proxy_to(urlsplit(stage.address("a")).port) as proxy:
        monkeypatch.setenv("MEMFHE_PROXY", proxy.url)
        kit = Kit(tmp_path / "user")
        fail_to_call(kit, kit.federation.cloud, 1, "certificate is refused")
    assert proxy.asked == ["CONNECT [::1]:8443 HTTP/1.1"]


def test_an_outbound_party_tries_less_and_less_often(stage, tmp_path, monkeypatch):
    """On a clock of its own, for an hour in which the cloud is away."""
    found_federation(tmp_path, stage.settings, ["p"], outbound=["p"])
    link, tries, now = create_app(Kit(tmp_path / "p"), PartyConfig()).state.service.link, [], [1.0]

    async def take(link, wait):
        tries.append(now[0])
        raise UnavailableError("away")

    async def sleep(seconds):
        now[0] += seconds
        await asyncio.sleep(0)

    async def an_hour():
        async with link.running():
            while now[0] < 3600:
                await asyncio.sleep(0)

    module = Link.__module__
    monkeypatch.setattr(Link, "_take", take)
    monkeypatch.setattr(f"{module}.time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(f"{module}.asyncio", SimpleNamespace(**vars(asyncio) | {"sleep": sleep}))
    asyncio.run(an_hour())
    assert np.diff(tries)[:6].max() <= 0.5  # so a restart is noticed at once
    assert set(np.diff(tries)[-100:].round()) == {15}
