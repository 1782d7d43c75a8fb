"""This is all of the gateway but its routes."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import aclosing, asynccontextmanager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from starlette.requests import Request

from memfhe import errors
from memfhe.arrays import Array
from memfhe.protocol.members.kit import Kit
from memfhe.remedies import wording
from memfhe.safekeeping import expire_answers
from memfhe.tasks import in_background
from memfhe_services.gateway.choices import AppOptions, agreed, as_fields
from memfhe_services.gateway.description import FederationDescription, KeyDescription, describe
from memfhe_services.gateway.examples import with_own_examples
from memfhe_services.gateway.jobs import Jobs, Progress
from memfhe_services.gateway.joining import Joiner
from memfhe_services.gateway.messages import JobStatus, PredictReply
from memfhe_services.gateway.reading.readers import Readers
from memfhe_services.gateway.reading.submission import ReadingTask, Submission
from memfhe_services.gateway.tokens import Tokens
from memfhe_services.scaffold.config import GatewayConfig
from memfhe_services.scaffold.service import Service
from memfhe_user.batch import Batch
from memfhe_user.connection import Connection
from memfhe_user.options import BatchOptions
from memfhe_user.prediction import Prediction
from memfhe_user.query_setup import QuerySetup

_UNPACKED_PER_BYTE = 2  # of the body limit
_BODIES_HELD = 4  # of the largest size, at one time
_WAIT_FOR_ALL, _WAIT_FOR_QUORUM = 10, 300  # seconds, before a job goes on after a restart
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

    def __init__(self, kit: Kit, config: GatewayConfig, passphrase: str | None) -> None:
        super().__init__(kit, config)
        self.jobs = Jobs(
            kit.state_folder / "jobs",
            self._work_on_job,
            self._members_up,
            config.result_seconds,
            self.audit,
        )
        self._connection = Connection(kit.path, passphrase, config.deadline)
        self._joiner = Joiner(self._batch, self._run)
        self._tokens = Tokens(kit)
        self._readers = Readers(config.parse_seconds, config.parse_bytes)
        self._hosts = {"localhost", "127.0.0.1", "::1", urlsplit(kit.gateway).hostname}
        self._hosts |= {host.strip().lower() for host in config.allowed_hosts.split(",") if host}
        self._bodies: list[int] = []  # the announced size of each prediction request in hand
        self.chores.append(lambda: in_background(self._expire_answers()))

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

    def identify(self, token: str) -> str:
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
        federation, strict = self.kit.federation, asked.given().get("strict", True)
        schema = replace(federation.query_schema, home=self.kit.path)
        task = ReadingTask(
            content_type, federation.settings, schema, self.config.max_rows, most, strict
        )
        submission = await self._readers.read(body, task)
        return replace(submission, choices=agreed(asked, submission.choices))

    async def start_job(self, app: str, submission: Submission) -> JobStatus:
        """Start a job. What would fail it at once is the request's error instead."""
        QuerySetup.of(BatchOptions(**submission.choices.given()), self.kit.federation, self.kit)
        if problem := await self._key_problem():
            raise errors.UnavailableError(problem)
        return await self.jobs.start(app, submission)

    async def predict(self, app: str, submission: Submission) -> PredictReply:
        prediction = await self._joiner.predict(app, submission)
        return PredictReply.of(prediction, submission.ids, submission.notes)

    async def _work_on_job(
        self, app: str, submission: Submission, progress: Progress, journal: Path | None
    ) -> PredictReply:
        batch = self._batch([app], submission, progress, journal)
        prediction = await self._run(batch, submission.filled)
        return PredictReply.of(prediction, submission.ids, submission.notes)

    def _batch(
        self,
        apps: Sequence[str],
        submission: Submission,
        progress: Progress | None = None,
        journal: Path | None = None,
    ) -> Batch:
        def record(query: str, state: str, counted: Sequence[str]) -> None:
            for app in dict.fromkeys(apps):
                self.audit("query", member=app, query=query, state=state, counted=counted)

        if not self.kit.federation.settings.accepts(submission.settings):
            raise errors.MismatchError(
                "the federation's settings have changed; send the rows again"
            )
        options = BatchOptions(**submission.choices.given(), progress=progress, journal=journal)
        return Batch(self._connection, submission.rows, submission.withheld, options, record)

    async def _run(self, batch: Batch, filled: Array | None) -> Prediction:
        try:
            return await batch.run(filled=filled)
        except errors.AuthenticationError as error:  # a 401 would blame the app's token
            refusal = f"the federation does not accept this user ({error})"
            raise _instead(errors.ForbiddenError(refusal), error) from None
        except errors.InputError as error:
            if problem := await self._key_problem():  # a 422 would blame the app's rows
                raise _instead(errors.UnavailableError(problem), error) from None
            raise

    async def describe(self) -> FederationDescription:
        problem, members = await asyncio.gather(self._key_problem(), self._connection.status())
        keyring = self._connection.keyring
        try:
            key_id, protected = keyring.key_id or "", keyring.protected
        except (errors.InputError, OSError):  # which `problem` tells of
            key_id, protected = "", False
        key = KeyDescription(id=key_id, protected=protected, problem=problem)
        return describe(self.kit, key, members)

    def with_examples(self, document: dict[str, Any]) -> dict[str, Any]:
        return with_own_examples(document, self.kit)

    async def problem(self) -> str | None:
        return await super().problem() or await self._key_problem()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self._tokens.check()
        with self._readers.running(), wording(as_fields):
            # A wrong passphrase stops us here.
            await asyncio.to_thread(self._connection.keyring.secret_key)
            async with aclosing(self._connection), aclosing(self._joiner), self.jobs.running():
                yield

    async def drain(self) -> None:
        await self.jobs.drain()

    async def _expire_answers(self) -> None:
        while True:
            await asyncio.to_thread(expire_answers, self.kit.path)
            await asyncio.sleep(_EXPIRY_SECONDS)

    async def _key_problem(self) -> str | None:
        try:
            await asyncio.to_thread(self._connection.keyring.secret_key)
        except errors.InputError as error:
            cause = str(error).replace(f"{self.kit.path}/", "")
            return (
                f"the gateway cannot use the kit's key ({cause}); "
                "if the key has a new passphrase, restart the gateway with that"
            )
        return None

    async def _members_up(self) -> None:
        """Wait for the other services, which may be starting too, so that a job does not fail."""
        start = time.monotonic()
        while (waited := time.monotonic() - start) < _WAIT_FOR_QUORUM:
            cloud, *parties = (member.ok for member in await self._connection.status())
            needed = len(parties) if waited < _WAIT_FOR_ALL else self.kit.federation.quorum
            if cloud and sum(parties) >= needed:
                return
            await asyncio.sleep(0.5)


def _instead(error: errors.MemfheError, cause: errors.MemfheError) -> errors.MemfheError:
    error.partial, error.query_id = cause.partial, cause.query_id
    return error
