"""A service's settings, as flags and environment variables."""

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import fields
from typing import TypeVar

from memfhe_cli.options.values import count, natural, positive
from memfhe_services.scaffold.config import ServiceConfig

C = TypeVar("C", bound=ServiceConfig)


def add_config(parser: ArgumentParser, config: type[ServiceConfig]) -> None:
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


def config_from(arguments: Namespace, kind: type[C]) -> C:
    return kind(**{field.name: getattr(arguments, field.name) for field in fields(kind)})
