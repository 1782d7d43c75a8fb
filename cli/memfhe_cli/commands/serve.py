"""`serve`: run one service, which imports only its own code. That keeps a party light."""

from __future__ import annotations

import os
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, cast

from memfhe.errors import AuthenticationError, InputError
from memfhe.imports import loading
from memfhe_cli.options.common import Subcommands, add_kit, kit_from, note_unused, passphrase
from memfhe_cli.options.values import count, natural, positive
from memfhe_cli.output import note
from memfhe_services.scaffold.config import (
    CloudConfig,
    GatewayConfig,
    PartyConfig,
    ServiceConfig,
    available_cores,
)

if TYPE_CHECKING:
    from memfhe.protocol.members.federation import Role
    from memfhe.protocol.members.kit import Kit


def add_options(parser: ArgumentParser) -> None:
    services = Subcommands(parser)
    for name, config in ("cloud", CloudConfig), ("party", PartyConfig), ("gateway", GatewayConfig):
        summary = f"run the {name}; each flag can also be set as MEMFHE_<FLAG>"
        service = services.add(name, partial(_service, name, config), summary)
        add_kit(service)
        _add_config(service, config)
        service.add_argument("--launcher-socket", type=int, help=SUPPRESS)

    scheduler = services.add("scheduler", _scheduler, "run the cloud's Dask scheduler")
    add_kit(scheduler)
    scheduler.add_argument("--host", default="127.0.0.1", help="to listen on (default: 127.0.0.1)")
    scheduler.add_argument("--port", type=count, default=8786, help="to listen on (default: 8786)")

    worker = services.add("worker", _worker, "run Dask workers for the cloud")
    add_kit(worker)
    worker.add_argument(
        "--scheduler", required=True, metavar="tls://HOST:PORT", help="the scheduler's address"
    )
    worker.add_argument(
        "--workers", type=count, metavar="N", help="processes (default: one for each core)"
    )


def _service(name: str, config: type[Any], arguments: Namespace) -> None:
    with loading():
        from memfhe_cli.deploy.launcher import report_to_launcher
        from memfhe_services.scaffold.server import serve

        create_app = import_module(f"memfhe_services.{name}.app").create_app
    kit = _kit(arguments, role := cast("Role", "user" if name == "gateway" else name))
    secrets = [passphrase(kit.path)] if role == "user" else []
    if name == "cloud" and arguments.scheduler:
        note_unused(arguments, "with --scheduler", "--workers")
    settings = {field.name: getattr(arguments, field.name) for field in fields(config)}
    app = create_app(kit, config(**settings), *secrets)
    if arguments.launcher_socket is None:
        serve(app, lambda place: note(f"serving {arguments.kit} {place}"))
    else:
        serve(app, lambda _: report_to_launcher(arguments.launcher_socket))


def _scheduler(arguments: Namespace) -> None:
    from memfhe_services.cloud import cluster

    note(f"starting the scheduler at tls://{arguments.host}:{arguments.port}")
    cluster.become_scheduler(arguments.kit, arguments.host, arguments.port)


def _worker(arguments: Namespace) -> None:
    from memfhe_services.cloud import cluster

    note(f"starting workers for the scheduler at {arguments.scheduler}")
    cluster.become_worker(
        arguments.kit, arguments.scheduler, arguments.workers or available_cores()
    )


def _kit(arguments: Namespace, role: Role) -> Kit:
    """One that has only pinned its federation first fetches the revision that lists it."""
    from memfhe.protocol.transport.direct import PROXY_VARIABLE
    from memfhe.protocol.transport.peers import fetch_newest

    if arguments.proxy:
        os.environ[PROXY_VARIABLE] = arguments.proxy
    kit = kit_from(arguments, role)
    if not kit.is_listed_in(kit.federation):
        if role == "cloud":
            raise InputError("a cloud takes the revision that lists it with `memfhe join`")
        try:
            fetch_newest(kit)
        except AuthenticationError:
            raise InputError(f"the organiser has yet to add {kit.name}, and publish that") from None
        if not kit.is_listed_in(kit.federation):
            raise InputError(f"a revision needs your consent; see `memfhe join --kit {kit.path}`")
    return kit


def _add_config(parser: ArgumentParser, config: type[ServiceConfig]) -> None:
    """A flag for each setting, whose default comes from the environment."""
    for setting in fields(config):
        parsers: dict[type, Callable[[str], object]] = {str: str, float: positive}
        parse = parsers.get(type(setting.default), count if setting.default else natural)
        shown = f" (default: {setting.default})" if setting.default else ""
        parser.add_argument(
            f"--{setting.name.replace('_', '-')}",
            type=parse,
            default=os.environ.get(f"MEMFHE_{setting.name.upper()}") or setting.default,
            metavar="TEXT" if parse is str else "N",
            help=setting.metadata["help"] + shown,
        )
