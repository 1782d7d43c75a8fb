"""Call other members, whichever way they are reached, with tokens, time-outs and retries."""

import asyncio
import random
import time
from contextlib import aclosing, suppress
from typing import TYPE_CHECKING, TypeVar

from pydantic import BaseModel, ValidationError

from memfhe.errors import BusyError, InputError, MemfheError, UnavailableError
from memfhe.protocol.members.federation import Federation, Member
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.messages.bodies import MemberStatus, Reply
from memfhe.protocol.transport import ways
from memfhe.protocol.transport.direct import Direct, Http
from memfhe.protocol.transport.network import Connections
from memfhe.protocol.transport.revisions import Follower
from memfhe.protocol.transport.routing import Routing

if TYPE_CHECKING:
    from httpx import AsyncBaseTransport

R = TypeVar("R", bound=Reply)

_TOKEN_SECONDS = 5
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2  # seconds between two tries, which double


class Peers:
    """A member calls the others through this, and fetches any later revision that it hears of."""

    def __init__(self, kit: Kit, transport: "AsyncBaseTransport | None" = None) -> None:
        self._kit = kit
        self._tokens: dict[str, tuple[float, str]] = {}  # by recipient, with when each was signed
        self._direct = Direct(kit.name, self._credentials, _http(kit, transport))
        self._routing = Routing(kit, self._direct)
        self.follower = Follower(kit, self._routing)

    async def aclose(self) -> None:
        await self._direct.aclose()

    async def call(
        self,
        member: Member,
        request: str,
        reply: type[R],
        body: BaseModel | bytes | None = None,
        *,
        timeout: float,
        patience: float = 0,
        reply_bytes: int = ways.SMALL_REPLY,
    ) -> R:
        """Send a request such as "PUT /v1/...". All of them are safe to repeat.

        A busy member is tried again until `timeout`, and an unavailable one until `patience`.
        """
        media_type = ways.JSON if isinstance(body, BaseModel) else ways.BINARY
        sent = body.model_dump_json().encode() if isinstance(body, BaseModel) else body
        call = ways.Call(request, sent, media_type, reply_bytes, patient=patience > 0)
        try:
            async with asyncio.timeout(timeout):
                content = await self._persist(member, call, timeout, min(patience, timeout))
        except TimeoutError:
            raise UnavailableError(f"{member.name} did not answer in {timeout:.3g} s") from None
        try:
            return reply.model_validate_json(content or b"{}")
        except ValidationError:
            raise MemfheError(f"{member.name} sent a reply outside the protocol") from None

    async def _persist(
        self, member: Member, call: ways.Call, if_busy: float, if_unavailable: float
    ) -> bytes:
        start, pause = time.monotonic(), _FIRST_PAUSE
        while True:
            try:
                return await self.send(member, call)
            except (BusyError, UnavailableError) as error:
                wait = pause + random.uniform(0, _FIRST_PAUSE)
                limit = if_busy if isinstance(error, BusyError) else if_unavailable
                if time.monotonic() + wait - start >= limit:
                    raise
            await asyncio.sleep(wait)
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def send(self, member: Member, call: ways.Call) -> bytes:
        """Try a call once, with no time-out, and return the reply's content as it came."""
        answer = await self._routing.send(member, call)
        await self.follower.hear_of(answer.revision)
        return answer.content_from(member)

    async def status(self, member: Member, timeout: float, patience: float = 0) -> MemberStatus:
        request = "GET /v1/status"
        return await self.call(member, request, MemberStatus, timeout=timeout, patience=patience)

    async def check_version(self, member: Member, timeout: float, patience: float) -> None:
        """Make sure that a member runs this version. That takes a call only the first time."""
        if not self._routing.has_met(member):
            await self.status(member, timeout, patience)

    async def fetch_revision(self, party: Member) -> None:
        """Take a party's revision if that is later and can be had, and bring it to the cloud."""
        held = self._kit.federation
        await Follower(self._kit, self._routing, party).follow()
        if (new := self._kit.federation).revision > held.revision:
            with suppress(MemfheError):
                await self.call(new.cloud, "PUT /v1/federation", Reply, new.to_json(), timeout=5)

    def _credentials(self, recipient: Member) -> dict[str, str]:
        headers = {
            "authorization": f"Bearer {self._token_for(recipient)}",
            ways.REVISION_HEADER: str(self._kit.newest.revision),
        }
        if self._kit.role == "party":
            headers |= self._terms_of_votes()
        return headers

    def _token_for(self, recipient: Member) -> str:
        """Use a token for a few seconds, which spares both sides a signature on most calls."""
        signed, token = self._tokens.get(recipient.identity_key, (0, ""))
        if not signed <= time.time() < signed + _TOKEN_SECONDS:
            signed, token = time.time(), self._kit.token_for(recipient)
            self._tokens[recipient.identity_key] = signed, token
        return token

    def _terms_of_votes(self) -> dict[str, str]:
        """Say whom a party votes beside. With many parties, the cloud goes by their number."""
        try:
            needed = self._kit.needed_voters
        except InputError:  # a damaged policy is never a laxer one
            needed = [*self._kit.federation.parties]
        quorum = {ways.QUORUM_HEADER: str(len(needed) or self._kit.federation.quorum)}
        return quorum | ({ways.NEEDED_HEADER: ",".join(needed)} if len(needed) <= 100 else {})


def _http(kit: Kit, transport: "AsyncBaseTransport | None") -> Http:
    if transport is None:
        return Connections(kit.federation.authority)
    from memfhe.protocol.transport.replaced import Replaced  # which loads httpx

    return Replaced(transport)


def fetch_newest(kit: Kit) -> Federation:
    """Return the newest revision that is to be had. The kit takes it if it needs no consent."""

    async def fetch() -> None:
        async with aclosing(Peers(kit)) as peers:
            await peers.follower.fetch()

    try:
        asyncio.run(fetch())
    except UnavailableError:
        if kit.offered is None:
            raise
    return kit.newest
