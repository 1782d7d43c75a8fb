"""A client's `transport` takes the place of the network, so that a test can answer its calls."""

from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager

import httpx

from memfhe.errors import UnavailableError
from memfhe.protocol.members.federation import Member
from memfhe.protocol.transport.ways import Call, HttpReply


class Replaced:
    def __init__(self, transport: httpx.AsyncBaseTransport) -> None:
        self._transport, self.aclose = transport, transport.aclose

    @asynccontextmanager
    async def exchange(
        self, member: Member, call: Call, headers: dict[str, str]
    ) -> AsyncIterator[HttpReply]:
        method, path = call.request.split()
        request = httpx.Request(
            method, f"{member.address}{path}", content=call.body, headers=headers
        )
        try:
            async with aclosing(await self._transport.handle_async_request(request)) as response:
                yield HttpReply(response.status_code, response.headers, response.aiter_raw())
        except httpx.TransportError:
            raise UnavailableError(f"{member.name} cannot be reached at {member.address}") from None
