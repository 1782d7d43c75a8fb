"""The embedded pool: warm worker processes that are replaced when they die."""

import asyncio
import os
import socket
import sys
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from memfhe.crypto.votes import Shape
from memfhe.errors import SetupError
from memfhe_services.cloud.worker import WORKER_ENVIRONMENT, Order
from memfhe_services.cloud.workers import WorkerLost

_START_SECONDS = 120
_RESPAWN_SECONDS = 0.2


class _Worker:
    """One child process. What crosses its socket is pickled, and never comes from a member."""

    def __init__(self, process: asyncio.subprocess.Process, connection: Connection) -> None:
        self.process, self._connection = process, connection
        self._thread = ThreadPoolExecutor(1)

    @classmethod
    async def spawn(cls) -> "_Worker":
        ours, theirs = socket.socketpair()
        with theirs:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-Pm", "memfhe_services.cloud.worker_main", str(theirs.fileno())),
                pass_fds=[theirs.fileno()],
                stdin=asyncio.subprocess.DEVNULL,
                env=WORKER_ENVIRONMENT | dict(os.environ),
                process_group=0,  # or a Ctrl-C would end it, and spoil the drain
            )
        return cls(process, Connection(ours.detach()))

    async def ask(self, message: object, seconds: float) -> Any:
        def exchange() -> object:
            self._connection.send(message)
            return self._connection.recv()

        try:
            async with asyncio.timeout(seconds):
                return await asyncio.wrap_future(self._thread.submit(exchange))
        except (EOFError, OSError, RuntimeError) as error:  # the last: it has been closed
            self.kill()
            raise WorkerLost from error

    def kill(self) -> None:
        with suppress(ProcessLookupError):
            self.process.kill()

    async def close(self) -> None:
        self.kill()
        await self.process.wait()
        self._thread.shutdown()
        self._connection.close()


class LocalWorkers:
    def __init__(self, shape: Shape, count: int, job_seconds: float) -> None:
        self._shape, self._count, self._job_seconds = shape, count, job_seconds
        self._alive: set[_Worker] = set()
        self._idle: list[_Worker] = []

    @property
    def slots(self) -> int:
        return len(self._alive)

    @asynccontextmanager
    async def running(self, on_change: Callable[[], None]) -> AsyncIterator[None]:
        """Entered once all the workers are warm."""
        started = [asyncio.get_running_loop().create_future() for _ in range(self._count)]
        keepers = [asyncio.create_task(self._keep_one(first, on_change)) for first in started]
        try:
            await asyncio.gather(*started)
            yield
        finally:
            for keeper in keepers:
                keeper.cancel()
            await asyncio.gather(*keepers, return_exceptions=True)

    async def run(self, order: Order) -> bytes:
        if not self._idle:
            raise WorkerLost
        worker = self._idle.pop()  # the latest used, whose keys are likeliest to be loaded
        try:
            result: bytes | Exception = await worker.ask(order, self._job_seconds)
        except WorkerLost:
            self._alive.discard(worker)
            raise
        if worker in self._alive:
            self._idle.append(worker)
        if isinstance(result, Exception):
            raise result
        return result

    async def _keep_one(self, started: asyncio.Future[None], on_change: Callable[[], None]) -> None:
        while True:
            try:
                await self._live_once(started, on_change)
            except (WorkerLost, SetupError, OSError) as error:
                if not started.done():
                    started.set_exception(SetupError(f"a worker could not start: {error}"))
                    return
            await asyncio.sleep(_RESPAWN_SECONDS)

    async def _live_once(
        self, started: asyncio.Future[None], on_change: Callable[[], None]
    ) -> None:
        worker = await _Worker.spawn()
        try:
            if error := await worker.ask(self._shape, _START_SECONDS):
                raise error
            self._alive.add(worker)
            self._idle.append(worker)
            if not started.done():
                started.set_result(None)
            on_change()
            await worker.process.wait()
        finally:
            self._alive.discard(worker)
            self._idle = [other for other in self._idle if other is not worker]
            await worker.close()
