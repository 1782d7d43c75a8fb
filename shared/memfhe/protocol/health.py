"""Finding out what is wrong with which member."""

import asyncio
from datetime import UTC, datetime, timedelta

from memfhe.digests import require_same_settings
from memfhe.errors import MemfheError
from memfhe.protocol.certificates import expiry
from memfhe.protocol.federation import Federation, Member
from memfhe.protocol.messages import MemberHealth, MemberStatus
from memfhe.protocol.peers import Peers
from memfhe.protocol.problems import printable

_RENEW_WITHIN = timedelta(days=30)


async def check_members(
    peers: Peers, federation: Federation, timeout: float = 3
) -> list[MemberHealth]:
    """The cloud's health and each party's. A member can be `ok` and still need attention."""
    members = [federation.cloud, *federation.parties.values()]
    return await asyncio.gather(*(_check(peers, federation, m, timeout) for m in members))


async def _check(
    peers: Peers, federation: Federation, member: Member, timeout: float
) -> MemberHealth:
    expires = expiry(member.certificate) if member.certificate else None
    advice = None
    try:
        status = await peers.call(member, "GET /v1/status", MemberStatus, timeout=timeout)
        require_same_settings("its federation file", status.settings, federation.settings.digest)
    except MemfheError as error:
        fault: str | None = str(error)
    else:
        fault = status.problem and printable(status.problem)
        if status.revision != federation.revision:
            advice = (
                f"it has revision {status.revision} of the federation file, and this kit has "
                f"{federation.revision}; the older one needs `memfhe join`"
            )
        elif expires and expires - datetime.now(UTC) < _RENEW_WITHIN:
            advice = f"its certificate expires on {expires:%Y-%m-%d}; run `memfhe member renew`"
    return MemberHealth(
        name=member.name,
        role=member.role,
        address=member.address or "",
        ok=fault is None,
        problem=fault or advice,
        certificate_expires=expires,
    )
