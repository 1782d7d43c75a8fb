"""Revisions on their way through the cloud. A kit checks each one, so the cloud needs no trust."""

import asyncio
import logging
import time
from contextlib import aclosing, suppress

from memfhe.errors import InputError, MemfheError
from memfhe.protocol.members.federation import Federation, Member
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.protocol.members.tokens import ORGANISER
from memfhe.protocol.transport.direct import Direct
from memfhe.protocol.transport.network import Connections
from memfhe.protocol.transport.ways import SILENT_SECONDS, Call, Way, long_poll

logger = logging.getLogger(__name__)

_FETCH_SECONDS = 5
_FILE_BYTES = 64 << 20
_REST_SECONDS = 1  # after a hint that came to nothing, since anyone can drop one


async def publish(organiser: Organiser, cloud: Member) -> None:
    """Hand the present revision to the cloud, or to a former one, for members to fetch."""
    federation, token = organiser.federation, organiser.token_for(cloud)
    call = Call("PUT /v1/federation", federation.to_json(), silence=SILENT_SECONDS)
    direct = Direct(
        ORGANISER, lambda _: {"authorization": f"Bearer {token}"}, Connections(federation.authority)
    )
    async with aclosing(direct):
        (await direct.send(cloud, call)).content_from(cloud)


class Follower:
    def __init__(self, kit: Kit, way: Way, source: Member | None = None) -> None:
        """Follow the given source, or else whichever member is the cloud at the time."""
        self._kit, self._way, self._source = kit, way, source
        self._fetching = asyncio.Lock()
        self._resting_until = 0.0
        self._last_refusal = ""

    async def fetch(self, wait: float = 0) -> None:
        """Receive the source's revision if it is later, waiting up to `wait` s for one that is."""
        source = self._source or self._kit.federation.cloud
        call = long_poll("/v1/federation", wait, _FILE_BYTES)
        if content := (await self._way.send(source, call)).content_from(source):
            await asyncio.to_thread(self._receive, content)

    async def follow(self) -> None:
        """Look for a later revision now, or wait for whoever is looking. It never raises."""
        shared = self._fetching.locked()
        async with self._fetching:
            if not shared:
                await self._try_to_fetch()

    async def hear_of(self, revision: int) -> None:
        """Act on a peer's word that it holds this revision."""
        if revision <= self._kit.federation.revision:
            return
        async with self._fetching:
            if revision > self._kit.newest.revision and time.monotonic() > self._resting_until:
                await self._try_to_fetch()
                if revision > self._kit.newest.revision:
                    self._resting_until = time.monotonic() + _REST_SECONDS

    async def _try_to_fetch(self) -> None:
        if self._kit.role != "cloud":
            with suppress(MemfheError, TimeoutError):  # the next real call will say what is wrong
                await asyncio.wait_for(self.fetch(), _FETCH_SECONDS)

    def _receive(self, content: bytes) -> None:
        whose = self._source.name if self._source else "the cloud"
        try:
            self._kit.receive(Federation.from_json(content, f"{whose}'s federation file"))
        except (InputError, OSError) as error:
            refusal = f"{whose}'s revision was not taken: {error}"
            if refusal != self._last_refusal:
                logger.warning("%s", refusal)
            self._last_refusal = refusal
            raise InputError(refusal) from None
