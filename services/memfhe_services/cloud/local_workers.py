"""The embedded pool has warm worker processes, which are replaced when they die."""

import asyncio
import logging
import os
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager

from memfhe.crypto.circuits import PLAIN_CIRCUIT, circuit_named
from memfhe.crypto.names import ArgminName
from memfhe.crypto.votes import Shape
from memfhe.errors import SetupError
from memfhe.tasks import in_background
from memfhe_services.cloud.worker import WORKER_ENVIRONMENT, WorkerTask
from memfhe_services.scaffold.children import Child, ChildLost

logger = logging.getLogger(__name__)

_START_SECONDS = 120
_RESPAWN_SECONDS = 0.2


class _Worker(Child):
    def __init__(self, shape: Shape) -> None:
        super().__init__([f"{__package__}.worker_main"], WORKER_ENVIRONMENT | dict(os.environ))
        self._shape, self.warm = shape, set[ArgminName]()

    async def warm_up(self, circuit: ArgminName) -> None:
        if circuit not in self.warm:
            if error := await self.ask((circuit, self._shape), _START_SECONDS):
                raise error
            self.warm.add(circuit)


class LocalWorkers:
    """A worker takes jobs once the packed circuit is loaded, and then loads the rest of those that
    are wanted `ahead`. The tournament takes seconds to compile, so half of the workers do that at a
    time, unless a job needs it sooner. With no circuit ahead, workers start when they are woken.
    """

    def __init__(
        self, shape: Shape, count: int, job_seconds: float, ahead: Sequence[ArgminName]
    ) -> None:
        self._shape, self._count, self._job_seconds, self._ahead = shape, count, job_seconds, ahead
        self._woken, self._have_started = asyncio.Event(), False
        self._alive: set[_Worker] = set()
        self._idle: list[_Worker] = []  # the latest used first, as its keys are likeliest loaded
        self._compiling = asyncio.Semaphore(max(count // 2, 1))

    @property
    def slots(self) -> int:
        return len(self._alive)

    @property
    def lacking(self) -> bool:
        return self._have_started and not self._alive

    def wake(self) -> None:
        self._woken.set()

    @asynccontextmanager
    async def running(self, on_change: Callable[[], None]) -> AsyncIterator[None]:
        """Keep the workers going. If any circuit is wanted ahead, wait until all take jobs."""
        started = [asyncio.get_running_loop().create_future() for _ in range(self._count)]
        async with in_background(*(self._keep_one(first, on_change) for first in started)):
            if self._ahead:
                self.wake()
                await asyncio.gather(*started)
            yield

    async def warm_up(self) -> None:
        """Wait until nothing is left to compile."""
        await asyncio.gather(*(w.warm_up(name) for w in self._alive for name in self._ahead))

    async def run(self, task: WorkerTask) -> bytes:
        if not self._idle:
            raise ChildLost
        circuit = circuit_named(task.key.circuit).keys_of
        worker = min(self._idle, key=lambda w: (circuit not in w.warm, w.turn.locked()))
        self._idle.remove(worker)
        try:
            await worker.warm_up(circuit)
            result: bytes | Exception = await worker.ask(task, self._job_seconds)
        except ChildLost:
            self._alive.discard(worker)
            raise
        finally:
            if worker in self._alive:
                self._idle.insert(0, worker)
        if isinstance(result, Exception):
            raise result
        return result

    async def _keep_one(self, started: asyncio.Future[None], on_change: Callable[[], None]) -> None:
        await self._woken.wait()
        while True:
            try:
                await self._live_once(started, on_change)
            except (ChildLost, SetupError, OSError) as error:
                self._have_started = True
                if self._ahead and not started.done():
                    started.set_exception(SetupError(f"a worker could not start: {error}"))
                    return
            await asyncio.sleep(_RESPAWN_SECONDS)

    async def _live_once(
        self, started: asyncio.Future[None], on_change: Callable[[], None]
    ) -> None:
        worker = _Worker(self._shape)
        try:
            await worker.warm_up(PLAIN_CIRCUIT.name)
            self._have_started = True
            self._alive.add(worker)
            self._idle.append(worker)
            if not started.done():
                started.set_result(None)
            on_change()
            try:
                async with self._compiling:
                    for circuit in self._ahead:
                        await worker.warm_up(circuit)
            except SetupError as error:  # which each query on that circuit will fail with, too
                logger.warning("a worker serves the packed circuit alone: %s", error)
            await worker.ended()
        finally:
            self._alive.discard(worker)
            self._idle = [other for other in self._idle if other is not worker]
            worker.stop()
