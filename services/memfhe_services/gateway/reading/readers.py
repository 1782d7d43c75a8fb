"""Files and long JSON are read in other processes.

In a thread, a parser would hold the interpreter's lock against every other request, and nothing
could stop it. A process can be ended, and is not the one that holds the secret key.
"""

import asyncio
import os
from collections.abc import Iterator
from contextlib import contextmanager

from memfhe.errors import DataError, MemfheError, TooLargeError
from memfhe_services.gateway.reading.json_rows import SHORT_BYTES, from_json
from memfhe_services.gateway.reading.submission import ReadingTask, Submission
from memfhe_services.scaffold.children import Child, ChildLost, OverLimit

_READERS = 2  # so that one long file does not hold up all others
_IDLE_BYTES = 200 << 20  # a reader that has grown beyond this is replaced
_ENVIRONMENT = {"MEMFHE_PASSPHRASE": "", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_ENVIRONMENT |= {"TQDM_DISABLE": "1"}


def _new_reader() -> Child:
    return Child([f"{__package__}.process"], os.environ | _ENVIRONMENT)


class Readers:
    def __init__(self, seconds: float, memory: int) -> None:
        self._seconds, self._memory = seconds, memory
        self._turns = asyncio.Semaphore(_READERS)
        self._idle: list[Child] = []

    @contextmanager
    def running(self) -> Iterator[None]:
        self._idle.append(_new_reader())
        try:
            yield
        finally:
            while self._idle:
                self._idle.pop().stop()

    async def read(self, body: bytes, task: ReadingTask) -> Submission:
        if len(body) <= SHORT_BYTES and not task.is_upload and not task.runs_network:
            return from_json(body, task)
        async with self._turns:
            # A reader may have ended before this request. The next is a new one.
            answer = await self._ask(body, task) or await self._ask(body, task)
        if answer is None:
            raise DataError("the process that read the rows ended without an answer")
        if isinstance(answer, MemfheError):
            raise answer
        return answer

    async def _ask(self, body: bytes, task: ReadingTask) -> Submission | MemfheError | None:
        reader, answer = self._idle.pop() if self._idle else _new_reader(), None
        try:
            answer = await reader.ask((task, self._seconds), self._seconds, self._memory, body)
        except OverLimit as limit:
            advice = "send fewer rows at a time, or use `memfhe predict`"
            raise TooLargeError(f"reading the rows took over {limit}; {advice}") from None
        except ChildLost:
            pass
        finally:
            most = 0.7 * self._memory if task.runs_network else _IDLE_BYTES
            if answer is None or reader.memory > most:
                reader.stop()
                reader = _new_reader()
            self._idle.append(reader)
        return answer
