"""Work the answers out from an exported model, with no key and no call to any member."""

import asyncio
import threading
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from starlette.concurrency import run_in_threadpool

from memfhe.data.options import Schema
from memfhe.errors import InputError, UnavailableError
from memfhe.files import Watched
from memfhe.methods.interface import Method
from memfhe.protocol.members.kit import Kit
from memfhe_services.gateway.answerers.interface import Answerer, Progress, options_for
from memfhe_services.gateway.description import FederationDescription, describe_model
from memfhe_services.gateway.reading.submission import Submission
from memfhe_services.scaffold.audit import AuditLog
from memfhe_user.offline import Offline
from memfhe_user.prediction import NO_CIRCUIT, Prediction

_BEGUN_LIVE = (
    "the federation had answered some of this job's rows before a restart; "
    "all of them have been answered anew from the exported model"
)


class _Abandoned(Exception):
    """This ends the work of a thread whose answers nobody awaits any more."""


class ExportedAnswerer(Answerer):
    """Each request is answered wholly by the model that the file has when its turn comes."""

    def __init__(self, file: Path, kit: Kit | None, audit: AuditLog) -> None:
        self._path, self._kit, self._audit = file, kit, audit
        self._federation: str | None = None  # of the first model, which the apps were made for
        # Strict, so that a model that was meant to be replaced gives no further answer.
        self._file = Watched(file, self._load, f"there is no file {file}", strict=True)
        self._file.get()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        yield

    async def problem(self) -> str | None:
        try:
            await self.current()
        except UnavailableError as error:
            return str(error)
        return None

    async def current(self) -> tuple[Method, Schema]:
        offline = await asyncio.to_thread(self._offline)
        return offline.method, offline.schema(labelled=False)

    async def describe(self) -> FederationDescription:
        offline = await asyncio.to_thread(self._offline)
        return describe_model(offline.model, self._kit)

    def examples(self) -> tuple[FederationDescription, dict[str, Any]]:
        model = self._offline().model
        return describe_model(model, self._kit), {
            **{name: {} for name in ("party_seconds", "query_parties", "bytes")},
            "parties": [*model.parties],
            "query_ids": [],
            "seconds": {"model": 0.001},
            "circuit": NO_CIRCUIT,
        }

    async def predict(self, app: str, submission: Submission) -> Prediction:
        return await self._answer(app, submission, lambda _: None)

    async def check(self, submission: Submission) -> None:
        offline = await asyncio.to_thread(self._offline)
        offline.setup(options_for(submission, offline.method.settings))

    async def before_resuming(self) -> None:
        """A model has nobody to wait for."""

    async def work(
        self, app: str, submission: Submission, progress: Progress, journal: Path | None
    ) -> Prediction:
        notes = [_BEGUN_LIVE] if journal and journal.exists() else []
        return await self._answer(app, submission, progress, notes)

    async def _answer(
        self, app: str, submission: Submission, progress: Progress, notes: Sequence[str] = ()
    ) -> Prediction:
        abandoned = threading.Event()

        def advance(rows: int) -> None:
            if abandoned.is_set():
                raise _Abandoned
            progress(rows)

        def answer() -> Prediction:
            offline, rows, withheld = self._offline(), submission.rows, submission.withheld
            options = options_for(submission, offline.method.settings, advance)
            found = offline.answer(rows, withheld, options, notes, submission.filled)
            self._audit("answered", member=app, model=offline.model.name, rows=len(rows))
            return found

        try:  # not in asyncio's few threads, which long jobs would keep from everything else
            return await run_in_threadpool(answer)
        finally:
            abandoned.set()

    def _offline(self) -> Offline:
        """Return what the file has now. Loading a wide model takes seconds."""
        try:
            return self._file.get()
        except InputError as error:  # a 422 would blame the app's rows
            cause = str(error).replace(str(self._path), self._path.name)
            raise UnavailableError(f"the gateway cannot use its model: {cause}") from None

    def _load(self, file: Path) -> Offline:
        model = (offline := Offline(file, self._kit)).model
        if self._federation not in (None, model.federation):
            raise InputError(f"{file} is now another federation's; restart the gateway to serve it")
        self._federation = model.federation
        self._audit("model", model=model.name, revision=model.revision)
        return offline
