"""All of a user's batches share the kit, the keys, and the connections to the members."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from os import PathLike
from typing import TYPE_CHECKING

from memfhe.crypto.keys import SecretKey
from memfhe.errors import InputError, UnavailableError
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.messages.bodies import MemberHealth
from memfhe.protocol.transport.health import check_members
from memfhe.protocol.transport.peers import Peers
from memfhe_user.key_delivery import KeyDelivery
from memfhe_user.keyring import Keyring
from memfhe_user.member_statuses import MemberStatuses
from memfhe_user.query import Query
from memfhe_user.query_setup import QuerySetup

if TYPE_CHECKING:
    from httpx import AsyncBaseTransport

_CLOSING_SECONDS = 5


class Waiting(UnavailableError):
    """The federation waits for contributors. That can take weeks, so an app is not to retry."""

    status = 409


class Connection:
    """A connection takes the arguments of `AsyncClient`."""

    def __init__(
        self,
        kit: str | PathLike[str],
        passphrase: str | None = None,
        deadline: float = 30,
        timeout: float = 600,
        transport: "AsyncBaseTransport | None" = None,
    ) -> None:
        if not (0.1 <= deadline <= 600 and timeout > 0):
            raise InputError(
                "the deadline must be from 0.1 to 600 seconds, and the timeout positive"
            )
        self.kit, self.keyring = Kit(kit, "user"), Keyring(kit, passphrase)
        self.deadline, self.timeout = deadline, timeout
        self._peers = Peers(self.kit, transport)
        self.statuses = MemberStatuses(self._peers)
        self._key_delivery = KeyDelivery(self._peers, self.keyring)
        # Blocks are encrypted in turn, so that the oldest is ready first and memory is used again.
        self._blocks = ThreadPoolExecutor(1)
        self._caught_up = False
        self._withdrawals: set[asyncio.Task[None]] = set()  # no result waits for these

    async def federation(self, ask: bool = False) -> Federation:
        """Return the latest revision. The cloud is asked once, or if told to `ask`, since its
        replies tell of later ones."""
        if ask or not self._caught_up:
            await self._peers.follower.follow()
            self._caught_up = True
        return self.kit.federation

    async def require_answers(self) -> None:
        """Refuse while the federation waits for contributors, whom a later revision may have.

        Call this before a batch is made, since one cannot go on under other sums.
        """
        if self.kit.federation.method.waiting and (
            reason := (await self.federation(ask=True)).method.waiting
        ):
            raise Waiting(reason)

    async def key_for(self, setup: QuerySetup) -> SecretKey | None:
        """Return the lasting key that a query needs. It is looked up each time, so that one that
        has been replaced is not used again. A kit with a passphrase asks nothing without that."""
        if circuit := setup.key_circuit:
            return await asyncio.to_thread(self.keyring.secret_key, circuit)
        await asyncio.to_thread(self.keyring.unlock)
        return None

    @contextmanager
    def query(self, setup: QuerySetup, key: SecretKey | None) -> Iterator[Query]:
        """Yield a query that the cloud is told to forget when the block ends."""
        query = Query(
            self.kit, self._peers, self._key_delivery, self._blocks, setup, key, self.timeout
        )
        ended = asyncio.Event()

        async def withdraw() -> None:
            await ended.wait()
            await query.withdraw()

        # Begun now, so that closing also waits for a query that is still being cancelled.
        self._withdrawals.add(task := asyncio.create_task(withdraw()))
        task.add_done_callback(self._withdrawals.discard)
        try:
            yield query
        finally:
            ended.set()

    async def status(self) -> list[MemberHealth]:
        return await check_members(self._peers, self.kit)

    async def aclose(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.gather(*self._withdrawals), _CLOSING_SECONDS)
        self._blocks.shutdown(wait=False, cancel_futures=True)
        await self._peers.aclose()
