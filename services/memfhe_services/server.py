"""Running a service: its socket, its TLS certificate, and a gentle stop."""

import asyncio
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FrameType
from urllib.parse import urlsplit

import uvicorn
from fastapi import FastAPI

from memfhe.errors import FormatError, MemfheError
from memfhe.files import Watched
from memfhe.protocol.kit import Kit
from memfhe_services.service import Service

_LOOPBACK = ("127.0.0.1", "::1", "localhost")


class _Server(uvicorn.Server):
    def __init__(
        self, config: uvicorn.Config, service: Service, on_start: Callable[[], None]
    ) -> None:
        super().__init__(config)
        self._service, self._on_start = service, on_start

    async def _serve(self, sockets: list[socket.socket] | None = None) -> None:
        async with self._service.running():
            await super()._serve(sockets)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._on_start()

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self.force_exit, self.should_exit = self.should_exit, True  # a second signal hurries

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.draining = True
        with suppress(TimeoutError):
            await asyncio.wait_for(self._service.drain(), self._service.config.drain_seconds)
        hanging_up = asyncio.create_task(self._hang_up())
        await super().shutdown(sockets)
        hanging_up.cancel()

    async def _hang_up(self) -> None:
        """An idle client never answers TLS's goodbye, and asyncio would wait 30 s for it."""
        while True:
            closing = [
                c.transport for c in self.server_state.connections if c.transport.is_closing()
            ]
            await asyncio.sleep(0.2)
            for transport in closing:
                with suppress(AttributeError):  # it has finished closing meanwhile
                    if not transport.get_write_buffer_size():
                        transport.abort()


def serve(app: FastAPI, on_start: Callable[[], None]) -> None:
    """Serve until SIGTERM or SIGINT."""
    service: Service = app.state.service
    kit, settings = service.kit, service.config
    address = urlsplit(kit.member.address or kit.gateway)
    # A gateway leaves loopback only when told to. The others must be reached where they say.
    usual = address.hostname if address.hostname in _LOOPBACK else None
    host = settings.host or usual or ("127.0.0.1" if kit.role == "user" else "0.0.0.0")
    port = settings.port or address.port or (443 if address.scheme == "https" else 80)
    tls = _tls_context(kit) if address.scheme == "https" else None
    config = uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ws="none",
        lifespan="off",  # `_Server` runs it, so that an error at start-up keeps its type
        timeout_keep_alive=30,  # longer than the clients', so that they close first
        timeout_graceful_shutdown=max(1, round(settings.drain_seconds)),
        ssl_context_factory=None if tls is None else lambda *_: tls,
    )
    server = _Server(config, service, on_start)
    with _listen(host, port) as listener:
        service.audit("start", host=host, port=port, tls=tls is not None)
        server.run([listener])
    service.audit("stop")


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        raise MemfheError(f"cannot listen on {host}:{port}: {error}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener


def _tls_context(kit: Kit) -> ssl.SSLContext:
    """A context that takes up a renewed certificate at the next handshake."""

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
