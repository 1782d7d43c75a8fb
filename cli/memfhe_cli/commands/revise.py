"""`revise`: a revision with the same members, who keep their identities and tokens."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from memfhe_cli.options import sample
from memfhe_cli.options.common import Subcommands, add_strict, note_unused, repeatable
from memfhe_cli.options.reading import READING, add_reading
from memfhe_cli.options.revising import add_revising, revising
from memfhe_cli.options.values import assignment, listed, quorum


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
        sites = sample.sites_from(arguments, arguments.like, None, organiser)
        sample.tell_of_sites(sites, extend(organiser, sites, arguments.classes, values))


def _describe(arguments: Namespace) -> None:
    from memfhe.founding.revising import describe

    with revising(arguments) as organiser:
        describe(organiser, arguments.table)


def _settings(arguments: Namespace) -> None:
    from memfhe.founding.revising import choose_anew

    with revising(arguments) as organiser:
        hides = organiser.federation.hiding is not None
        sites = sample.sites_from(arguments, arguments.like, None, organiser, hides)
        sample.tell_of_sites(sites, choose_anew(organiser, sites, **sample.choices_from(arguments)))


def _hide_rows(arguments: Namespace) -> None:
    from memfhe.founding.revising import hide_rows
    from memfhe.founding.sites import Sites

    with revising(arguments) as organiser:
        if not arguments.like:
            note_unused(arguments, "without --like", *READING, "--missing")
        elif organiser.federation.settings.fills:
            arguments.missing = arguments.missing or "fill"
        sites = (
            sample.sites_from(arguments, arguments.like, None, organiser, True)
            if arguments.like
            else Sites()
        )
        notes = hide_rows(organiser, sites, arguments.release)
        sample.tell_of_sites(Sites() if organiser.federation.private else sites, notes)
