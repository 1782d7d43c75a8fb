"""Call a member that has an address, and hold its reply to a size and to our version."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import Protocol

from memfhe.errors import MemfheError
from memfhe.protocol.members.federation import Member
from memfhe.protocol.members.versions import require_same_version
from memfhe.protocol.messages.problems import MEDIA_TYPE
from memfhe.protocol.transport.ways import (
    REVISION_HEADER,
    VERSION_HEADER,
    Call,
    HttpReply,
    RawReply,
    header_number,
)


class Http(Protocol):
    def exchange(
        self, member: Member, call: Call, headers: dict[str, str]
    ) -> AbstractAsyncContextManager[HttpReply]:
        """Send the call, and give its reply before the body has been read."""

    async def aclose(self) -> None: ...


class Direct:
    """`credentials` gives the headers that say to a recipient who is calling."""

    def __init__(
        self, sender: str, credentials: Callable[[Member], dict[str, str]], http: Http
    ) -> None:
        self._sender, self._credentials, self._http = sender, credentials, http

    async def aclose(self) -> None:
        await self._http.aclose()

    async def send(self, member: Member, call: Call) -> RawReply:
        headers, content = self._credentials(member) | {"accept-encoding": "identity"}, bytearray()
        if call.body is not None:
            headers["content-type"] = call.media_type
        async with self._http.exchange(member, call, headers) as (status, told, body):
            async for chunk in body:
                content += chunk
                if len(content) > call.reply_bytes:
                    raise MemfheError(f"{member.name} sent more than {call.reply_bytes} bytes")
        reply = RawReply(status, bytes(content), header_number(told.get(REVISION_HEADER)))
        # Version 1 has no such header. Nor has the error page of a proxy, which is no member.
        if reply.succeeded or told.get("content-type") == MEDIA_TYPE:
            version = header_number(told.get(VERSION_HEADER)) or 1
            require_same_version(self._sender, member.name, version)
        return reply
