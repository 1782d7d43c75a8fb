"""Reach a member that has an address, over TLS and any proxy. aiohttp's errors end here.

A query makes a dozen small calls, on which httpx spends far more time than aiohttp does.
"""

import os
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiohttp
from yarl import URL

from memfhe.errors import InputError, MemfheError, UnavailableError
from memfhe.formats import printable
from memfhe.protocol.members.federation import Member
from memfhe.protocol.transport.ways import Call, HttpReply

PROXY_VARIABLE = "MEMFHE_PROXY"

_CONNECT_SECONDS = 5
_IDLE_SECONDS = 5  # after which a connection is not used again, as a router may have dropped it
_PIECE_BYTES = 1 << 18


class _Trust(ssl.SSLContext):
    """This context accepts one member's certificate alone.

    aiohttp also uses it to reach an HTTPS proxy, which the system's authorities vouch for instead.
    """

    tls_name: str
    proxy_host: str | None

    def wrap_bio(
        self, incoming: ssl.MemoryBIO, outgoing: ssl.MemoryBIO, *_: Any, **options: Any
    ) -> ssl.SSLObject:
        if self.proxy_host and options["server_hostname"] == self.proxy_host:
            return ssl.create_default_context().wrap_bio(incoming, outgoing, **options)
        return super().wrap_bio(incoming, outgoing, server_hostname=self.tls_name)


class Connections:
    def __init__(self, authority: str) -> None:
        self._authority, self._proxy = authority, _proxy()
        self._session: aiohttp.ClientSession | None = None  # which needs a running loop
        self._trusts: dict[str, _Trust] = {}  # aiohttp shares no connection between two of these

    async def aclose(self) -> None:
        if session := self._session:
            self._session = None
            await session.close()

    @asynccontextmanager
    async def exchange(
        self, member: Member, call: Call, headers: dict[str, str]
    ) -> AsyncIterator[HttpReply]:
        method, path = call.request.split()
        name, body = member.tls_name, call.body or b""
        self._session = self._session or _new_session()
        try:
            async with self._session.request(
                method,
                f"{member.address}{path}",
                data=_pieces(body) if len(body) > _PIECE_BYTES else call.body,
                headers=headers | {"content-length": str(len(body))},
                ssl=self._trusts.get(name) or self._new_trust(name),
                server_hostname=name,
                proxy=self._proxy,
                allow_redirects=False,
                # Callers bound the whole.
                timeout=aiohttp.ClientTimeout(connect=_CONNECT_SECONDS, sock_read=call.silence),
            ) as response:
                yield HttpReply(response.status, response.headers, response.content.iter_any())
        except (aiohttp.ClientError, ssl.SSLError) as error:
            raise self._translate(error, member) from None

    def _new_trust(self, name: str) -> _Trust:
        trust = self._trusts[name] = _Trust(ssl.PROTOCOL_TLS_CLIENT)
        trust.tls_name, trust.minimum_version = name, ssl.TLSVersion.TLSv1_3
        proxy = self._proxy
        trust.proxy_host = proxy.raw_host if proxy and proxy.scheme == "https" else None
        trust.load_verify_locations(cadata=self._authority)
        return trust

    def _translate(self, error: Exception, member: Member) -> MemfheError:
        unreachable = f"{member.name} cannot be reached at {member.address}"
        if isinstance(error, aiohttp.ClientConnectorCertificateError):
            cause = getattr(error.certificate_error, "verify_message", "")
            return MemfheError(f"{member.name}'s certificate is refused: {cause}")
        if isinstance(error, aiohttp.ClientHttpProxyError):
            answer = printable(f"{error.status} {error.message}")
            return UnavailableError(f"{unreachable}: the proxy answered {answer}")
        if isinstance(error, aiohttp.ClientConnectorError | aiohttp.ConnectionTimeoutError):
            return UnavailableError(unreachable + (" through the proxy" if self._proxy else ""))
        return UnavailableError(f"the connection to {member.name} broke")


def _new_session() -> aiohttp.ClientSession:
    pool = aiohttp.TCPConnector(limit=0, keepalive_timeout=_IDLE_SECONDS, use_dns_cache=False)
    return aiohttp.ClientSession(
        connector=pool, cookie_jar=aiohttp.DummyCookieJar(), auto_decompress=False
    )


async def _pieces(body: bytes) -> AsyncIterator[bytes]:
    """Send a long body in pieces, since TLS and the socket would each make a copy of the whole."""
    for start in range(0, len(body), _PIECE_BYTES):
        yield body[start : start + _PIECE_BYTES]


def _proxy() -> URL | None:
    """Read the proxy from our own variable, since HTTPS_PROXY is often set for other programs."""
    if not (url := os.environ.get(PROXY_VARIABLE)):
        return None
    with suppress(ValueError):
        if (proxy := URL(url)).scheme in ("http", "https") and proxy.host:
            return proxy
    # The value is not quoted, since it may hold a password.
    raise InputError(f"the proxy ({PROXY_VARIABLE}) must be like http://proxy.example:3128")
