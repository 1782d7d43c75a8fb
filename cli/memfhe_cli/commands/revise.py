"""These revisions keep the members, with their identities and tokens."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

from memfhe_cli.options.common import CLASSES, STRICT, note_unused
from memfhe_cli.options.declaring import Option, repeatable, takes
from memfhe_cli.options.encoder import encoder_from
from memfhe_cli.options.kind import choices_from
from memfhe_cli.options.reading import READING
from memfhe_cli.options.revising import REVISING, revising
from memfhe_cli.options.sample import LIKE, RELEASE, SAMPLE, sites_from, tell_of
from memfhe_cli.options.values import assignment, listed, quorum

if TYPE_CHECKING:
    from memfhe.methods.choices import Choices
    from memfhe.methods.steps import Site
    from memfhe.protocol.members.organiser import Organiser


@takes(*REVISING)
def _sign(arguments: Namespace) -> None:
    with revising(arguments) as organiser:
        organiser.revise()


@takes(*REVISING)
@Option("quorum N", "the least number of votes, or all", type=quorum)
def _quorum(arguments: Namespace) -> None:
    with revising(arguments) as organiser:
        organiser.revise(quorum=arguments.quorum)


@takes(*REVISING, CLASSES, STRICT, *READING)
@repeatable("--values COLUMN=A,B", "new categories", type=assignment)
@LIKE.but("data or a summary that has new ones; repeatable")
def _extend(arguments: Namespace) -> None:
    from memfhe.founding.revising import extend

    values = [(column, listed(str)(some)) for column, some in arguments.values]
    with revising(arguments) as organiser:
        tell_of(extend(organiser, *_sites(arguments, organiser), values))


@takes(*REVISING)
@Option("table FILE", "a table of the columns' units and meanings")
def _describe(arguments: Namespace) -> None:
    from memfhe.founding.revising import describe

    with revising(arguments) as organiser:
        describe(organiser, arguments.table)


@takes(*REVISING, *SAMPLE)
def _settings(arguments: Namespace) -> None:
    from memfhe.founding.revising import choose_anew

    with revising(arguments) as organiser:
        tell_of(choose_anew(organiser, *_sites(arguments, organiser)))


@takes(*REVISING, LIKE, RELEASE, STRICT, *READING)
def _hide_rows(arguments: Namespace) -> None:
    from memfhe.founding.revising import hide_rows

    with revising(arguments) as organiser:
        if not arguments.like:
            note_unused(arguments, "without --like", "--missing")
        elif organiser.federation.settings.fills:
            arguments.missing = arguments.missing or "fill"
        tell_of(hide_rows(organiser, *_sites(arguments, organiser)))


@takes(*REVISING, STRICT)
@Option("requests FILE", "a party's request, as its `train` or `pool` wrote it", nargs="+")
def _take_in(arguments: Namespace) -> None:
    from memfhe.founding.revising import take_in
    from memfhe.founding.sites import site_of
    from memfhe.protocol.members.federation import JoinRequest

    sites = [site_of(str(path), JoinRequest.load(path)) for path in arguments.requests]
    with revising(arguments) as organiser:
        choices = choices_from(arguments, type(organiser.federation.method))
        tell_of(take_in(organiser, sites, choices))


@takes(*REVISING)
@Option("pools POOL", "a pool's name, as `status` lists it", nargs="+")
def _leave_out(arguments: Namespace) -> None:
    from memfhe.founding.revising import leave_out

    with revising(arguments) as organiser:
        tell_of(leave_out(organiser, arguments.pools))


def _sites(arguments: Namespace, organiser: Organiser) -> tuple[list[Site], Choices]:
    """Return the sites and the choices, with the federation's encoder unless one is given."""
    method = organiser.federation.method
    schema = encoder_from(arguments, arguments.like, method.settings.encoder, organiser.folder)
    sites = sites_from(arguments, arguments.like)
    return sites, choices_from(arguments, type(method), schema)


SUBCOMMANDS = {
    "take-in": (_take_in, "take in private parties' new patients, or pools of contributors"),
    "leave-out": (_leave_out, "take a pool of contributors out of the model"),
    "extend": (_extend, "add classes or categories; all models stay valid"),
    "describe": (_describe, "give the columns units and descriptions"),
    "quorum": (_quorum, "change the least quorum"),
    "hide-rows": (_hide_rows, "let users hide rows, or change what they get"),
    "settings": (_settings, "choose all settings anew; parties train again"),
    "sign": (_sign, "sign a federation file that has no signature yet"),
}
