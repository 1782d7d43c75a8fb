"""The synchronous client runs the asynchronous one, on an event loop in a thread of its own."""

import weakref
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any, Self, TypeVar

from anyio.from_thread import start_blocking_portal
from numpy.typing import ArrayLike

from memfhe.data import Dataset
from memfhe.protocol.messages.bodies import MemberHealth
from memfhe_user.client import AsyncClient
from memfhe_user.options import BatchOptions, spelt_out
from memfhe_user.prediction import Prediction

if TYPE_CHECKING:
    from httpx import AsyncBaseTransport

T = TypeVar("T")


class Client:
    """A client asks a federation for the user whose kit it is given. Threads may share one.

    Use it in a `with` block, or call `close`.

    Parameters
    ----------
    kit : path
    passphrase : str, optional
        Opens the secret key, or protects one that has yet to be made.
    deadline : float
        Seconds that the parties have to vote on each query. A large block of rows gets longer, and
        so does a party on a slow link.
    timeout : float
        Seconds to wait for a cloud that makes no progress.
    transport : httpx.AsyncBaseTransport, optional
        Replaces the network, for tests.

    Attributes
    ----------
    keyring : Keyring
    """

    def __init__(
        self,
        kit: str | PathLike[str],
        *,
        passphrase: str | None = None,
        deadline: float = 30,
        timeout: float = 600,
        transport: "AsyncBaseTransport | None" = None,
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
        """Classify raw rows: a data frame or a `Dataset`, whose columns are matched by name, or an
        array of shape (n_samples, n_features) in the federation's order. A federation with an
        encoder takes images: an array of them, or a list of files, Pillow images or arrays.

        A `favour` is a dict from classes to amounts between −100 and 100, and a `threshold` from
        one class to a probability. If a `MemfheError` ends the batch, its `partial` holds the rows
        that were finished.
        """
        return self._wait_for(partial(self._client.predict, rows, **options))

    def export(self, output: str | PathLike[str]) -> None:
        """Write a private federation's model to the JSON file `output`, for `ExportedClient`.

        It raises `ForbiddenError` unless every party's policy allows that. It takes one row of
        each party's quota for each of the model's features, and costs no ε.
        """
        self._wait_for(partial(self._client.export, output))

    def status(self) -> list[MemberHealth]:
        """Return the health of the cloud and of each party."""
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
