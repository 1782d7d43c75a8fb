"""This is all of the gateway but its routes, and whatever answers its rows."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from starlette.requests import Request

from memfhe import errors
from memfhe.remedies import wording
from memfhe.safekeeping import expire_answers
from memfhe.tasks import in_background
from memfhe_services.gateway.answerers.interface import Answerer, Progress
from memfhe_services.gateway.choices import AppOptions, agreed, as_fields
from memfhe_services.gateway.examples import with_own_examples
from memfhe_services.gateway.home import Home
from memfhe_services.gateway.jobs import Jobs
from memfhe_services.gateway.messages import JobStatus, PredictReply
from memfhe_services.gateway.reading.readers import Readers
from memfhe_services.gateway.reading.submission import ReadingTask, Submission
from memfhe_services.gateway.tokens import Tokens
from memfhe_services.scaffold.audit import AuditLog
from memfhe_services.scaffold.config import GatewayConfig
from memfhe_services.scaffold.service import Service

_UNPACKED_PER_BYTE = 2  # of the body limit
_BODIES_HELD = 4  # of the largest size, at one time
_EXPIRY_SECONDS = 60  # between two looks for old journals, and for other gateways' old jobs
_POLICY = (
    b"default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; "
    b"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


class Gateway(Service):
    config: GatewayConfig
    open_paths = Service.open_paths | {"/", "/docs"}
    reply_headers = (
        *Service.reply_headers,
        (b"content-security-policy", _POLICY),
        (b"x-content-type-options", b"nosniff"),
        (b"referrer-policy", b"no-referrer"),
    )

    def __init__(
        self, home: Home, config: GatewayConfig, answerer: Callable[[AuditLog], Answerer]
    ) -> None:
        super().__init__(home.name, home.state_folder, config)
        self._home, self.answerer = home, answerer(self.audit)
        self.jobs = Jobs(
            home.state_folder / "jobs",
            self._work_on_job,
            self.answerer.before_resuming,
            config.result_seconds,
            self.audit,
        )
        self._tokens = Tokens(home)
        self._readers = Readers(config.parse_seconds, config.parse_bytes)
        self._hosts = {"localhost", "127.0.0.1", "::1", urlsplit(home.gateway).hostname}
        self._hosts |= {host.strip().lower() for host in config.allowed_hosts.split(",") if host}
        self._bodies: list[int] = []  # the announced size of each prediction request in hand
        self.chores.append(lambda: in_background(self._expire_answers()))

    @property
    def address(self) -> str:
        return self._home.gateway

    def authenticate(self, request: Request) -> str | None:
        # Another site can call from its own origin, or give loopback its name (DNS rebinding).
        host, origin = request.headers.get("host", "").lower(), request.headers.get("origin")
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        if name not in self._hosts:
            raise errors.ForbiddenError(
                "the gateway does not answer to this host name; see --allowed-hosts"
            )
        if origin is not None and origin.lower().partition("://")[2] != host:
            raise errors.ForbiddenError("pages of other sites may not use the gateway")
        path = request.scope["path"]
        has_token = request.headers.get("authorization", "").lower().startswith("bearer ")
        if path.startswith("/static/") or (path == "/openapi.json" and not has_token):
            return None
        return super().authenticate(request)

    def caller(self, request: Request, token: str) -> str:
        return self._tokens.identify(token)

    @contextmanager
    def admit(self, request: Request) -> Iterator[None]:
        if (request.method, request.scope["path"]) != ("POST", "/v1/predict"):
            yield
            return
        self.refuse_if_draining()
        if len(self._bodies) + self.jobs.unfinished >= self.config.max_open_queries:
            raise errors.BusyError(f"{self.config.max_open_queries} predictions are in progress")
        size = min(int(request.headers.get("content-length", 0)), self.config.max_body_bytes)
        if sum(self._bodies) + size > _BODIES_HELD * self.config.max_body_bytes:
            raise errors.BusyError("too many large requests are in progress")
        self._bodies.append(size)
        try:
            with wording(as_fields):
                yield
        finally:
            self._bodies.remove(size)

    def body_limit(self, request: Request) -> int:
        return self.config.max_body_bytes if request.method == "POST" else 1 << 16

    async def read(self, body: bytes, content_type: str, asked: AppOptions) -> Submission:
        most = _UNPACKED_PER_BYTE * self.config.max_body_bytes
        (method, schema), strict = await self.answerer.current(), asked.given().get("strict", True)
        task = ReadingTask(
            content_type, method.settings, schema, self.config.max_rows, most, strict
        )
        submission = await self._readers.read(body, task)
        return replace(submission, choices=agreed(asked, submission.choices))

    async def start_job(self, app: str, submission: Submission) -> JobStatus:
        """Start a job. What would fail it at once is the request's error instead."""
        await self.answerer.check(submission)
        return await self.jobs.start(app, submission)

    async def predict(self, app: str, submission: Submission) -> PredictReply:
        prediction = await self.answerer.predict(app, submission)
        return PredictReply.of(prediction, submission.ids, submission.notes)

    async def _work_on_job(
        self, app: str, submission: Submission, progress: Progress, journal: Path | None
    ) -> PredictReply:
        prediction = await self.answerer.work(app, submission, progress, journal)
        return await asyncio.to_thread(
            PredictReply.of, prediction, submission.ids, submission.notes
        )

    def with_examples(self, document: dict[str, Any]) -> dict[str, Any]:
        return with_own_examples(document, *self.answerer.examples())

    async def problem(self) -> str | None:
        return await super().problem() or await self.answerer.problem()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self._tokens.check()
        with self._readers.running(), wording(as_fields):
            async with self.answerer.running(), self.jobs.running():
                yield

    async def drain(self) -> None:
        await self.jobs.drain()

    async def _expire_answers(self) -> None:
        while True:
            await asyncio.to_thread(expire_answers, self._home.path)
            await asyncio.sleep(_EXPIRY_SECONDS)
