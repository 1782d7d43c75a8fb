"""Call an outbound party with a sealed request, through the cloud."""

import asyncio

from memfhe.errors import UnavailableError
from memfhe.protocol.members.federation import Member
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.transport.sealing import REPLY_OVERHEAD, ReplyKey, seal
from memfhe.protocol.transport.ways import SMALL_REPLY, Call, RawReply, Way

WORTH_A_THREAD = 1 << 18  # bytes; less is sealed or opened sooner than a thread is woken

_RETRY_SECONDS = 0.3


class Relayed:
    def __init__(self, kit: Kit, to_cloud: Way) -> None:
        self._kit, self._to_cloud = kit, to_cloud

    async def send(self, member: Member, call: Call) -> RawReply:
        while True:
            cloud = self._kit.federation.cloud
            sealed, reply_key = await self._seal(member, call)
            relay = Call(
                f"POST /v1/parties/{member.name}/requests",
                sealed,
                reply_bytes=max(call.reply_bytes, SMALL_REPLY) + REPLY_OVERHEAD,
            )
            try:
                answer = await self._to_cloud.send(cloud, relay)
            except UnavailableError as error:
                # A cloud that is restarting is no fault of the party's, and keeps the query.
                if not call.patient:
                    raise UnavailableError(f"{member.name} is outbound, and {error}") from None
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                status, content = reply_key.open(answer.content_from(cloud), member.name)
                return RawReply(status, content, answer.revision)

    async def _seal(self, member: Member, call: Call) -> tuple[bytes, ReplyKey]:
        if len(call.body or b"") < WORTH_A_THREAD:
            return seal(self._kit, member, call)
        return await asyncio.to_thread(seal, self._kit, member, call)
