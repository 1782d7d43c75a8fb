"""`serve` and `up`. A service imports only its own code, which keeps a party light."""

from argparse import Namespace
from dataclasses import fields
from functools import partial
from typing import TypeVar

from fastapi import FastAPI

from memfhe.protocol.kit import Kit
from memfhe.protocol.organiser import Organiser
from memfhe_cli.launcher import launched, report_to_launcher, wait_for_interrupt
from memfhe_cli.output import note
from memfhe_services.cloud import cluster
from memfhe_services.config import (
    CloudConfig,
    GatewayConfig,
    PartyConfig,
    ServiceConfig,
    available_cores,
)
from memfhe_services.server import serve

C = TypeVar("C", bound=ServiceConfig)


def cloud(arguments: Namespace) -> None:
    from memfhe_services.cloud.app import create_app

    _serve(arguments, create_app(Kit(arguments.kit, "cloud"), _config(arguments, CloudConfig)))


def party(arguments: Namespace) -> None:
    from memfhe_services.party.app import create_app

    _serve(arguments, create_app(Kit(arguments.kit, "party"), _config(arguments, PartyConfig)))


def gateway(arguments: Namespace) -> None:
    from memfhe_cli.commands.user import passphrase
    from memfhe_services.gateway.app import create_app

    kit = Kit(arguments.kit, "user")
    _serve(arguments, create_app(kit, _config(arguments, GatewayConfig), passphrase(kit.path)))


def scheduler(arguments: Namespace) -> None:
    cluster.become_scheduler(arguments.kit, arguments.host, arguments.port)


def worker(arguments: Namespace) -> None:
    cluster.become_worker(
        arguments.kit, arguments.scheduler, arguments.workers or available_cores()
    )


def up(arguments: Namespace) -> None:
    kits = Organiser(arguments.folder).local_kits()
    with launched(kits) as services:
        for service in services:
            kit = service.kit
            note(f"{service.service} of {kit.path}: {kit.member.address or kit.gateway}")
            if kit.role == "party" and not kit.model_file.exists():
                note(f"{kit.name} has no model yet, and cannot vote until `memfhe train` has run")
        print("ready", flush=True)
        wait_for_interrupt(services)


def _config(arguments: Namespace, kind: type[C]) -> C:
    return kind(**{field.name: getattr(arguments, field.name) for field in fields(kind)})


def _serve(arguments: Namespace, app: FastAPI) -> None:
    if arguments.launcher_socket is None:
        serve(app, partial(note, f"serving {arguments.kit}"))
    else:
        serve(app, partial(report_to_launcher, arguments.launcher_socket))
