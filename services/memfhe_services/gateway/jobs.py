"""Long batches, run in the background. They live in memory, and end with the gateway."""

import asyncio
import secrets
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from memfhe.errors import MemfheError, NotFoundError
from memfhe.protocol.problems import to_problem
from memfhe_services.audit import Audit
from memfhe_services.gateway.messages import JobStatus, PredictReply

Progress = Callable[[int], None]

_FINISHED_KEPT = 64


@dataclass
class _Job:
    status: JobStatus
    task: asyncio.Task[None]
    finished: float | None = None


class Jobs:
    def __init__(self, keep_seconds: float, audit: Audit) -> None:
        self._keep_seconds, self._audit = keep_seconds, audit
        self._jobs: dict[str, _Job] = {}

    @property
    def running(self) -> list[asyncio.Task[None]]:
        return [job.task for job in self._jobs.values() if not job.task.done()]

    def start(self, rows: int, work: Callable[[Progress], Awaitable[PredictReply]]) -> JobStatus:
        self._forget_old()
        status = JobStatus(id=secrets.token_hex(16), state="running", rows=rows, rows_done=0)

        def progress(count: int) -> None:
            status.rows_done += count

        async def run() -> None:
            try:
                status.result, status.state = await work(progress), "done"
            except MemfheError as error:
                status.error, status.state = to_problem(error), "failed"
            except Exception as error:
                self._audit.crash(error)
                status.error, status.state = to_problem(MemfheError("see the audit log")), "failed"
            job.finished = time.monotonic()

        job = self._jobs[status.id] = _Job(status, asyncio.create_task(run()))
        return status

    def status(self, job_id: str) -> JobStatus:
        self._forget_old()
        if job_id not in self._jobs:
            raise NotFoundError("there is no such job; it may have expired")
        return self._jobs[job_id].status

    def delete(self, job_id: str) -> None:
        self._jobs.pop(self.status(job_id).id).task.cancel()

    def _forget_old(self) -> None:
        newest_first = sorted(
            ((j.finished, i) for i, j in self._jobs.items() if j.finished), reverse=True
        )
        for rank, (finished, job_id) in enumerate(newest_first):
            if rank >= _FINISHED_KEPT or time.monotonic() - finished > self._keep_seconds:
                del self._jobs[job_id]
