"""Long batches run in the background. They are stored, and go on after a restart."""

import asyncio
import secrets
import time
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from memfhe.errors import FormatError, MemfheError, NotFoundError
from memfhe.protocol.messages.problems import to_problem
from memfhe.tasks import cancel
from memfhe_services.gateway.answerers.interface import Progress
from memfhe_services.gateway.job_store import JobFolder, JobRecord
from memfhe_services.gateway.messages import JobStatus, PredictReply, partial_reply
from memfhe_services.gateway.reading.submission import Submission
from memfhe_services.scaffold.audit import AuditLog
from memfhe_user.journal import finished_rows
from memfhe_user.options import QueryOptions

Work = Callable[[str, Submission, Progress, Path | None], Awaitable[PredictReply]]

_FINISHED_KEPT = 64  # for each app
_SWEEP_SECONDS = 10


@dataclass
class _KeptJob:
    record: JobRecord
    folder: JobFolder
    stored: bool = True
    task: asyncio.Task[None] | None = None


class Jobs:
    """`work` classifies an app's batch. A job from before a restart first awaits `ready`."""

    def __init__(
        self,
        path: Path,
        work: Work,
        ready: Callable[[], Awaitable[None]],
        keep_seconds: float,
        audit: AuditLog,
    ) -> None:
        self._path, self._work, self._ready = path, work, ready
        self._keep_seconds, self._audit = keep_seconds, audit
        self._jobs: dict[str, _KeptJob] = {}

    @property
    def unfinished(self) -> int:
        return sum(job.record.finished is None for job in self._jobs.values())

    async def start(self, app: str, submission: Submission) -> JobStatus:
        status = JobStatus(
            id=secrets.token_hex(16), state="running", rows=len(submission.rows), rows_done=0
        )
        asked = {n: value for n, value in vars(submission).items() if n in JobRecord.model_fields}
        record = JobRecord(app=app, status=status, **asked)
        job = _KeptJob(record, JobFolder(self._path / status.id))
        try:
            await asyncio.to_thread(job.folder.create, record, submission.rows, submission.filled)
        except OSError as error:
            self._note_unstored(job, error)
            submission.notes.append(
                f"the gateway could not store this job ({error.strerror}), so a restart loses it"
            )
        self._launch(job, submission)
        return status

    def status(self, app: str, job_id: str) -> JobStatus:
        return self._owned(app, job_id).record.status

    def options(self, app: str, job_id: str) -> QueryOptions:
        return QueryOptions(**self._owned(app, job_id).record.choices.given())

    async def delete(self, app: str, job_id: str) -> None:
        job = self._owned(app, job_id)
        del self._jobs[job_id]
        self._audit("job", member=app, job=job_id, state="deleted")
        if job.task is not None:
            if job.record.finished is None:  # or else it is being saved, which cannot be stopped
                job.task.cancel()
            await asyncio.wait([job.task])
        await asyncio.to_thread(job.folder.remove)

    async def drain(self) -> None:
        """Wait for the jobs that a restart would lose."""
        if tasks := [job.task for job in self._jobs.values() if job.task and not job.stored]:
            await asyncio.wait(tasks)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        for path in sorted(self._path.glob("*/")):
            try:
                self._take_up(JobFolder(path))
            except (FormatError, OSError) as error:  # left as it is, perhaps for a later version
                self._audit("job", job=path.name, state="unreadable", problem=str(error))
        sweeper = asyncio.create_task(self._sweep())
        try:
            yield
        finally:
            await cancel(sweeper, *(job.task for job in self._jobs.values() if job.task))

    def _owned(self, app: str, job_id: str) -> _KeptJob:
        """Return one of the app's jobs. To any other app, that job does not exist."""
        self._forget_old()
        job = self._jobs.get(job_id)
        if job is None or job.record.app != app:
            raise NotFoundError("there is no such job; it may have expired")
        return job

    def _take_up(self, folder: JobFolder) -> None:
        if (record := folder.claim()) is None:
            return
        if record.finished is None:
            record.status.rows_done = finished_rows(folder.journal) + len(record.withheld)
            self._launch(_KeptJob(record, folder), None)
        else:
            self._jobs[record.status.id] = _KeptJob(record, folder)
            folder.tidy()
            folder.keep_until(record.finished + self._keep_seconds)

    def _launch(self, job: _KeptJob, submission: Submission | None) -> None:
        status = job.record.status
        self._jobs[status.id], job.task = job, asyncio.create_task(self._run(job, submission))
        state = "resumed" if submission is None else "started"
        self._audit("job", member=job.record.app, job=status.id, state=state, rows=status.rows)

    async def _run(self, job: _KeptJob, submission: Submission | None) -> None:
        record, status, counted = job.record, job.record.status, 0

        def progress(count: int) -> None:
            nonlocal counted  # which starts again from the rows in the journal
            status.rows_done = max(status.rows_done, counted := counted + count)

        ending: dict[str, object]
        try:
            if submission is None:
                rows, filled = await asyncio.to_thread(job.folder.rows)
                asked = record.settings, record.ids, record.notes, record.choices
                submission = Submission(rows, *asked, filled, record.withheld)
                await self._ready()
            journal = job.folder.journal if job.stored else None
            result = await self._work(record.app, submission, progress, journal)
            ending = {"state": "done", "result": result, "rows_done": status.rows}
        except MemfheError as error:
            partial = submission and partial_reply(error, submission.ids, submission.notes)
            done = status.rows - len(partial.unfinished_rows) if partial else 0
            ending = {"state": "failed", "error": to_problem(error)}
            ending |= {"partial": partial, "rows_done": done}
        except Exception as error:
            self._audit.crash(error)
            ending = {"state": "failed", "error": to_problem(MemfheError("see the audit log"))}
        await self._finish(job, status.model_copy(update=ending))

    async def _finish(self, job: _KeptJob, status: JobStatus) -> None:
        """Store the ending and delete the rows, and only then show the ending."""
        ended: dict[str, object] = {"finished": time.time(), "ids": None, "withheld": {}}
        job.record = job.record.model_copy(update=ended)
        record = job.record.model_copy(update={"status": status})
        try:
            if job.stored:
                await asyncio.to_thread(job.folder.finish, record)
                job.folder.keep_until(time.time() + self._keep_seconds)
        except OSError as error:
            self._note_unstored(job, error)
        job.record = record
        self._audit("job", member=record.app, job=status.id, state=status.state)

    def _note_unstored(self, job: _KeptJob, error: OSError) -> None:
        job.stored = False
        job.folder.remove()
        self._audit("job", job=job.record.status.id, state="not-stored", problem=error.strerror)

    async def _sweep(self) -> None:
        while True:
            self._forget_old()
            await asyncio.sleep(_SWEEP_SECONDS)

    def _forget_old(self) -> None:
        ended = [job for job in self._jobs.values() if job.record.status.state != "running"]
        kept: Counter[str] = Counter()
        for job in sorted(ended, key=lambda job: job.record.finished or 0, reverse=True):
            kept[job.record.app] += 1
            age = time.time() - (job.record.finished or 0)
            if kept[job.record.app] > _FINISHED_KEPT or age > self._keep_seconds:
                self._jobs.pop(job.record.status.id).folder.remove()
