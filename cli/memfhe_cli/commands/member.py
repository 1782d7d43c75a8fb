from argparse import Namespace
from pathlib import Path

from memfhe.errors import InputError
from memfhe_cli.options.common import FINGERPRINT, STRICT, note_unused
from memfhe_cli.options.declaring import Option, takes
from memfhe_cli.options.revising import REVISING, revising
from memfhe_cli.options.sample import tell_of
from memfhe_cli.options.values import quorum

_QUORUM = Option("--quorum N", "also change the least number of votes", type=quorum)


@takes(*REVISING, STRICT)
@Option("request REQUEST", "the file that the member sent", type=Path)
@FINGERPRINT.but("the one that the request must have, as the member told you")
@takes(_QUORUM)
def _add(arguments: Namespace) -> None:
    from memfhe.founding.folder import check_tls
    from memfhe.founding.revising import add_member
    from memfhe.protocol.members.federation import JoinRequest
    from memfhe.protocol.members.signing import fingerprint_of

    with revising(arguments) as organiser:
        request = JoinRequest.load(arguments.request)
        if arguments.fingerprint not in (None, fingerprint := fingerprint_of(request)):
            raise InputError(f"{arguments.request} has the fingerprint {fingerprint}")
        check_tls(request, (organiser.federation.cloud.address or "").startswith("https"))
        if not request.summary:
            note_unused(arguments, "for a request without a summary", "--no-strict")
        merged = add_member(organiser, request, arguments.quorum, arguments.strict)
    tell_of(merged)


@takes(*REVISING)
@Option("name NAME", "the member to remove")
@takes(_QUORUM)
def _remove(arguments: Namespace) -> None:
    from memfhe.founding.revising import remove_member

    with revising(arguments) as organiser:
        merged = remove_member(organiser, arguments.name, arguments.quorum)
    tell_of(merged)


@takes(*REVISING)
@Option("names NAME", "the members (default: all)", nargs="*")
@Option("--days N", "how long the certificates last", default=365)
def _renew(arguments: Namespace) -> None:
    with revising(arguments) as organiser:
        organiser.renew(arguments.names, arguments.days)


SUBCOMMANDS = {
    "add": (_add, "add a member from its join request"),
    "remove": (_remove, "remove a member"),
    "renew": (_renew, "issue new certificates"),
}
