"""Ask the federation under encryption, as the user whose kit and secret key the gateway holds."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import aclosing, asynccontextmanager
from pathlib import Path
from typing import Any

from memfhe import errors
from memfhe.arrays import Array
from memfhe.crypto.circuits import HIDING_CIRCUIT, PLAIN_CIRCUIT
from memfhe.data.options import Schema
from memfhe.methods.interface import Method
from memfhe.protocol.members.kit import Kit
from memfhe_services.gateway.answerers.interface import Answerer, Progress, options_for
from memfhe_services.gateway.description import (
    FederationDescription,
    KeyDescription,
    describe_federation,
)
from memfhe_services.gateway.joining import Joiner
from memfhe_services.gateway.reading.submission import Submission
from memfhe_services.scaffold.audit import AuditLog
from memfhe_user.batch import Batch
from memfhe_user.connection import Connection
from memfhe_user.options import BatchOptions
from memfhe_user.prediction import Prediction
from memfhe_user.query_setup import QuerySetup

_WAIT_FOR_ALL, _WAIT_FOR_QUORUM = 10, 300  # seconds, before a job goes on after a restart


class LiveAnswerer(Answerer):
    def __init__(self, kit: Kit, passphrase: str | None, deadline: float, audit: AuditLog) -> None:
        self._kit, self._audit = kit, audit
        self._connection = Connection(kit.path, passphrase, deadline)
        self._joiner = Joiner(self._batch, self._run)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await asyncio.to_thread(self._connection.keyring.unlock)  # finds a wrong passphrase
        async with aclosing(self._connection), aclosing(self._joiner):
            yield

    async def problem(self) -> str | None:
        try:
            await asyncio.to_thread(self._connection.keyring.unlock)
        except errors.InputError as error:
            cause = str(error).replace(f"{self._kit.path}/", "")
            return (
                f"the gateway cannot use the kit's key ({cause}); "
                "if the key has a new passphrase, restart the gateway with that"
            )
        return None

    async def current(self) -> tuple[Method, Schema]:
        return self._kit.federation.method, self._kit.schema(labelled=False)

    async def describe(self) -> FederationDescription:
        problem, members = await asyncio.gather(self.problem(), self._connection.status())
        keyring = self._connection.keyring
        try:
            key_id, protected = keyring.key_id or "", keyring.protected
        except (errors.InputError, OSError):  # which `problem` tells of
            key_id, protected = "", False
        key = KeyDescription(id=key_id, protected=protected, problem=problem)
        return describe_federation(self._kit, key, members)

    def examples(self) -> tuple[FederationDescription, dict[str, Any]]:
        own = describe_federation(self._kit, KeyDescription(id="", protected=False, problem=None))
        parties = [*self._kit.federation.parties]
        return own, {
            "parties": parties,
            "party_seconds": dict.fromkeys(parties, 0.04),
            "query_parties": {"5e" * 16: parties},
            "circuit": (HIDING_CIRCUIT if own.hides_rows else PLAIN_CIRCUIT).name,
        }

    async def predict(self, app: str, submission: Submission) -> Prediction:
        await self._require_answers(submission)
        return await self._joiner.predict(app, submission)

    async def check(self, submission: Submission) -> None:
        await self._require_answers(submission)
        QuerySetup.of(BatchOptions(**submission.choices.given()), self._kit.federation, self._kit)
        if problem := await self.problem():
            raise errors.UnavailableError(problem)

    async def before_resuming(self) -> None:
        """Wait for the other services, which may be starting too, so that a job does not fail."""
        start = time.monotonic()
        while (waited := time.monotonic() - start) < _WAIT_FOR_QUORUM:
            cloud, *parties = (member.ok for member in await self._connection.status())
            needed = len(parties) if waited < _WAIT_FOR_ALL else self._kit.federation.quorum
            if cloud and sum(parties) >= needed:
                return
            await asyncio.sleep(0.5)

    async def work(
        self, app: str, submission: Submission, progress: Progress, journal: Path | None
    ) -> Prediction:
        batch = self._batch([app], submission, progress, journal)
        return await self._run(batch, submission.filled)

    async def _require_answers(self, submission: Submission) -> None:
        if submission.choices.given().get("strict", True):
            await self._connection.require_answers()

    def _batch(
        self,
        apps: Sequence[str],
        submission: Submission,
        progress: Progress | None = None,
        journal: Path | None = None,
    ) -> Batch:
        def record(query: str, state: str, counted: Sequence[str]) -> None:
            for app in dict.fromkeys(apps):
                self._audit("query", member=app, query=query, state=state, counted=counted)

        options = options_for(submission, self._kit.federation.settings, progress, journal)
        return Batch(self._connection, submission.rows, submission.withheld, options, record)

    async def _run(self, batch: Batch, filled: Array | None) -> Prediction:
        try:
            return await batch.run(filled=filled)
        except errors.AuthenticationError as error:  # a 401 would blame the app's token
            refusal = f"the federation does not accept this user ({error})"
            raise _instead(errors.ForbiddenError(refusal), error) from None
        except errors.InputError as error:
            if problem := await self.problem():  # a 422 would blame the app's rows
                raise _instead(errors.UnavailableError(problem), error) from None
            raise


def _instead(error: errors.MemfheError, cause: errors.MemfheError) -> errors.MemfheError:
    error.partial, error.query_id = cause.partial, cause.query_id
    return error
