"""Supervise the cloud's workers, the gateway's readers, and the services of `memfhe up`.

The pools of `concurrent.futures` and loky cannot end one job that passes its limit of time or
memory, and when one of their workers dies they fail every other caller's job too.
"""

import asyncio
import math
import mmap
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

_WATCH_SECONDS = 0.02


class ChildLost(Exception):
    """A child has ended, or has been ended for passing a limit."""


class OverLimit(ChildLost):
    """The message is the limit, such as "20 s"."""


class Child:
    """A child runs a module, whose last argument is its end of a socket. It ends when that does.

    Messages are pickled, so they are our own objects. A member's bytes go as a `payload`.
    """

    def __init__(self, arguments: Sequence[str], environment: Mapping[str, str]) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self.process = self._spawn(arguments, theirs, environment)
        self.connection = Connection(ours.detach())
        self.turn = asyncio.Lock()
        self._threads = ThreadPoolExecutor(2)  # one to exchange messages, one to await its end

    def _spawn(
        self, arguments: Sequence[str], theirs: socket.socket, environment: Mapping[str, str]
    ) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            [sys.executable, "-Pm", *arguments, str(theirs.fileno())],
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            env=environment,
            start_new_session=True,  # a Ctrl-C is for the parent, which may have work to drain
        )

    @property
    def memory(self) -> int:
        """Return the child's resident bytes, where the system tells."""
        with suppress(OSError):
            pages = Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]
            return int(pages) * mmap.PAGESIZE
        return 0

    async def ask(
        self,
        message: object,
        seconds: float,
        memory: float = math.inf,
        payload: bytes | None = None,
    ) -> Any:
        """Ask the child, in turn. If this raises, or is cancelled under way, the child is ended."""

        def exchange() -> object:
            with suppress(EOFError, OSError):
                self.connection.send(message)
                if payload is not None:
                    self.connection.send_bytes(payload)
                return self.connection.recv()
            return ChildLost

        async with self.turn:
            if self.connection.closed:
                raise ChildLost
            answer = asyncio.wrap_future(self._threads.submit(exchange))
            end, look = (
                time.monotonic() + seconds,
                seconds if memory == math.inf else _WATCH_SECONDS,
            )
            try:
                while not (await asyncio.wait([answer], timeout=look))[0]:
                    if self.memory > memory:
                        raise OverLimit(f"{memory // 2**20:.0f} MB")
                    if time.monotonic() >= end:
                        raise OverLimit(f"{seconds:g} s")
                if answer.result() is ChildLost:
                    raise ChildLost
                return answer.result()
            except BaseException:
                self.stop()
                raise

    async def ended(self) -> None:
        if self.process.poll() is None:
            await asyncio.wrap_future(self._threads.submit(self.process.wait))

    def stop(self, grace: float = 0) -> None:
        """Kill the child and all it has started, unless it ends within `grace` of a hang-up."""
        if grace:
            self.connection.close()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(grace)
        if self.process.returncode is None:  # so the id is still its own
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self._threads.shutdown()
        self.connection.close()
