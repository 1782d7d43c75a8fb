"""The three services share these rules on who may call, readiness, starting and stopping."""

import asyncio
import contextlib
import secrets
from abc import abstractmethod
from collections.abc import AsyncIterator, Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from starlette.requests import Request

from memfhe.crypto.circuits import CIRCUITS
from memfhe.crypto.names import CircuitName
from memfhe.errors import AuthenticationError, ForbiddenError, UnavailableError
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.tokens import ORGANISER, Verifier
from memfhe.protocol.members.versions import PROTOCOL_VERSION
from memfhe.protocol.messages.bodies import SHUTTING_DOWN
from memfhe.protocol.transport.peers import Peers
from memfhe.protocol.transport.ways import VERSION_HEADER
from memfhe_services.scaffold.audit import AuditLog
from memfhe_services.scaffold.config import ServiceConfig

# In the scope of a request that came through the cloud: what checks its signature.
RELAYED = "memfhe.relayed"


class Service:
    open_paths: ClassVar[frozenset[str]] = frozenset({"/healthz", "/readyz"})
    reply_headers: ClassVar[Sequence[tuple[bytes, bytes]]] = ((b"cache-control", b"no-store"),)

    def __init__(self, name: str, state_folder: Path, config: ServiceConfig) -> None:
        self.config = config
        self.draining = False
        self.stopping = asyncio.Event()  # set once it has drained: hold no request open any more
        self.chores: list[Callable[[], contextlib.AbstractAsyncContextManager[object]]] = []
        self.audit = AuditLog(name, config.audit_log, state_folder / "audit.jsonl")
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        labels = ["method", "route"]
        self.requests = Counter(
            "memfhe_requests", "Requests answered", [*labels, "status"], registry=self.registry
        )
        self.request_seconds = Histogram(
            "memfhe_request_seconds", "Time to answer", labels, registry=self.registry
        )

    @property
    @abstractmethod
    def address(self) -> str | None:
        """Return where the service listens, if it does."""

    def authenticate(self, request: Request) -> str | None:
        """Return the caller's name, or None on a path that is open to anyone."""
        path = request.scope["path"]
        if path in self.open_paths:
            return None
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not token:
            raise AuthenticationError("a bearer token is needed")
        if path == "/metrics" and same_secret(token, self.config.metrics_token):
            return None
        return self.caller(request, token.strip())

    @abstractmethod
    def caller(self, request: Request, token: str) -> str:
        """Return the name of whoever has this token, if they may make this request."""

    def admit(self, request: Request) -> contextlib.AbstractContextManager[object]:
        """Refuse a request, or hold a place for it from before its body is read until its reply."""
        return contextlib.nullcontext()

    def body_progress(self, request: Request) -> None:
        """Take note that a piece of a caller's body has arrived."""

    def body_limit(self, request: Request) -> int:
        return self.config.max_body_bytes

    def with_examples(self, document: dict[str, Any]) -> dict[str, Any]:
        """Return the OpenAPI document as it is served to a caller with a token."""
        return document

    async def problem(self) -> str | None:
        """Say why the service is not ready, if it is not."""
        return SHUTTING_DOWN if self.draining else None

    def refuse_if_draining(self) -> None:
        if self.draining:
            raise UnavailableError(SHUTTING_DOWN)

    @contextlib.asynccontextmanager
    async def lifetime(self) -> AsyncIterator[None]:
        """Enter `running`, and within it the chores that go on in the background."""
        async with contextlib.AsyncExitStack() as stack:
            for part in (self.running, *self.chores):
                await stack.enter_async_context(part())
            yield

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        yield

    async def drain(self) -> None:
        """Finish the work that needs the port still open. The caller bounds the time."""


class MemberService(Service):
    """Other members call such a service, so its replies tell them its version."""

    reply_headers = (*Service.reply_headers, (VERSION_HEADER.encode(), b"%d" % PROTOCOL_VERSION))

    def __init__(self, kit: Kit, config: ServiceConfig) -> None:
        self.kit, self.peers, self._tokens = kit, Peers(kit), Verifier(kit.name)
        super().__init__(kit.member.name, kit.state_folder, config)

    @property
    def address(self) -> str | None:
        if self.kit.member.outbound:  # only for probes and metrics, and only if told to
            return f"http://127.0.0.1:{self.config.port}" if self.config.port else None
        return self.kit.member.address

    @property
    def circuits(self) -> list[CircuitName]:
        return list(CIRCUITS)

    def authenticate(self, request: Request) -> str | None:
        if RELAYED in request.scope:
            return self._member(request.scope[RELAYED])
        return super().authenticate(request)

    def caller(self, request: Request, token: str) -> str:
        path = request.scope["path"]
        if path != "/metrics" and self.kit.member.outbound:
            raise ForbiddenError("an outbound party is asked through the cloud")
        caller = self.identify(token)
        if caller == ORGANISER and (request.method, path) != ("PUT", "/v1/federation"):
            raise ForbiddenError("the organiser may only publish revisions")
        return caller

    @contextlib.asynccontextmanager
    async def lifetime(self) -> AsyncIterator[None]:
        async with contextlib.aclosing(self.peers), super().lifetime():
            yield

    def identify(self, token: str) -> str:
        return self._member(partial(self._tokens.sender, token))

    def _member(self, verify: Callable[[Federation], str]) -> str:
        try:
            return verify(self.kit.federation)
        except AuthenticationError:
            if self.kit.role != "party" or (offered := self.kit.offered) is None:
                raise
        name = verify(offered)
        raise ForbiddenError(
            f"it has yet to consent to revision {offered.revision}, which has {name}"
        )

    @property
    def epsilon(self) -> float | None:
        """Return what a private party has spent."""
        return None

    async def refuses(self) -> list[str]:
        """List the kinds of query that a party takes from nobody."""
        return []

    async def advice(self) -> str | None:
        """Say what needs attention, although the service can take work."""
        return None


def same_secret(given: str, secret: str) -> bool:
    return bool(secret) and secrets.compare_digest(given.encode(), secret.encode())
