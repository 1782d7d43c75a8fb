"""`token`: give each app its own token for the gateway, list them, or revoke one."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from memfhe_cli.options.common import Subcommands, add_json, add_kit, kit_from
from memfhe_cli.output import note, report, table

if TYPE_CHECKING:
    from memfhe_services.gateway.tokens import Tokens


def add_options(parser: ArgumentParser) -> None:
    tokens = Subcommands(parser)
    add = tokens.add("add", _add, "make a token for an app, and print it once")
    add.add_argument("name", metavar="APP", help="its name in the audit log")
    add.add_argument("--replace", action="store_true", help="revoke its present token too")
    listing = tokens.add("list", _list, "show which apps have a token")
    revoke = tokens.add("revoke", _revoke, "stop an app's token from working, at once")
    revoke.add_argument("name", metavar="APP", help="its name; `app` is the kit's api-token")
    for command in (add, listing, revoke):
        add_kit(command)
    for command in (add, listing):
        add_json(command)


def _tokens(arguments: Namespace) -> Tokens:
    from memfhe_services.gateway.tokens import Tokens

    return Tokens(kit_from(arguments, "user"))


def _add(arguments: Namespace) -> None:
    token = _tokens(arguments).add(arguments.name, replace=arguments.replace)
    report(arguments, {"app": arguments.name, "token": token}, token)
    note("keep this token now: the kit holds only its hash")


def _list(arguments: Namespace) -> None:
    from memfhe_services.gateway.tokens import KIT_APP

    tokens = _tokens(arguments)
    made: dict[str, str | None] = {KIT_APP: None} if tokens.has_kit_token else {}
    made |= {name: token.created.isoformat() for name, token in tokens.apps.items()}
    apps = [{"app": name, "created": time} for name, time in made.items()]
    rows = [(name, time or "with the kit, as api-token") for name, time in made.items()]
    report(arguments, {"apps": apps}, table(["app", "created"], rows))


def _revoke(arguments: Namespace) -> None:
    _tokens(arguments).revoke(arguments.name)
    note(f"the token of {arguments.name} no longer works")
