"""`revise`: a revision with the same members, who keep their identities and tokens."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from memfhe.errors import InputError
from memfhe_cli.options.reading import add_reading
from memfhe_cli.options.revising import add_revising, revising
from memfhe_cli.options.sample import add_sample, settings_like, summary_of
from memfhe_cli.options.subcommands import Subcommands
from memfhe_cli.options.values import assignment, count, listed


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
    add_reading(extend)

    settings = revisions.add("settings", _settings, "choose all settings anew; parties train again")
    add_revising(settings)
    add_sample(settings)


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
        for summary in (summary_of(arguments, path) for path in arguments.like):
            classes += summary.classes
            for column, values in summary.categories.items():
                categories.setdefault(column, []).extend(values)
        if (new := old.extended(classes=classes, categories=categories)).digest == old.digest:
            raise InputError("nothing is new; name what is with --classes, --values or --like")
        organiser.revise(new)


def _settings(arguments: Namespace) -> None:
    with revising(arguments) as organiser:
        settings = settings_like(arguments)
        if settings.digest == organiser.federation.settings.digest:
            raise InputError("those are the settings that the federation has")
        organiser.revise(settings)
