"""Reads files and long JSON in other processes.

In a thread, a parser would hold the interpreter's lock against every other request, and nothing
could stop it. A process can be ended, and is not the one that holds the secret key.
"""

import asyncio
import mmap
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path

from memfhe.errors import DataError, MemfheError, TooLargeError
from memfhe_services.gateway.reading.json_rows import SHORT_BYTES, from_json
from memfhe_services.gateway.reading.submission import Order, Submission

_READERS = 2  # so that one long file does not hold up all others
_WATCH_SECONDS = 0.02
_IDLE_BYTES = 200 << 20  # a reader that has grown beyond this is replaced
_ENVIRONMENT = {"MEMFHE_PASSPHRASE": "", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class _Ended(DataError):
    pass


class _Reader:
    """One child process. Only our own objects are pickled for its socket; a body goes as bytes."""

    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-Pm", f"{__package__}.process", str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                env=os.environ | _ENVIRONMENT,
                process_group=0,  # or a Ctrl-C would end it, and spoil the drain
            )
        self._connection = Connection(ours.detach())

    @property
    def memory(self) -> int:
        """Resident bytes, where the system tells."""
        try:
            pages = Path(f"/proc/{self._process.pid}/statm").read_text().split()[1]
        except OSError:
            return 0
        return int(pages) * mmap.PAGESIZE

    def read(
        self, body: bytes, order: Order, seconds: float, memory: int
    ) -> Submission | MemfheError:
        """Blocks. After an error that is raised, not returned, the process is of no more use."""
        advice = "send fewer rows at a time, or use `memfhe predict`"
        try:
            self._connection.send((order, seconds))
            self._connection.send_bytes(body)
            end = time.monotonic() + seconds
            while not self._connection.poll(_WATCH_SECONDS):
                if self.memory > memory:
                    raise TooLargeError(f"reading the rows took over {memory >> 20} MB; {advice}")
                if time.monotonic() > end:
                    raise TooLargeError(f"reading the rows took over {seconds:g} s; {advice}")
            answer: Submission | MemfheError = self._connection.recv()
        except (EOFError, OSError):
            raise _Ended("the process that read the rows ended without an answer") from None
        return answer

    def kill(self) -> None:
        with suppress(OSError):
            os.killpg(self._process.pid, signal.SIGKILL)  # with any process that it has started
        self._process.wait()


class Readers:
    def __init__(self, seconds: float, memory: int) -> None:
        self._limits = seconds, memory
        self._turns = asyncio.Semaphore(_READERS)
        self._idle: list[_Reader] = []

    @contextmanager
    def running(self) -> Iterator[None]:
        self._idle.append(_Reader())
        try:
            yield
        finally:
            while self._idle:
                self._idle.pop().kill()

    async def read(self, body: bytes, order: Order) -> Submission:
        if len(body) <= SHORT_BYTES and not order.is_upload:
            return from_json(body, order)
        async with self._turns:
            try:
                answer = await self._ask(body, order)
            except _Ended:  # perhaps before this request; the next reader is a new one
                answer = await self._ask(body, order)
        if isinstance(answer, MemfheError):
            raise answer
        return answer

    async def _ask(self, body: bytes, order: Order) -> Submission | MemfheError:
        reader, answer = self._idle.pop() if self._idle else _Reader(), None
        try:
            answer = await asyncio.to_thread(reader.read, body, order, *self._limits)
        finally:
            if answer is None or reader.memory > _IDLE_BYTES:
                reader.kill()
                reader = _Reader()
            self._idle.append(reader)
        return answer
