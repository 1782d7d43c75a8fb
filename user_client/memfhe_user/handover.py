"""Giving members the keys that they need, once each."""

import asyncio
from collections import defaultdict
from collections.abc import Callable

from memfhe.crypto.interface import CircuitName
from memfhe.errors import UnknownKeyError
from memfhe.protocol.members.federation import Member
from memfhe.protocol.messages.bodies import KeyReceipt, transfer_seconds
from memfhe.protocol.transport.peers import Peers


class Handover:
    def __init__(self, peers: Peers) -> None:
        self._peers = peers
        self._sending: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def ensure(
        self,
        member: Member,
        circuit: CircuitName,
        key_id: str,
        content: Callable[[], bytes],
        *,
        timeout: float,
        patience: float,
    ) -> None:
        """Send a key unless the member has it; a query beside this one may just have sent it."""
        path = f"/v1/keys/{key_id}"
        async with self._sending[member.name]:
            try:
                await self._peers.call(
                    member, f"GET {path}", KeyReceipt, timeout=timeout, patience=patience
                )
            except UnknownKeyError:
                key = await asyncio.to_thread(content)
                await self._peers.call(
                    member,
                    f"PUT {path}?circuit={circuit}",
                    KeyReceipt,
                    key,
                    timeout=timeout + transfer_seconds(len(key)),
                    patience=patience,
                )
