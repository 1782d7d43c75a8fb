"""The synchronous client: the asynchronous one, on an event loop in a thread of its own."""

import weakref
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from functools import partial
from os import PathLike
from typing import Any, Self, TypeVar

import httpx
from anyio.from_thread import start_blocking_portal
from numpy.typing import ArrayLike

from memfhe.data import Dataset
from memfhe.protocol.messages.bodies import MemberHealth
from memfhe_user.client import AsyncClient
from memfhe_user.options import BatchOptions, spelt_out
from memfhe_user.prediction import Prediction

T = TypeVar("T")


class Client:
    """`AsyncClient` for code that blocks, with the same arguments. Threads may share one."""

    def __init__(
        self,
        kit: str | PathLike[str],
        *,
        passphrase: str | None = None,
        deadline: float = 30,
        timeout: float = 600,
        transport: httpx.AsyncBaseTransport | None = None,
    ) -> None:
        self._client = AsyncClient(
            kit, passphrase=passphrase, deadline=deadline, timeout=timeout, transport=transport
        )
        self.keyring = self._client.keyring
        stack = ExitStack()
        self._portal = stack.enter_context(start_blocking_portal())
        stack.callback(self._portal.call, self._client.aclose)
        self._close = weakref.finalize(self, stack.close)  # also at exit, if nobody closes it

    @spelt_out(BatchOptions)
    def predict(self, rows: ArrayLike | Dataset, **options: Any) -> Prediction:
        """See `AsyncClient.predict`."""
        return self._wait_for(partial(self._client.predict, rows, **options))

    def status(self) -> list[MemberHealth]:
        """The health of the cloud and of each party."""
        return self._wait_for(self._client.status)

    def close(self) -> None:
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _wait_for(self, call: Callable[[], Awaitable[T]]) -> T:
        future = self._portal.start_task_soon(call)
        try:
            return future.result()
        finally:
            future.cancel()  # after Ctrl-C, stop the work too
