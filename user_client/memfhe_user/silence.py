"""Tell a party that hangs from one that is only slow, which still says how it is when asked."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from memfhe.errors import MemfheError
from memfhe.protocol.members.federation import Member
from memfhe.protocol.transport.peers import Peers
from memfhe.protocol.transport.ways import Call
from memfhe_user.retries import Silent

QUIET_SECONDS = 0.5  # without a receipt, after which a party is asked how it is
_SILENT_SECONDS = 3  # without an answer to that, after which it counts as hung


async def await_silence(peers: Peers, party: Member, awaited: Callable[[], bool]) -> Silent | None:
    """Keep asking a party how it is while its vote is `awaited`, and return if it falls silent."""
    while awaited():
        try:
            with suppress(MemfheError):  # a refusal is a sign of life, and the vote will tell of it
                await asyncio.wait_for(peers.send(party, Call("GET /v1/status")), _SILENT_SECONDS)
        except TimeoutError:
            reason = f"{party.name} did not answer, nor say how it is within {_SILENT_SECONDS} s"
            return Silent(reason) if awaited() else None
        await asyncio.sleep(QUIET_SECONDS)
    return None
