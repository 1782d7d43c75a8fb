"""Find out what is wrong with which member."""

import asyncio
from contextlib import aclosing
from datetime import UTC, datetime, timedelta

from memfhe.digests import require_same_settings
from memfhe.errors import MemfheError
from memfhe.formats import printable
from memfhe.protocol.members.certificates import expiry
from memfhe.protocol.members.federation import Federation, Member
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.messages.bodies import MemberHealth, MemberStatus
from memfhe.protocol.transport.peers import Peers

_SECONDS = 3
_RENEW_WITHIN = timedelta(days=30)


def check_now(kit: Kit) -> list[MemberHealth]:
    async def check() -> list[MemberHealth]:
        async with aclosing(Peers(kit)) as peers:
            return await check_members(peers, kit)

    return asyncio.run(check())


async def check_members(peers: Peers, kit: Kit) -> list[MemberHealth]:
    """Check the latest revision's members. One can be `ok` and still need attention."""
    await peers.follower.follow()
    members = [(federation := kit.federation).cloud, *federation.parties.values()]
    return await asyncio.gather(*(_check(peers, federation, member) for member in members))


async def _check(peers: Peers, federation: Federation, member: Member) -> MemberHealth:
    expires = expiry(member.certificate) if member.certificate else None
    fault, advice, revision, epsilon = None, None, None, None
    refuses: list[str] = []
    try:
        status = await peers.status(member, _SECONDS)
        revision, epsilon, refuses = status.revision, status.epsilon, status.refuses
        advice = _advice(status, federation, expires)
        require_same_settings("its federation file", status.settings, federation.settings.digest)
        fault = status.problem and printable(status.problem)
    except MemfheError as error:
        fault = str(error)
    return MemberHealth(
        name=member.name,
        role=member.role,
        address=member.address,
        ok=fault is None,
        problem="; ".join(filter(None, (fault, advice))) or None,
        certificate_expires=expires,
        revision=revision,
        epsilon=epsilon,
        refuses=refuses,
    )


def _advice(status: MemberStatus, federation: Federation, expires: datetime | None) -> str | None:
    if status.awaiting_consent:
        return f"revision {status.awaiting_consent} waits for its consent, by `memfhe join`"
    if status.revision != federation.revision:
        return (
            f"it has revision {status.revision} of the federation file, and this kit has "
            f"{federation.revision}; the older one needs `memfhe publish` or `memfhe join`"
        )
    if expires and expires - datetime.now(UTC) < _RENEW_WITHIN:
        return f"its certificate expires on {expires:%Y-%m-%d}; run `memfhe member renew`"
    return status.advice and printable(status.advice)
