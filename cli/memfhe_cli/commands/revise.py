"""`revise`: a revision with the same members, who keep their identities and tokens."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from memfhe.errors import InputError
from memfhe_cli.options.common import add_strict, note_unused
from memfhe_cli.options.hiding import add_release, notes_on
from memfhe_cli.options.reading import READING, add_reading
from memfhe_cli.options.revising import add_revising, revising
from memfhe_cli.options.sample import (
    add_sample,
    compare_newcomers,
    compare_sites,
    merged,
    settings_like,
    sites_like,
)
from memfhe_cli.options.subcommands import Subcommands
from memfhe_cli.options.values import assignment, count, listed
from memfhe_cli.output import note


def add_options(parser: ArgumentParser) -> None:
    revisions = Subcommands(parser)
    many: dict[str, Any] = {"action": "append", "default": []}
    add_revising(revisions.add("sign", _sign, "sign a federation file that has no signature yet"))

    add_revising(quorum := revisions.add("quorum", _quorum, "change the least quorum"))
    quorum.add_argument("quorum", type=count, metavar="N", help="the least number of votes")

    extend = revisions.add("extend", _extend, "add classes or categories; all models stay valid")
    add_revising(extend)
    add = extend.add_argument
    add("--classes", type=listed(str), default=[], metavar="A,B", help="new classes")
    add(
        "--values", type=assignment, metavar="COLUMN=A,B", help="new categories; repeatable", **many
    )
    add("--like", type=Path, metavar="DATA", help="data or a summary with some; repeatable", **many)
    add_strict(extend)
    add_reading(extend)

    describe = revisions.add("describe", _describe, "give the columns units and descriptions")
    add_revising(describe)
    describe.add_argument("table", type=Path, metavar="FILE", help="a table of units and meanings")

    settings = revisions.add("settings", _settings, "choose all settings anew; parties train again")
    add_revising(settings)
    add_sample(settings)

    hide = revisions.add("hide-rows", _hide_rows, "let users hide rows, or change what they get")
    add_revising(hide)
    hide.add_argument(
        "--like", type=Path, metavar="DATA", help="a sample, or a summary; repeatable", **many
    )
    add_release(hide)
    add_strict(hide)
    add_reading(hide)


def _sign(arguments: Namespace) -> None:
    with revising(arguments) as organiser:
        organiser.revise()


def _quorum(arguments: Namespace) -> None:
    with revising(arguments) as organiser:
        organiser.revise(quorum=arguments.quorum)


def _extend(arguments: Namespace) -> None:
    with revising(arguments) as organiser:
        old = organiser.federation.settings
        classes, categories = list(arguments.classes), dict[str, list[str]]()
        for column, values in arguments.values:
            categories.setdefault(column, []).extend(listed(str)(values))
        sites = sites_like(arguments, arguments.like)
        compare_newcomers(arguments, sites, organiser.federation)
        for summary in sites.values():
            classes += summary.classes
            for column, values in summary.categories.items():
                categories.setdefault(column, []).extend(values)
        if (new := old.extended(classes=classes, categories=categories)).digest == old.digest:
            raise InputError("nothing is new; name what is with --classes, --values or --like")
        organiser.revise(new)


def _describe(arguments: Namespace) -> None:
    from memfhe.scoring.describing import described

    with revising(arguments) as organiser:
        old = organiser.federation.settings
        new = described(old, arguments.table, organiser.federation.parties)
        if new.glossary == old.glossary:
            raise InputError("those are the descriptions that the federation has")
        organiser.revise(new)


def _settings(arguments: Namespace) -> None:
    from memfhe.scoring.hiding import Hiding

    with revising(arguments) as organiser:
        summary = merged(sites := sites_like(arguments, arguments.like))
        settings = settings_like(arguments, summary, organiser.federation.parties)
        present = organiser.federation.settings
        if settings.digest == present.digest:
            raise InputError("those are the settings that the federation has")
        if not arguments.describe and present.glossary != settings.glossary:
            settings = settings.model_copy(update={"glossary": present.glossary})
            note("the units and descriptions stay as they were; --describe replaces them")
        compare_sites(arguments, sites, settings)
        old = organiser.federation.hiding
        organiser.revise(settings, hiding=old and Hiding.of(summary, settings, old.release))


def _hide_rows(arguments: Namespace) -> None:
    from memfhe.scoring.hiding import Hiding

    with revising(arguments) as organiser:
        old, settings = organiser.federation.hiding, organiser.federation.settings
        release = arguments.release or organiser.federation.release
        if old and not arguments.like:
            note_unused(arguments, "without --like", *READING, "--missing")
            new = old.model_copy(update={"release": release})
        else:
            arguments.missing = arguments.missing or ("fill" if settings.fills else None)
            summary = merged(sites := sites_like(arguments, arguments.like))
            compare_sites(arguments, sites, settings)
            new = Hiding.of(summary, settings, release)
        if new == old:
            raise InputError("the federation hides rows in just that way already")
        organiser.revise(hiding=new)
        note(*notes_on(new, settings))
