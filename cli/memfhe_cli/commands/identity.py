"""`identity`: make a member's kit on its own machine."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.data.options import Schema
from memfhe.errors import InputError
from memfhe_cli.options.common import add_json, add_kit, given
from memfhe_cli.options.encoder import keep_network, network_for
from memfhe_cli.options.private import codebook_from, codebook_of, describe_summary, private_rows
from memfhe_cli.options.reading import READING, read_options
from memfhe_cli.options.summarising import add_summarising, own_encoder, summary_from
from memfhe_cli.output import report

if TYPE_CHECKING:
    from memfhe.model.private.summary import PrivateSummary
    from memfhe.protocol.members.budget import Budget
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
    add_summarising(parser)
    add("--federation", type=Path, metavar="FILE", help="of one that is running; saves `join`")
    add("--fingerprint", help="refuse that file unless it has this fingerprint")


def run(arguments: Namespace) -> None:
    from memfhe.protocol.members.federation import Federation
    from memfhe.protocol.members.kit import REQUEST_FILE, Kit
    from memfhe.protocol.members.signing import fingerprint_of, with_fingerprint
    from memfhe_cli.output.revision import describe_federation
    from memfhe_party.remembering import remember

    if arguments.role == "party" and bool(arguments.address) == arguments.outbound:
        raise InputError("a party needs either an --address or --outbound")
    if arguments.fingerprint and not arguments.federation:
        raise InputError("--fingerprint goes with --federation")
    if arguments.data and arguments.role != "party":
        raise InputError("only a party has --data")
    flags = (*READING, "--missing", "--class-statistics", "--group", "--private", "--codebook")
    if not arguments.data and (
        unused := given(arguments, *flags, "--strict", "--classes", "--window")
    ):
        raise InputError(f"{unused[0]} goes with --data")
    path, who = arguments.federation, (arguments.name, arguments.role, arguments.address)
    federation = path and with_fingerprint(Federation.load(path), arguments.fingerprint, path)
    pin = federation.settings.encoder if federation else None
    if arguments.data:
        schema = own_encoder(arguments, pin, None, fixed=bool(federation))
    elif arguments.encoder and not federation:
        raise InputError("--encoder goes with --data or --federation; or give it to `join`")
    else:
        schema = Schema(encoder=pin, home=network_for(arguments.encoder, pin))
    summary, budget, contents = (
        _summary(arguments, federation, schema) if arguments.data else (None, None, "")
    )
    kit = Kit.create(arguments.kit, *who, outbound=arguments.outbound)
    if budget:
        budget.save(kit.budget_file)
    if kit.role != "cloud":
        keep_network(schema.encoder, schema.home, kit.path)
    lines, file = [], kit.export_request(summary)
    remember(kit, read_options(arguments))
    if federation:
        kit.pin(federation)
        lines += describe_federation(federation, {})
        lines.append(f"Pinned the federation with the fingerprint {federation.fingerprint}")
    if budget:
        lines.append("Keep this kit. A new one would draw new noise, which costs privacy again.")
    request, fingerprint = kit.path / REQUEST_FILE, fingerprint_of(kit.request)
    report(
        arguments,
        {"request": str(request), "fingerprint": fingerprint, "file": str(file)},
        *lines,
        f"Send {file} to the organiser. It holds "
        + (f"public keys, and of the data: {contents}." if summary else "nothing secret."),
        f"Tell the organiser its fingerprint by another channel: {fingerprint}",
    )


def _summary(
    arguments: Namespace, federation: Federation | None, schema: Schema
) -> tuple[Summary | PrivateSummary | None, Budget | None, str]:
    """With a private party's budget, and a list of what the summary holds."""
    from memfhe.protocol.members.budget import Budget

    if arguments.private is None:
        if codebook_of(federation):
            raise InputError("that federation is private; choose this party's ε with --private")
        summary, contents = summary_from(arguments, schema)
        return summary, None, contents
    budget = Budget.new(
        codebook_from(arguments, schema.encoder, codebook_of(federation)), arguments.private
    )
    if federation:
        budget.check_fits(federation.private)
    rows = private_rows(arguments, budget.codebook, schema.home)
    budget = budget.released(rows.patients, rows.digest)
    return budget.summary, budget, describe_summary(budget.epsilon_spent)
