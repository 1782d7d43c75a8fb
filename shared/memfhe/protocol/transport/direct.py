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


async def _name_for_proxy(request: httpx.Request) -> None:
    request.url = _ForProxy(request.url)


class Direct:
    """`credentials` gives the headers that say to a recipient who is calling."""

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
        # A client for each member: one pool would scan every connection on every request.
        self._clients: dict[str, httpx.AsyncClient] = {}
        self._in_use: Counter[httpx.AsyncClient] = Counter()

    async def aclose(self) -> None:
        for client in list(self._clients.values()):
            await client.aclose()

    async def send(self, member: Member, call: Call) -> RawReply:
        method, path = call.request.split()
        headers = self._credentials(member) | {"accept-encoding": "identity"}
        if call.body is not None:
            headers["content-type"] = call.media_type
        timeout = httpx.Timeout(call.silence, connect=_CONNECT_SECONDS)  # callers bound the whole
        content = bytearray()
        try:
            async with self._borrowed(member) as client:
                request = client.build_request(
                    method,
                    f"{member.address}{path}",
                    content=call.body,
                    headers=headers,
                    timeout=timeout,
                )
                request.stream = _Pieces(request.content)
                response = await client.send(request, stream=True)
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
    async def _borrowed(self, member: Member) -> AsyncIterator[httpx.AsyncClient]:
        """Lend a client. After a failure through a proxy, close it once its other calls end.

        httpcore 1.0.9 keeps a tunnel in its pool for ever if the handshake inside it did not end.
        """
        client = self._client(member)
        self._in_use[client] += 1
        try:
            yield client
        except BaseException:
            if self._proxy and self._clients.get(member.tls_name) is client:
                del self._clients[member.tls_name]
            raise
        finally:
            self._in_use -= Counter([client])
            if client not in self._in_use and self._clients.get(member.tls_name) is not client:
                await client.aclose()

    def _client(self, member: Member) -> httpx.AsyncClient:
        if member.tls_name not in self._clients:
            trust = _Trust(ssl.PROTOCOL_TLS_CLIENT)
            trust.tls_name, trust.minimum_version = member.tls_name, ssl.TLSVersion.TLSv1_3
            trust.load_verify_locations(cadata=self._authority)
            self._clients[member.tls_name] = httpx.AsyncClient(
                verify=trust,
                transport=self._transport,
                proxy=self._proxy,
                trust_env=False,
                limits=httpx.Limits(max_connections=None),
                event_hooks={"request": [_name_for_proxy] if self._proxy else []},
            )
        return self._clients[member.tls_name]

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
