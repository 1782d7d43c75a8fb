"""Give members the keys that they need, once each."""

import asyncio
from collections import defaultdict
from functools import partial

from memfhe.crypto.keys import PublicKey
from memfhe.crypto.names import ArgminName
from memfhe.errors import UnknownKeyError
from memfhe.protocol.members.federation import Member
from memfhe.protocol.messages.bodies import KeyReceipt, transfer_seconds
from memfhe.protocol.transport.peers import Peers
from memfhe_user.keyring import Keyring


class KeyDelivery:
    def __init__(self, peers: Peers, keyring: Keyring) -> None:
        self._peers, self._keyring = peers, keyring
        self._sending: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def ensure(
        self, member: Member, circuit: ArgminName, key: PublicKey, timeout: float, patience: float
    ) -> None:
        """Send a party the public key, or the cloud the evaluation key, unless it has that."""
        path, call = f"/v1/keys/{key.id}", partial(self._peers.call, member, patience=patience)

        def content() -> bytes:
            for_cloud = member.role == "cloud"
            return (self._keyring.evaluation_key(key.id, circuit) if for_cloud else key).to_bytes()

        async with self._sending[member.name]:  # a query beside this one may be sending it
            try:
                await call(f"GET {path}", KeyReceipt, timeout=timeout)
            except UnknownKeyError:
                timeout += transfer_seconds(len(body := await asyncio.to_thread(content)))
                await call(f"PUT {path}?circuit={circuit}", KeyReceipt, body, timeout=timeout)
