"""`identity`: make a member's kit on its own machine."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from memfhe.data.options import Schema
from memfhe.errors import InputError
from memfhe.kinds import Kind
from memfhe_cli.options.common import NEEDS_FINGERPRINT, add_json, add_kit, given
from memfhe_cli.options.encoder import keep_network, network_for
from memfhe_cli.options.private import (
    add_kind,
    codebook_from,
    codebook_of,
    describe_summary,
    epsilon_from,
    kind_from,
    private_rows,
)
from memfhe_cli.options.reading import READING, read_options
from memfhe_cli.options.summarising import add_summarising, own_encoder, summary_from
from memfhe_cli.output import report

if TYPE_CHECKING:
    from memfhe.methods.private.budget import Budget
    from memfhe.methods.private.summary import PrivateSummary
    from memfhe.protocol.members.federation import Federation
    from memfhe.summaries.summary import Summary


def add_options(parser: ArgumentParser) -> None:
    add_kit(parser)
    add_json(parser)
    add = parser.add_argument
    add("--name", required=True, help="yours in the federation")
    add("--role", choices=["cloud", "party", "user"], required=True, help="what you will be")
    add("--address", metavar="URL", help="where the others reach you; a user has none")
    add("--outbound", action="store_true", help="a party with no address, which only connects out")
    add("--data", type=Path, help="a party's rows, whose summary then goes in its request")
    add_kind(parser, "the least that this kit will join")
    add_summarising(parser)
    add("--federation", type=Path, metavar="FILE", help="of one that is running; saves `join`")
    add("--fingerprint", help="that this file must have, as the organiser has told you")


def run(arguments: Namespace) -> None:
    from memfhe.founding.folder import new_folder
    from memfhe.methods.private.budget import storing_noise
    from memfhe.protocol.members.federation import Federation
    from memfhe.protocol.members.kit import REQUEST_FILE, Kit, check_protection
    from memfhe.protocol.members.signing import fingerprint_of, with_fingerprint
    from memfhe_cli.output.revision import describe_federation
    from memfhe_party.remembering import remember

    _check_options(arguments)
    kind, path = kind_from(arguments), arguments.federation
    federation = path and with_fingerprint(Federation.load(path), arguments.fingerprint, path)
    pin = federation.settings.encoder if federation else None
    if federation:
        check_protection(federation.kind, kind)
    if arguments.data:
        schema = own_encoder(arguments, pin, None, fixed=bool(federation))
    elif arguments.encoder and not federation:
        raise InputError("--encoder goes with --data or --federation; or give it to `join`")
    else:
        schema = Schema(encoder=pin, home=network_for(arguments.encoder, pin))

    sent = _summarise(arguments, kind, federation, schema) if arguments.data else _Sent()
    who = arguments.name, arguments.role, arguments.address
    with storing_noise() if sent.budget else nullcontext(), new_folder(arguments.kit, "a new kit"):
        kit = Kit.create(arguments.kit, *who, outbound=arguments.outbound, kind=kind)
        if sent.budget:
            sent.budget.save(kit.budget_file)
        if kit.role != "cloud":
            keep_network(schema.encoder, schema.home, kit.path)
        remember(kit, read_options(arguments))
        if federation:
            kit.pin(federation)
        file = kit.export_request(sent.summary)

    lines = []
    if federation:
        lines += describe_federation(federation, {})
        lines.append(f"Pinned the federation with the fingerprint {federation.fingerprint}")
    if sent.budget:
        lines.append("Keep this kit. A new one would draw new noise, which costs privacy again.")
    request, fingerprint = kit.path / REQUEST_FILE, fingerprint_of(kit.request)
    fields = {"request": str(request), "fingerprint": fingerprint, "file": str(file)}
    holds = f"public keys, and of the data: {sent.contents}" if sent.summary else "nothing secret"
    report(
        arguments,
        fields | {"kind": kind, "patients": sent.patients},
        *lines,
        f"Send {file} to the organiser. It holds {holds}.",
        f"Tell the organiser its fingerprint by another channel: {fingerprint}",
    )


class _Sent(NamedTuple):
    """What a party's request says of its data."""

    summary: Summary | PrivateSummary | None = None
    contents: str = ""  # a list of what the summary holds
    budget: Budget | None = None
    patients: int | None = None


def _check_options(arguments: Namespace) -> None:
    if arguments.role == "party" and bool(arguments.address) == arguments.outbound:
        raise InputError("a party needs either an --address or --outbound")
    if arguments.fingerprint and not arguments.federation:
        raise InputError("--fingerprint goes with --federation")
    if arguments.federation and not arguments.fingerprint:
        raise InputError(f"--federation {NEEDS_FINGERPRINT}")
    if arguments.data and arguments.role != "party":
        raise InputError("only a party has --data")
    flags = (*READING, "--missing", "--class-statistics", "--group", "--private", "--codebook")
    if not arguments.data and (
        unused := given(arguments, *flags, "--rows-are-patients", "--classes", "--window")
    ):
        raise InputError(f"{unused[0]} goes with --data")


def _summarise(
    arguments: Namespace, kind: Kind, federation: Federation | None, schema: Schema
) -> _Sent:
    from memfhe.methods.private.budget import Budget

    if kind != "private":
        if codebook_of(federation):
            raise InputError("that federation is private, and takes no exact summary; drop --kind")
        return _Sent(*summary_from(arguments, schema, kind))
    codebook = codebook_from(arguments, schema.encoder, codebook_of(federation))
    budget = Budget.new(codebook, epsilon_from(arguments))
    if federation:
        budget.check_fits(federation.private)
    rows = private_rows(arguments, budget.codebook, schema.home)
    budget = budget.released(rows.patients, rows.digest)
    contents = describe_summary(budget.epsilon_spent)
    return _Sent(budget.summary, contents, budget, rows.patient_count)
