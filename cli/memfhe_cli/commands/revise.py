"""`revise`: a revision with the same members, who keep their identities and tokens."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe_cli.options import sample
from memfhe_cli.options.common import Subcommands, add_strict, note_unused, repeatable
from memfhe_cli.options.encoder import encoder_from
from memfhe_cli.options.kind import choices_from
from memfhe_cli.options.reading import add_reading
from memfhe_cli.options.revising import add_revising, revising
from memfhe_cli.options.values import assignment, listed, quorum

if TYPE_CHECKING:
    from memfhe.methods.choices import Choices
    from memfhe.methods.steps import Site
    from memfhe.protocol.members.organiser import Organiser


def add_options(parser: ArgumentParser) -> None:
    revisions = Subcommands(parser)
    add_revising(revisions.add("sign", _sign, "sign a federation file that has no signature yet"))

    add_revising(least := revisions.add("quorum", _quorum, "change the least quorum"))
    least.add_argument("quorum", type=quorum, metavar="N", help="the least number of votes, or all")

    extend = revisions.add("extend", _extend, "add classes or categories; all models stay valid")
    add_revising(extend)
    add = extend.add_argument
    add("--classes", type=listed(str), default=[], metavar="A,B", help="new classes")
    repeatable(add, "--values", "COLUMN=A,B", "new categories", type=assignment)
    repeatable(add, "--like", "DATA", "data or a summary with some", type=Path)
    add_strict(extend)
    add_reading(extend)

    describe = revisions.add("describe", _describe, "give the columns units and descriptions")
    add_revising(describe)
    describe.add_argument("table", type=Path, metavar="FILE", help="a table of units and meanings")

    settings = revisions.add("settings", _settings, "choose all settings anew; parties train again")
    add_revising(settings)
    sample.add_sample(settings)

    hide = revisions.add("hide-rows", _hide_rows, "let users hide rows, or change what they get")
    add_revising(hide)
    repeatable(hide.add_argument, "--like", "DATA", "a sample, or a summary", type=Path)
    sample.add_release(hide)
    add_strict(hide)
    add_reading(hide)


def _sign(arguments: Namespace) -> None:
    with revising(arguments) as organiser:
        organiser.revise()


def _quorum(arguments: Namespace) -> None:
    with revising(arguments) as organiser:
        organiser.revise(quorum=arguments.quorum)


def _extend(arguments: Namespace) -> None:
    from memfhe.founding.revising import extend

    values = [(column, listed(str)(some)) for column, some in arguments.values]
    with revising(arguments) as organiser:
        sample.tell_of(extend(organiser, *_sites(arguments, organiser), values))


def _describe(arguments: Namespace) -> None:
    from memfhe.founding.revising import describe

    with revising(arguments) as organiser:
        describe(organiser, arguments.table)


def _settings(arguments: Namespace) -> None:
    from memfhe.founding.revising import choose_anew

    with revising(arguments) as organiser:
        sample.tell_of(choose_anew(organiser, *_sites(arguments, organiser)))


def _hide_rows(arguments: Namespace) -> None:
    from memfhe.founding.revising import hide_rows

    with revising(arguments) as organiser:
        if not arguments.like:
            note_unused(arguments, "without --like", "--missing")
        elif organiser.federation.settings.fills:
            arguments.missing = arguments.missing or "fill"
        sample.tell_of(hide_rows(organiser, *_sites(arguments, organiser)))


def _sites(arguments: Namespace, organiser: Organiser) -> tuple[list[Site], Choices]:
    """The federation gives the encoder, unless the command does."""
    method = organiser.federation.method
    schema = encoder_from(arguments, arguments.like, method.settings.encoder, organiser.folder)
    sites = sample.sites_from(arguments, arguments.like)
    return sites, choices_from(arguments, type(method), schema)
