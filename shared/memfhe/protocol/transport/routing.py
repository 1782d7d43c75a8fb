"""Choose the way to a member, and keep clear of those on another version of the protocol."""

from time import monotonic

from memfhe.errors import VersionError
from memfhe.protocol.members.federation import Member
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.transport.relayed import Relayed
from memfhe.protocol.transport.ways import Call, RawReply, Way

_REFUSAL_SECONDS = 60  # for which a member on another version is not called again


class Routing:
    def __init__(self, kit: Kit, direct: Way) -> None:
        self._direct, self._relayed = direct, Relayed(kit, self)
        # Both go by identity key, since a name can be given again.
        self._met: set[str] = set()
        self._refusals: dict[str, tuple[float, str]] = {}  # until when, and why

    def has_met(self, member: Member) -> bool:
        """Say whether a member has shown that it runs this version."""
        return member.identity_key in self._met

    async def send(self, member: Member, call: Call) -> RawReply:
        until, reason = self._refusals.get(key := member.identity_key, (0, ""))
        if monotonic() < until:
            raise VersionError(reason)
        way = self._relayed if member.outbound else self._direct
        try:
            reply = await way.send(member, call)
        except VersionError as error:
            self._met.discard(key)
            self._refusals[key] = monotonic() + _REFUSAL_SECONDS, str(error)
            raise
        if reply.succeeded:
            self._met.add(key)
        return reply
