"""`summarise`: export what `init` needs of data."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.errors import InputError
from memfhe.methods.kinds import KINDS, protects_less
from memfhe_cli.options.common import add_json, kit_from
from memfhe_cli.options.encoder import keep_network
from memfhe_cli.options.kind import add_kind, method_from
from memfhe_cli.options.reading import read_options
from memfhe_cli.options.summarising import add_summarising, own_encoder, own_site
from memfhe_cli.options.values import positive
from memfhe_cli.output import note, report

if TYPE_CHECKING:
    from memfhe.methods.interface import Method
    from memfhe.methods.steps import Summarised


def add_options(parser: ArgumentParser) -> None:
    add_json(parser)
    add_kind(parser, "what the summary is for, unless a kit says")
    add_summarising(parser)
    add = parser.add_argument
    add("data", type=Path, metavar="DATA", help="a party's own rows")
    add("--output", type=Path, metavar="FILE", help="the summary to write")
    add("--kit", type=Path, help="instead, write that party's join request anew, with the summary")
    words = "a private party: draw noise for other rows, at up to this ε more"
    add("--spend", type=positive, metavar="EPSILON", help=words)


def run(arguments: Namespace) -> None:
    if bool(arguments.output) == bool(arguments.kit):
        raise InputError("give --output FILE, or else a party's --kit")
    method, path, made = (_into_kit if arguments.kit else _without_kit)(arguments)
    fields = {"file": str(path), "kind": method.kind, "patients": made.patients}
    report(arguments, fields, f"Wrote {path}: {made.contents}.")


def _into_kit(arguments: Namespace) -> tuple[type[Method], Path, Summarised]:
    """A kit's summary is by default of its own kind, and is never of one that protects less."""
    from memfhe_party.training import summarise_into

    least = (kit := kit_from(arguments, "party")).least_kind
    method = method_from(arguments, least or KINDS[0])
    if protects_less(method.kind, least):
        raise InputError(
            f"{kit.path} is of the {least} kind, and sends no {method.kind} kind's summary"
        )
    known = kit.own_schema()
    schema = own_encoder(arguments, known.encoder, kit.path, fixed=known.by_codebook)
    site, choices = own_site(arguments, method, schema)
    made = summarise_into(kit, method, site, choices, read_options(arguments))
    keep_network(schema.encoder, schema.home, kit.path)
    return method, kit.request_to_send, made


def _without_kit(arguments: Namespace) -> tuple[type[Method], Path, Summarised]:
    from memfhe.files import is_there
    from memfhe.outputs import SUMMARY, check_output

    method, path = method_from(arguments), arguments.output
    if arguments.spend:
        raise InputError("--spend goes with a private party's --kit")
    if method.noisy and is_there(path):
        raise InputError(
            f"{path} is there already. A private summary replaces no file, not even an earlier "
            "one, since making it again would cost privacy again"
        )
    check_output(path, SUMMARY, arguments.data)
    schema = own_encoder(arguments, None, None, fixed=False)
    made = method.summarise(*own_site(arguments, method, schema), None)
    with method.storing():
        made.summary.save(path, private=False)
    if method.noisy:
        note(
            "no kit has counted this summary, so send out no other of these patients. `init "
            "--like` counts it for the kits that it makes; a party with its own kit should give "
            "--kit instead"
        )
    return method, path, made
