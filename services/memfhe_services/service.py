"""What the three services share: who may call, whether it is ready, and how it starts and stops."""

import secrets
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import ClassVar

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from starlette.requests import Request

from memfhe.errors import AuthenticationError, UnavailableError
from memfhe.protocol.kit import Kit
from memfhe.protocol.tokens import verify_token
from memfhe_services.audit import Audit
from memfhe_services.config import ServiceConfig


class Service:
    open_paths: ClassVar[frozenset[str]] = frozenset({"/healthz", "/readyz"})
    reply_headers: ClassVar[Sequence[tuple[bytes, bytes]]] = ((b"cache-control", b"no-store"),)

    def __init__(self, kit: Kit, config: ServiceConfig) -> None:
        self.kit, self.config = kit, config
        self.draining = False
        self.audit = Audit(kit.member.name, config.audit_log, kit.state_folder / "audit.jsonl")
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        labels = ["method", "route"]
        self.requests = Counter(
            "memfhe_requests", "Requests answered", [*labels, "status"], registry=self.registry
        )
        self.request_seconds = Histogram(
            "memfhe_request_seconds", "Time to answer", labels, registry=self.registry
        )

    def authenticate(self, request: Request) -> str | None:
        """The caller's name, or None on a path that is open to anyone."""
        path = request.scope["path"]
        if path in self.open_paths:
            return None
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not token:
            raise AuthenticationError("a bearer token is needed")
        if path == "/metrics" and same_secret(token, self.config.metrics_token):
            return None
        return self.identify(token.strip())

    def identify(self, token: str) -> str:
        return verify_token(token, self.kit.federation, self.kit.name).name

    def body_limit(self, request: Request) -> int:
        return self.config.max_body_bytes

    async def problem(self) -> str | None:
        """Why the service is not ready, if it is not."""
        return "it is shutting down" if self.draining else None

    def refuse_if_draining(self) -> None:
        if self.draining:
            raise UnavailableError("it is shutting down")

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        yield

    async def drain(self) -> None:
        """Finish the work that needs the port still open. The caller bounds the time."""


def same_secret(given: str, secret: str) -> bool:
    return bool(secret) and secrets.compare_digest(given.encode(), secret.encode())
