"""Making sure, before a row is shown, that no party knows of a revision that would hide it.

The cloud passes revisions on, but it may have been restored from a backup, as may this kit.
"""

from functools import partial

from memfhe.crypto.circuits import HIDING_CIRCUIT
from memfhe.errors import InputError
from memfhe.protocol.members.federation import Member
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.messages.bodies import MemberStatus
from memfhe.protocol.transport.peers import Peers


class Behind(InputError):
    """A party has a revision that this kit cannot get."""


async def catch_up(kit: Kit, peers: Peers, party: Member, timeout: float, patience: float) -> None:
    """Take the party's revision if that is later."""
    ask = partial(peers.call, party, timeout=timeout, patience=patience)
    status = await ask("GET /v1/status", MemberStatus)
    theirs = max(status.revision, status.awaiting_consent or 0)
    if HIDING_CIRCUIT.name not in status.circuits:  # its release can hold no revision that hides
        return
    if theirs > kit.federation.revision:
        await peers.follower.follow()
    if theirs > kit.federation.revision:
        await peers.fetch_revision(party)
    if theirs > kit.federation.revision or (status.hides_rows and not kit.federation.hiding):
        what = "hides rows" if status.hides_rows else "may hide rows"
        raise Behind(
            f"rows are not shown, because {party.name}'s revision {theirs} of the federation file "
            f"{what}, and this kit has another; get that file, and run `memfhe join`"
        )
