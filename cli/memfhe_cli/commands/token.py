from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

from memfhe_cli.options.common import JSON, KIT, kit_from
from memfhe_cli.options.declaring import Option, switch, takes
from memfhe_cli.output import note, report, table

if TYPE_CHECKING:
    from memfhe_services.gateway.tokens import Tokens

_HOME = KIT.but("a user's kit, or the folder of a model's gateway (or MEMFHE_KIT)")


def _tokens(arguments: Namespace) -> Tokens:
    from memfhe_services.gateway.home import OwnFolder
    from memfhe_services.gateway.tokens import Tokens

    if OwnFolder.is_at(arguments.kit):
        return Tokens(OwnFolder(arguments.kit))
    return Tokens(kit_from(arguments, "user"))


@Option("name APP", "its name in the audit log")
@takes(_HOME, JSON)
@switch("--replace", "revoke its present token too")
def _add(arguments: Namespace) -> None:
    token = _tokens(arguments).add(arguments.name, replace=arguments.replace)
    report(arguments, {"app": arguments.name, "token": token}, token)
    note("keep this token now: the kit holds only its hash")


@takes(_HOME, JSON)
def _list(arguments: Namespace) -> None:
    from memfhe_services.gateway.tokens import KIT_APP

    tokens = _tokens(arguments)
    made: dict[str, str | None] = {KIT_APP: None} if tokens.has_kit_token else {}
    made |= {name: token.created.isoformat() for name, token in tokens.apps.items()}
    apps = [{"app": name, "created": time} for name, time in made.items()]
    rows = [(name, time or "with the kit, as api-token") for name, time in made.items()]
    report(arguments, {"apps": apps}, table(["app", "created"], rows))


@Option("name APP", "its name; `app` is the kit's api-token")
@takes(_HOME)
def _revoke(arguments: Namespace) -> None:
    _tokens(arguments).revoke(arguments.name)
    note(f"the token of {arguments.name} no longer works")


SUBCOMMANDS = {
    "add": (_add, "make a token for an app, and print it once"),
    "list": (_list, "show which apps have a token"),
    "revoke": (_revoke, "stop an app's token from working, at once"),
}
