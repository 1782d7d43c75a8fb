"""Make sure, before a row is shown, that no party knows of a revision that would forbid it.

The cloud passes revisions on, but it may have been restored from a backup, as may this kit.
"""

from memfhe.errors import InputError
from memfhe.protocol.members.federation import Federation, Member
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.transport.peers import Peers
from memfhe_user.answering import hides
from memfhe_user.options import QueryOptions

NOW_HIDES = "the federation began to hide rows during the batch; run it again"


class Behind(InputError):
    """A party has a revision that this kit cannot get."""


async def catch_up(kit: Kit, peers: Peers, party: Member, timeout: float, patience: float) -> None:
    """Take the party's revision if that is later."""
    status = await peers.status(party, timeout, patience)
    theirs = max(status.revision, status.awaiting_consent or 0)
    if theirs > kit.federation.revision:
        await peers.follower.follow()
    if theirs > kit.federation.revision:
        await peers.fetch_revision(party)
    if theirs > kit.federation.revision or (status.hides_rows and not kit.federation.hiding):
        what = "hides rows" if status.hides_rows else "may forbid that"
        raise Behind(
            f"rows are not shown, because {party.name}'s revision {theirs} of the federation file "
            f"{what}, and this kit has another; get that file, and run `memfhe join`"
        )


def check_may_see(party: Member, options: QueryOptions, latest: Federation) -> None:
    """Refuse to show rows to a party of the query's revision, if the latest forbids that."""
    if hides(options, latest.method):
        raise InputError(NOW_HIDES)
    if party.identity_key not in {member.identity_key for member in latest.parties.values()}:
        raise InputError(f"{party.name} has left the federation")
