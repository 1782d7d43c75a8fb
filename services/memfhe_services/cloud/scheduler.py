"""Run many queries' jobs on one pool of workers.

The oldest query goes first, so that under overload queries finish one after another and not all at
the end. A quick lane has up to half of the workers' time, and takes the query with the fewest rows
first. So small requests do not wait for a batch, and cannot starve it either.

Jobs that need no key are plain arithmetic. They run in this process, one at a time, in like order.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from time import monotonic
from typing import Protocol

from memfhe.crypto.interface import Job, Plan, UnusableInput, VotePart
from memfhe.crypto.votes import Shape
from memfhe.errors import FormatError, MemfheError
from memfhe_services.cloud.worker import KeyFile, WorkerTask
from memfhe_services.scaffold.children import ChildLost

_ATTEMPTS = 5  # a job that outlives this many workers is what kills them
_MOST_LEAD = 5.0  # seconds of workers' time that one lane can be owed


class Workers(Protocol):
    @property
    def slots(self) -> int:
        """Say how many jobs can run at once, at present."""

    @property
    def lacking(self) -> bool:
        """Say whether there should be workers, and there are none."""

    def wake(self) -> None:
        """Take note that a query will need workers."""

    def running(self, on_change: Callable[[], None]) -> AbstractAsyncContextManager[object]:
        """Keep the pool going, and report whenever `slots` may have changed."""

    async def run(self, task: WorkerTask) -> bytes:
        """Run a job, or raise `ChildLost` if the worker died or hung, so that it can be redone."""


@dataclass(eq=False)
class Work:
    """This holds a query's plan, with what it takes to run its jobs."""

    plan: Plan
    shape: Shape
    key: KeyFile | None  # which only a plan that `needs_key` has
    read: Callable[[Sequence[VotePart | bytes]], Awaitable[list[bytes]]]  # a job's inputs
    result: asyncio.Future[bytes] = field(default_factory=asyncio.Future)
    lost: list[tuple[Job, int]] = field(default_factory=list)  # with the attempts so far


class Scheduler:
    """A job starts only when a worker is free for it, so nothing queues but the stored votes."""

    def __init__(self, workers: Workers, on_worker_lost: Callable[[], None] = lambda: None) -> None:
        self._workers, self._on_worker_lost = workers, on_worker_lost
        self._queue: list[Work] = []  # the oldest first
        self._lead = 0.0  # how much more time the quick lane has had than the other
        self.jobs_done = 0
        self._running: dict[asyncio.Task[None], bool] = {}  # with whether each has a worker

    async def decide(self, work: Work) -> bytes:
        """Run a query's jobs, and return the encrypted labels. Cancelling withdraws the query."""
        self._queue.append(work)
        try:
            self.dispatch()
            return await work.result
        finally:
            self._queue.remove(work)

    def dispatch(self) -> None:
        """Fill the free workers. Call it whenever a vote or a worker has arrived."""
        self._fill(1, on_workers=False)
        self._fill(self._workers.slots, on_workers=True)

    def _fill(self, slots: int, on_workers: bool) -> None:
        free = slots - [*self._running.values()].count(on_workers)
        chosen: list[tuple[Work, Job, int]] = []
        while len(chosen) < free and (turn := self._next_turn(on_workers)):
            chosen.append(turn)
        for work, job, attempts in chosen:
            threads = free // len(chosen)  # a lone job may use the cores that nobody else needs
            task = asyncio.create_task(self._run(work, job, attempts, threads, self._lane(work)))
            self._running[task] = on_workers
            task.add_done_callback(self._finished)

    def _next_turn(self, on_workers: bool) -> tuple[Work, Job, int] | None:
        for work in self._queue if self._lead > 0 else sorted(self._queue, key=_rows):
            if work.result.done() or (work.key is not None) != on_workers:
                continue
            if work.lost:
                return work, *work.lost.pop()
            if job := work.plan.next_job():
                return work, job, 0
        return None

    def _lane(self, work: Work) -> int:
        """Return 1 if the work is ahead of an older and larger query, and otherwise −1."""
        older = self._queue[: self._queue.index(work)]
        return 1 if any(_rows(other) > _rows(work) for other in older) else -1

    async def _run(self, work: Work, job: Job, attempts: int, threads: int, lane: int) -> None:
        start = monotonic()
        try:
            inputs = await work.read(job.inputs)
            if work.key is None:
                output = await asyncio.to_thread(job.step, work.shape, inputs)
            else:
                task = WorkerTask(work.key, work.shape, job.step, inputs, threads)
                output = await self._workers.run(task)
            work.plan.record(job, output)
            self.jobs_done += 1
        except Exception as error:
            if isinstance(error, ChildLost):
                self._on_worker_lost()
            if isinstance(error, ChildLost) and attempts + 1 < _ATTEMPTS:
                work.lost.append((job, attempts + 1))
            elif not work.result.done():
                work.result.set_exception(_explain(error, job))
        spent = (monotonic() - start) * lane
        self._lead = max(-_MOST_LEAD, min(self._lead + spent, _MOST_LEAD))
        if not work.result.done() and (result := work.plan.result) is not None:
            work.result.set_result(result)

    def _finished(self, task: asyncio.Task[None]) -> None:
        del self._running[task]
        if not task.cancelled():
            self.dispatch()


def _rows(work: Work) -> int:
    return work.shape.rows


def _explain(error: Exception, job: Job) -> Exception:
    """Return an error that names whose vote is at fault, where that is known."""
    if isinstance(error, UnusableInput):
        position, reason = error.args
        if isinstance(part := job.inputs[position], VotePart):
            return FormatError(f"{part.party}'s vote is unusable: {reason}")
    if isinstance(error, ChildLost):
        voters = sorted({part.party for part in job.inputs if isinstance(part, VotePart)})
        among = f" on the votes of {', '.join(voters)}" if voters else ""
        return MemfheError(f"a job{among} lost its worker {_ATTEMPTS} times")
    return error
