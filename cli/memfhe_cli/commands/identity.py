"""`identity`: make your own kit, at home."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from memfhe.errors import InputError
from memfhe_cli.options.common import add_json, add_kit
from memfhe_cli.options.joining import read_federation
from memfhe_cli.output import report


def add_options(parser: ArgumentParser) -> None:
    add_kit(parser)
    add_json(parser)
    add = parser.add_argument
    add("--name", required=True, help="yours in the federation")
    add("--role", choices=["cloud", "party", "user"], required=True, help="what you will be")
    add("--address", metavar="URL", help="where the others reach you; a user has none")
    add("--outbound", action="store_true", help="a party with no address, which only connects out")
    add("--federation", type=Path, metavar="FILE", help="of one that is running; saves `join`")
    add("--fingerprint", help="refuse that file unless it has this fingerprint")


def run(arguments: Namespace) -> None:
    from memfhe.protocol.members.kit import REQUEST_FILE, Kit
    from memfhe.protocol.members.signing import fingerprint_of
    from memfhe_cli.output.revision import describe_federation

    if arguments.role == "party" and bool(arguments.address) == arguments.outbound:
        raise InputError("a party needs either an --address or --outbound")
    if arguments.fingerprint and not arguments.federation:
        raise InputError("--fingerprint goes with --federation")
    federation = arguments.federation and read_federation(
        arguments.federation, arguments.fingerprint
    )
    kit = Kit.create(
        arguments.kit,
        arguments.name,
        arguments.role,
        arguments.address,
        outbound=arguments.outbound,
    )
    lines = []
    if federation:
        kit.pin(federation)
        lines += describe_federation(federation, {})
        lines.append(f"Pinned the federation with the fingerprint {federation.fingerprint}")
    request, fingerprint = kit.path / REQUEST_FILE, fingerprint_of(kit.request)
    report(
        arguments,
        {"request": str(request), "fingerprint": fingerprint},
        *lines,
        f"Send {request} to the organiser. It holds nothing secret.",
        f"Tell the organiser its fingerprint by another channel: {fingerprint}",
    )
