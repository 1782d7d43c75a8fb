"""`member`: add or remove a member, or renew certificates."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from memfhe.errors import InputError
from memfhe_cli.options.common import Subcommands, add_strict, note_unused
from memfhe_cli.options.revising import add_revising, revising
from memfhe_cli.options.sample import tell_of
from memfhe_cli.options.values import count, quorum


def add_options(parser: ArgumentParser) -> None:
    members = Subcommands(parser)
    add_revising(adding := members.add("add", _add, "add a member from its join request"))
    adding.add_argument("request", type=Path, metavar="REQUEST", help="the file that it sent")
    add_strict(adding)
    adding.add_argument("--fingerprint", help="refuse the request unless it has this fingerprint")

    add_revising(removing := members.add("remove", _remove, "remove a member"))
    removing.add_argument("name", metavar="NAME", help="the member to remove")
    for command in (adding, removing):
        command.add_argument("--quorum", type=quorum, help="also change the least quorum")

    add_revising(renewing := members.add("renew", _renew, "issue new certificates"))
    renewing.add_argument("names", nargs="*", metavar="NAME", help="the members (default: all)")
    renewing.add_argument("--days", type=count, default=365, help="that they last (default: 365)")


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


def _remove(arguments: Namespace) -> None:
    from memfhe.founding.revising import remove_member

    with revising(arguments) as organiser:
        merged = remove_member(organiser, arguments.name, arguments.quorum)
    tell_of(merged)


def _renew(arguments: Namespace) -> None:
    with revising(arguments) as organiser:
        organiser.renew(arguments.names, arguments.days)
