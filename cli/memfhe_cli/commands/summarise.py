from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.errors import InputError
from memfhe.methods.kinds import KINDS, protects_less
from memfhe_cli.options.common import DATA, JSON, OUTPUT, kit_from
from memfhe_cli.options.declaring import Option, takes
from memfhe_cli.options.encoder import keep_network
from memfhe_cli.options.kind import SPEND, kind_options, method_from
from memfhe_cli.options.reading import read_options
from memfhe_cli.options.summarising import SUMMARISING, own_encoder, own_site
from memfhe_cli.output import note, report

if TYPE_CHECKING:
    from memfhe.methods.interface import Method
    from memfhe.methods.steps import Summarised


@takes(DATA, OUTPUT.but("the summary to write"))
@Option("--kit KIT", "instead, write that party's join request anew, with the summary")
@takes(SPEND, JSON, *kind_options("what the summary is for, unless a kit says"), *SUMMARISING)
def run(arguments: Namespace) -> None:
    if bool(arguments.output) == bool(arguments.kit):
        raise InputError("give --output FILE, or else a party's --kit")
    method, path, made = (_into_kit if arguments.kit else _without_kit)(arguments)
    fields = {"file": str(path), "kind": method.kind, "patients": made.patients}
    report(arguments, fields, f"Wrote {path}: {made.contents}.")


def _into_kit(arguments: Namespace) -> tuple[type[Method], Path, Summarised]:
    """Summarise into a kit, by default as its own kind, and never as one that protects less."""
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
