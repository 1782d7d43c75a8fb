"""Run a service, with its socket, its TLS certificate and a gentle stop."""

import asyncio
import socket
import ssl
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from types import FrameType
from urllib.parse import urlsplit

import uvicorn
from fastapi import FastAPI

from memfhe.errors import FormatError, MemfheError
from memfhe.files import Watched
from memfhe.protocol.members.kit import Kit
from memfhe_services.scaffold.http import BoundedHttp
from memfhe_services.scaffold.service import MemberService, Service

_TICK = 0.05  # seconds
_LAST_WORDS = 0.5  # seconds to tell callers that their requests were cut short


class _Server(uvicorn.Server):
    def __init__(
        self, config: uvicorn.Config, service: Service, on_start: Callable[[], None]
    ) -> None:
        super().__init__(config)
        self._service, self._on_start = service, on_start

    async def serve(self, sockets: list[socket.socket] | None = None) -> None:
        with self.capture_signals():  # also while the service itself starts and stops
            async with self._service.lifetime():
                await super().serve(sockets)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._on_start()

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self.force_exit, self.should_exit = self.should_exit, True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Finish the work, then the replies, all within one drain time or until a second signal."""
        self._service.draining = True
        end = time.monotonic() + self._service.config.drain_seconds
        await self._until(end, self._service.drain())
        self._service.stopping.set()
        for server in self.servers:
            server.close()
        await self._until(end, self._hang_up())
        for task in self.server_state.tasks:
            task.cancel()  # the guard answers 503
        with suppress(TimeoutError):
            await asyncio.wait_for(self._hang_up(), _LAST_WORDS)
        for connection in list(self.server_state.connections):
            connection.transport.abort()

    async def _until(self, end: float, work: Coroutine[object, object, None]) -> None:
        task = asyncio.create_task(work)
        while not (task.done() or self.force_exit) and time.monotonic() < end:
            await asyncio.wait([task], timeout=_TICK)
        task.cancel()

    async def _hang_up(self) -> None:
        """Close each connection once its reply has been sent."""
        while self.server_state.connections or self.server_state.tasks:
            for connection in list(self.server_state.connections):
                if not connection.transport.is_closing():
                    connection.shutdown()
                    continue
                # An idle client never answers TLS's goodbye, and the loop would wait 30 s for it.
                with (
                    suppress(AttributeError, OSError),  # it has finished closing meanwhile
                    connection.transport.get_extra_info("socket").dup() as own,
                ):
                    own.shutdown(socket.SHUT_RD)
            await asyncio.sleep(_TICK)


def serve(app: FastAPI, on_start: Callable[[str], None]) -> None:
    """Serve until SIGTERM or SIGINT. `on_start` is told where."""
    service: Service = app.state.service
    kit, settings = service.kit if isinstance(service, MemberService) else None, service.config
    address = urlsplit(service.address or "")
    host = settings.host or usual_interface(address.hostname or "", public=kit is not None)
    port = settings.port or address.port or (443 if address.scheme == "https" else 80)
    tls = _tls_context(kit) if kit and address.scheme == "https" else None
    config = uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ws="none",
        http=BoundedHttp if kit else "h11",  # httptools drops the body if an app offers HTTP/2
        loop="uvloop",
        lifespan="off",  # `_Server` runs it, so that an error at start-up keeps its type
        timeout_keep_alive=30,  # longer than the clients', so that they close first
        ssl_context_factory=None if tls is None else lambda *_: tls,
    )
    listening = f"{address.scheme}://{f'[{host}]' if ':' in host else host}:{port}"
    place = f"at {service.address}"
    if kit and kit.member.outbound:
        place = f"through the cloud at {kit.federation.cloud.address}"
        if service.address:
            place += f", with probes at {listening}"
    elif kit is None and port != address.port:
        place = f"at {listening}"
    elif listening != service.address:
        place += f", listening on {host}:{port}"
    server = _Server(config, service, lambda: on_start(place))
    if service.address is None:
        service.audit("start")
        server.run([])
    else:
        with _listen(host, port) as listener:
            service.audit("start", host=host, port=port, tls=tls is not None)
            server.run([listener])
    service.audit("stop")


def usual_interface(name: str, *, public: bool) -> str:
    """Say where a service with this host name in its address listens, unless it is told.

    A gateway is not `public`, and stays on loopback. The others may be behind a router or in a
    container, where their address is not that of any interface.
    """
    try:
        address = ip_address(name)
    except ValueError:
        return "0.0.0.0" if public and not is_loopback(name) else "127.0.0.1"
    if address.is_loopback:
        return name
    return {4: "0.0.0.0", 6: "::"}[address.version] if public else "127.0.0.1"


def is_loopback(name: str) -> bool:
    try:
        return ip_address(name).is_loopback
    except ValueError:
        return name.rstrip(".").rpartition(".")[2] == "localhost"


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        raise MemfheError(f"cannot listen on {host}:{port}: {error}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener


def _tls_context(kit: Kit) -> ssl.SSLContext:
    """Make a context that takes up a renewed certificate at the next handshake."""

    def load(certificate: Path) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.minimum_version = ssl.TLSVersion.TLSv1_3
        try:
            context.load_cert_chain(certificate, kit.tls_key_file)
        except ssl.SSLError:
            raise FormatError(f"{certificate} is damaged, or is not for this kit's key") from None
        return context

    def use_current(connection: ssl.SSLObject | ssl.SSLSocket, *_: object) -> None:
        connection.context = current.get()

    current = Watched(
        kit.certificate_file, load, f"{kit.path} has no certificate; run `memfhe join`"
    )
    first = current.get()
    first.sni_callback = use_current
    return first
