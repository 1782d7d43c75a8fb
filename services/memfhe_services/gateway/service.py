"""The gateway without its routes."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from urllib.parse import urlsplit

from starlette.requests import Request

from memfhe.data import Dataset
from memfhe.errors import AuthenticationError, BusyError, ForbiddenError, MemfheError, TooLargeError
from memfhe.files import Watched
from memfhe.protocol.kit import Kit
from memfhe_services.config import GatewayConfig
from memfhe_services.gateway.jobs import Jobs, Progress
from memfhe_services.gateway.messages import (
    FederationDescription,
    JobStatus,
    KeyDescription,
    PredictReply,
)
from memfhe_services.service import Service, same_secret
from memfhe_user import AsyncClient

_POLICY = (
    b"default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; "
    b"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


class Gateway(Service):
    config: GatewayConfig
    open_paths = Service.open_paths | {"/", "/docs", "/openapi.json"}
    reply_headers = (
        *Service.reply_headers,
        (b"content-security-policy", _POLICY),
        (b"x-content-type-options", b"nosniff"),
        (b"referrer-policy", b"no-referrer"),
    )

    def __init__(self, kit: Kit, config: GatewayConfig, passphrase: str | None) -> None:
        super().__init__(kit, config)
        self.jobs = Jobs(config.result_seconds, self.audit)
        self._client = AsyncClient(kit.path, passphrase=passphrase, deadline=config.deadline)
        self._token = Watched(
            kit.api_token_file,
            lambda path: path.read_text().strip(),
            f"{kit.path} has no api-token",
        )
        self._hosts = {"localhost", "127.0.0.1", "::1", urlsplit(kit.gateway).hostname}
        self._hosts |= {host.strip().lower() for host in config.allowed_hosts.split(",") if host}
        self._direct_requests = 0

    def authenticate(self, request: Request) -> str | None:
        # Another site can call from its own origin, or give loopback its name (DNS rebinding).
        host, origin = request.headers.get("host", "").lower(), request.headers.get("origin")
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        if name not in self._hosts:
            raise ForbiddenError(
                "the gateway does not answer to this host name; see --allowed-hosts"
            )
        if origin is not None and origin.lower().partition("://")[2] != host:
            raise ForbiddenError("pages of other sites may not use the gateway")
        if request.scope["path"].startswith("/static/"):
            return None
        return super().authenticate(request)

    def identify(self, token: str) -> str:
        if not same_secret(token, self._token.get()):
            raise AuthenticationError("that is not the token in the kit's api-token file")
        return "app"

    async def predict(self, data: Dataset, background: bool) -> PredictReply | JobStatus:
        self.refuse_if_draining()
        if len(data) > self.config.max_rows:
            raise TooLargeError(f"a request may have {self.config.max_rows} rows at most")
        if self._direct_requests + len(self.jobs.running) >= self.config.max_open_queries:
            raise BusyError(f"{self.config.max_open_queries} predictions are in progress")
        if background or len(data) > self.config.max_direct_rows:
            return self.jobs.start(len(data), partial(self._predict, data))
        self._direct_requests += 1
        try:
            return await self._predict(data, None)
        finally:
            self._direct_requests -= 1

    async def describe(self) -> FederationDescription:
        federation, keyring = self.kit.federation, self._client.keyring
        settings = federation.settings
        return FederationDescription(
            user=self.kit.name,
            classes=list(settings.classes),
            features=list(settings.features),
            image=None if settings.image is None else list(settings.image),
            white=settings.data_schema.white,
            bits=settings.encoding.bits,
            quorum=federation.quorum,
            key=KeyDescription(id=keyring.key_id or "", protected=keyring.protected),
            members=await self._client.status(),
        )

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self._token.get()
        await asyncio.to_thread(self._client.keyring.secret_key)  # a wrong passphrase stops us here
        async with self._client:
            yield
            for task in (unfinished := self.jobs.running):
                task.cancel()
            await asyncio.gather(*unfinished, return_exceptions=True)

    async def drain(self) -> None:
        if self.jobs.running:
            await asyncio.wait(self.jobs.running)

    async def _predict(self, data: Dataset, progress: Progress | None) -> PredictReply:
        try:
            prediction = await self._client.predict(data.rows, progress=progress)
        except MemfheError as error:
            self.audit("query", query=error.query_id, state=error.code)
            if isinstance(error, AuthenticationError):  # a 401 would blame the app's token
                raise ForbiddenError(
                    f"the federation does not accept this user ({error})"
                ) from None
            raise
        for query_id in prediction.query_ids:
            self.audit("query", query=query_id, state="done", counted=prediction.parties)
        ids = None if data.ids is None else list(data.ids)
        return PredictReply.of(prediction, ids, list(data.notes))
