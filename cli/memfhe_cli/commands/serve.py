"""Each service imports only its own code, which keeps a party light."""

from __future__ import annotations

import os
from argparse import SUPPRESS, Namespace
from collections.abc import Callable
from dataclasses import Field, fields
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, cast

from memfhe.errors import AuthenticationError, InputError
from memfhe.imports import loading
from memfhe_cli.options.common import KIT, kit_from, note_unused, passphrase
from memfhe_cli.options.declaring import Option, Run, Subject, takes
from memfhe_cli.options.gateway import SERVED, model_home
from memfhe_cli.options.source import live_kit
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
    from fastapi import FastAPI

    from memfhe.protocol.members.federation import Role
    from memfhe.protocol.members.kit import Kit


_SUBJECTS = {  # every other setting of a service is a limit
    **dict.fromkeys(("workers", "scheduler"), Subject.MAIN),
    **dict.fromkeys(("host", "port", "proxy", "allowed_hosts"), Subject.NETWORK),
    **dict.fromkeys(("audit_log", "metrics_token"), Subject.LOGS),
}


def _service(name: str, config: type[Any], arguments: Namespace) -> None:
    with loading():
        create_app = import_module(f"memfhe_services.{name}.app").create_app
    kit = _kit(arguments, cast("Role", name))
    if name == "cloud" and arguments.scheduler:
        note_unused(arguments, "with --scheduler", "--workers")
    _serve(create_app(kit, _settings(config, arguments)), arguments.kit, arguments)


def _gateway(arguments: Namespace) -> None:
    with loading():
        from memfhe_services.gateway.app import create_app, create_model_app
    config = _settings(GatewayConfig, arguments)
    if arguments.model:
        note_unused(arguments, "with --model", "--deadline", "--proxy")
        app = create_model_app(arguments.model, home := model_home(arguments), config)
        _serve(app, f"{arguments.model}, with the tokens of {home.path},", arguments)
    else:
        note_unused(arguments, "without --model", "--state")
        arguments.kit = live_kit(arguments)
        kit = _kit(arguments, "user")
        _serve(create_app(kit, config, passphrase(kit.path)), arguments.kit, arguments)


def _settings(config: type[Any], arguments: Namespace) -> Any:
    return config(**{field.name: getattr(arguments, field.name) for field in fields(config)})


def _serve(app: FastAPI, what: object, arguments: Namespace) -> None:
    with loading():
        from memfhe_cli.deploy.launcher import report_to_launcher
        from memfhe_services.scaffold.server import serve
    if arguments.launcher_socket is None:
        serve(app, lambda place: note(f"serving {what} {place}"))
    else:
        serve(app, lambda _: report_to_launcher(arguments.launcher_socket))


@takes(KIT)
@Option("--host", "the interface to listen on", Subject.NETWORK, default="127.0.0.1")
@Option("--port N", "the port to listen on", Subject.NETWORK, default=8786)
def _scheduler(arguments: Namespace) -> None:
    from memfhe_services.cloud import cluster

    note(f"starting the scheduler at tls://{arguments.host}:{arguments.port}")
    cluster.become_scheduler(arguments.kit, arguments.host, arguments.port)


@takes(KIT)
@Option("--scheduler tls://HOST:PORT", "the scheduler's address", required=True)
@Option("--workers N", "processes (default: one for each core)")
def _worker(arguments: Namespace) -> None:
    from memfhe_services.cloud import cluster

    note(f"starting workers for the scheduler at {arguments.scheduler}")
    cluster.become_worker(
        arguments.kit, arguments.scheduler, arguments.workers or available_cores()
    )


def _kit(arguments: Namespace, role: Role) -> Kit:
    """Return the kit. If it has only pinned its federation, fetch the revision that lists it."""
    from memfhe.protocol.transport.network import PROXY_VARIABLE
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


def _setting(setting: Field[Any]) -> Option:
    """Return the option for a service's setting, whose default comes from the environment."""
    parsers: dict[type, Callable[[str], object]] = {str: str, float: positive}
    parse = parsers.get(type(setting.default), count if setting.default else natural)
    return Option(
        f"--{setting.name.replace('_', '-')} {'TEXT' if parse is str else 'N'}",
        setting.metadata["help"],
        _SUBJECTS.get(setting.name, Subject.LIMITS),
        variable=f"MEMFHE_{setting.name.upper()}",
        type=parse,
        default=setting.default,
    )


def _subcommand(name: str, config: type[ServiceConfig], run: Run, *own: Option) -> tuple[Run, str]:
    launcher = Option("--launcher-socket", SUPPRESS, type=int)
    run = takes(*own, launcher, *map(_setting, fields(config)))(run)
    return run, f"run the {name}; each flag can also be set as MEMFHE_<FLAG>"


SUBCOMMANDS = {
    "cloud": _subcommand("cloud", CloudConfig, partial(_service, "cloud", CloudConfig), KIT),
    "party": _subcommand("party", PartyConfig, partial(_service, "party", PartyConfig), KIT),
    "gateway": _subcommand("gateway", GatewayConfig, _gateway, *SERVED),
    "scheduler": (_scheduler, "run the cloud's Dask scheduler"),
    "worker": (_worker, "run Dask workers for the cloud"),
}
