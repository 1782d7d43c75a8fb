"""The asynchronous client."""

import asyncio
from collections.abc import Callable, Sequence
from functools import partial
from os import PathLike
from typing import Self

import httpx
from numpy.typing import ArrayLike

from memfhe.errors import InputError, MemfheError, UnknownKeyError
from memfhe.protocol.federation import Federation
from memfhe.protocol.health import check_members
from memfhe.protocol.kit import Kit
from memfhe.protocol.messages import KeyReceipt, MemberHealth
from memfhe.protocol.peers import Peers
from memfhe_user.keyring import Keyring
from memfhe_user.prediction import Prediction, combine
from memfhe_user.query import FIRST_CONTACT_PATIENCE, Query, Terms

_QUERIES_IN_FLIGHT = 3  # so that parties score the next rows while the cloud works
_ROWS_PER_QUERY = 32
_VOTES_PER_QUERY = 256


class AsyncClient:
    """Asks a federation on behalf of the user whose kit it is given.

    Parameters
    ----------
    kit : path
    passphrase : str, optional
        Opens the secret key, or protects one that has yet to be made.
    deadline : float
        Seconds that the parties have to vote on each query.
    timeout : float
        Seconds to wait for the cloud on each query.
    transport : httpx.AsyncBaseTransport, optional
        Replaces the network, for tests.
    """

    def __init__(
        self,
        kit: str | PathLike[str],
        *,
        passphrase: str | None = None,
        deadline: float = 30,
        timeout: float = 600,
        transport: httpx.AsyncBaseTransport | None = None,
    ) -> None:
        if not (0.1 <= deadline <= 600 and timeout > 0):
            raise InputError(
                "the deadline must be from 0.1 to 600 seconds, and the timeout positive"
            )
        self._kit = Kit(kit, "user")
        self._peers = Peers(self._kit, transport)
        self._deadline, self._timeout = deadline, timeout
        self._uploading = asyncio.Lock()
        self._withdrawals: set[asyncio.Task[None]] = set()  # no result waits for these
        self.keyring = Keyring(kit, passphrase)

    async def predict(
        self,
        rows: ArrayLike,
        *,
        parties: Sequence[str] | None = None,
        quorum: int | None = None,
        progress: Callable[[int], object] | None = None,
    ) -> Prediction:
        """Classify unscaled rows of shape (n_samples, n_features), in the federation's order.

        By default all parties are asked, and the federation's least quorum is enough. `progress`
        is called with the number of rows in each part as it is finished.
        """
        federation = self._kit.federation
        matrix = federation.settings.check_rows(rows)
        terms = self._terms(federation, parties, quorum)
        key = await asyncio.to_thread(self.keyring.secret_key)
        size = max(1, min(_ROWS_PER_QUERY, _VOTES_PER_QUERY // len(terms.parties)))
        starts = iter(range(0, len(matrix), size))
        parts: dict[int, Prediction] = {}

        async def work() -> None:
            for start in starts:
                query = Query(self._peers, federation, key, terms, matrix[start : start + size])
                try:
                    parts[start] = await query.run(self._upload_key)
                except MemfheError as error:
                    error.query_id = query.id
                    raise
                finally:
                    self._withdrawals.add(task := asyncio.create_task(query.withdraw()))
                    task.add_done_callback(self._withdrawals.discard)
                if progress is not None:
                    progress(len(parts[start].labels))

        try:
            async with asyncio.TaskGroup() as group:
                for _ in range(_QUERIES_IN_FLIGHT):
                    group.create_task(work())
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None
        return combine([parts[start] for start in sorted(parts)])

    async def status(self) -> list[MemberHealth]:
        """The health of the cloud and of each party."""
        return await check_members(self._peers, self._kit.federation)

    async def aclose(self) -> None:
        await asyncio.gather(*self._withdrawals)
        await self._peers.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()

    def _terms(
        self, federation: Federation, parties: Sequence[str] | None, quorum: int | None
    ) -> Terms:
        asked = sorted(set(federation.parties if parties is None else parties))
        if unknown := [name for name in asked if name not in federation.parties]:
            raise InputError(f"the federation has no party {unknown[0]!r}")
        quorum = federation.quorum if quorum is None else quorum
        if not federation.quorum <= quorum <= len(asked):
            raise InputError(
                f"a quorum of {quorum} is not possible: the federation's least is "
                f"{federation.quorum}, and {len(asked)} parties are asked"
            )
        return Terms(asked, quorum, self._deadline, self._timeout)

    async def _upload_key(self, key_id: str) -> None:
        cloud, path = self._kit.federation.cloud, f"/v1/keys/{key_id}"
        call = partial(
            self._peers.call, cloud, timeout=self._timeout, patience=FIRST_CONTACT_PATIENCE
        )
        async with self._uploading:
            try:  # a query beside this one may just have done it
                await call(f"GET {path}", KeyReceipt)
            except UnknownKeyError:
                key = await asyncio.to_thread(self.keyring.evaluation_key, key_id)
                await call(f"PUT {path}", KeyReceipt, key.to_bytes())
