"""Call a member that has an address, over TLS and any proxy. httpx's errors end here."""

import os
import ssl
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing, asynccontextmanager
from typing import Any

import httpx

from memfhe.errors import InputError, MemfheError, UnavailableError
from memfhe.formats import printable
from memfhe.protocol.members.federation import Member
from memfhe.protocol.members.versions import require_same_version
from memfhe.protocol.messages.problems import MEDIA_TYPE
from memfhe.protocol.transport.ways import (
    REVISION_HEADER,
    VERSION_HEADER,
    Call,
    RawReply,
    header_number,
)

PROXY_VARIABLE = "MEMFHE_PROXY"

_CONNECT_SECONDS = 5
_PIECE_BYTES = 1 << 20


class _Trust(ssl.SSLContext):
    """This context accepts one member's certificate alone.

    Inside a proxy's tunnel httpx would check the host's name, which members can share.
    """

    tls_name: str

    def wrap_bio(
        self, incoming: ssl.MemoryBIO, outgoing: ssl.MemoryBIO, *_: Any, **__: Any
    ) -> ssl.SSLObject:
        return super().wrap_bio(incoming, outgoing, server_hostname=self.tls_name)


class _ForProxy(httpx.URL):
    """httpcore tells a proxy the host as it is here, and would leave out an IPv6 one's brackets."""

    @property
    def raw_host(self) -> bytes:
        host = super().raw_host
        return b"[%b]" % host if b":" in host else host


class _Pieces(httpx.AsyncByteStream):
    """A body goes in pieces, since TLS and the socket would each make a copy of the whole."""

    def __init__(self, body: bytes) -> None:
        self._body = body

    async def __aiter__(self) -> AsyncIterator[bytes]:
        for start in range(0, len(self._body), _PIECE_BYTES):
            yield self._body[start : start + _PIECE_BYTES]


class Direct:
    """`credentials` gives the headers that say to a recipient who is calling.

    Calls go straight to httpx's transports. Its client would add cookies and redirects, which no
    member uses, and which take a third of a small call's time.
    """

    def __init__(
        self,
        sender: str,
        authority: str,
        credentials: Callable[[Member], dict[str, str]],
        transport: httpx.AsyncBaseTransport | None = None,
    ) -> None:
        self._authority, self._credentials, self._transport = authority, credentials, transport
        self._sender = sender
        self._proxy = None if transport else _proxy()
        # A pool for each member: a single one would scan every connection on every request.
        self._pools: dict[str, httpx.AsyncBaseTransport] = {}
        self._in_use: Counter[httpx.AsyncBaseTransport] = Counter()

    async def aclose(self) -> None:
        for pool in list(self._pools.values()):
            await pool.aclose()

    async def send(self, member: Member, call: Call) -> RawReply:
        method, path = call.request.split()
        headers = self._credentials(member) | {"accept-encoding": "identity"}
        if call.body is not None:
            headers["content-type"] = call.media_type
        timeout = httpx.Timeout(call.silence, connect=_CONNECT_SECONDS)  # callers bound the whole
        request = httpx.Request(
            method,
            f"{member.address}{path}",
            content=call.body,
            headers=headers,
            extensions={"timeout": timeout.as_dict()},
        )
        request.stream, content = _Pieces(request.content), bytearray()
        if self._proxy:
            request.url = _ForProxy(request.url)
        try:
            async with self._borrowed(member) as pool:
                response = await pool.handle_async_request(request)
                async with aclosing(response):
                    async for chunk in response.aiter_raw():
                        content += chunk
                        if len(content) > (most := call.reply_bytes):
                            raise MemfheError(f"{member.name} sent more than {most} bytes")
        except (httpx.TransportError, ssl.SSLError) as error:
            raise self._translate(error, member) from None
        # Version 1 has no such header. Nor has the error page of a proxy, which is no member.
        if response.is_success or response.headers.get("content-type") == MEDIA_TYPE:
            version = header_number(response.headers.get(VERSION_HEADER)) or 1
            require_same_version(self._sender, member.name, version)
        revision = header_number(response.headers.get(REVISION_HEADER))
        return RawReply(response.status_code, bytes(content), revision)

    @asynccontextmanager
    async def _borrowed(self, member: Member) -> AsyncIterator[httpx.AsyncBaseTransport]:
        """Lend a pool. After a failure through a proxy, close it once its other calls end.

        httpcore 1.0.9 keeps a tunnel in its pool for ever if the handshake inside it did not end.
        """
        if (name := member.tls_name) not in self._pools:
            self._pools[name] = self._transport or self._new_pool(name)
        pool = self._pools[name]
        self._in_use[pool] += 1
        try:
            yield pool
        except BaseException:
            if self._proxy and self._pools.get(name) is pool:
                del self._pools[name]
            raise
        finally:
            self._in_use -= Counter([pool])
            if pool not in self._in_use and self._pools.get(name) is not pool:
                await pool.aclose()

    def _new_pool(self, tls_name: str) -> httpx.AsyncHTTPTransport:
        trust = _Trust(ssl.PROTOCOL_TLS_CLIENT)
        trust.tls_name, trust.minimum_version = tls_name, ssl.TLSVersion.TLSv1_3
        trust.load_verify_locations(cadata=self._authority)
        limits = httpx.Limits(max_connections=None)
        return httpx.AsyncHTTPTransport(trust, trust_env=False, limits=limits, proxy=self._proxy)

    def _translate(self, error: BaseException, member: Member) -> MemfheError:
        cause: BaseException | None = error
        while cause is not None:
            if isinstance(cause, ssl.SSLCertVerificationError):
                return MemfheError(
                    f"{member.name}'s certificate is refused: {cause.verify_message}"
                )
            cause = cause.__cause__ or cause.__context__
        unreachable = f"{member.name} cannot be reached at {member.address}"
        if isinstance(error, httpx.ProxyError):
            return UnavailableError(f"{unreachable}: the proxy answered {printable(str(error))}")
        if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout):
            return UnavailableError(unreachable + (" through the proxy" if self._proxy else ""))
        return UnavailableError(f"the connection to {member.name} broke")


def _proxy() -> httpx.Proxy | None:
    """Read the proxy from our own variable, since HTTPS_PROXY is often set for other programs."""
    if not (url := os.environ.get(PROXY_VARIABLE)):
        return None
    try:
        proxy = httpx.Proxy(url)
    except (ValueError, httpx.InvalidURL):
        proxy = None
    if proxy is None or proxy.url.scheme not in ("http", "https") or not proxy.url.host:
        # The value is not quoted, since it may hold a password.
        raise InputError(f"the proxy ({PROXY_VARIABLE}) must be like http://proxy.example:3128")
    return proxy
