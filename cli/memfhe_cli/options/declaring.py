"""An option is declared as a value, which decorates the function of each command that takes it."""

import os
from argparse import BooleanOptionalAction, Namespace, _ActionsContainer
from collections.abc import Callable
from enum import StrEnum
from typing import Any

from memfhe_cli.options.values import count, listed

Run = Callable[[Namespace], None]


class Subject(StrEnum):
    """Every option has one of these subjects, and a command's help shows them in this order."""

    MAIN = "main arguments"
    KIND = "the kind of federation"
    MEMBERS = "members"
    JOINING = "joining a federation that is running"
    RULES = "what the party answers"
    NETWORK = "where services run"
    LOGS = "logs and metrics"
    TRIAL = "splitting and testing"
    ANSWERS = "the answers"
    ASKING = "asking the federation"
    COLUMNS = "columns, by name or by number from 1"
    PATIENTS = "patients"
    GLOSSARY = "classes and descriptions"
    MISSING = "missing values"
    MENDING = "mending values"
    IMAGES = "images and embeddings"
    CHECKS = "checks"
    OUTPUT = "output"
    # Few users need the rest.
    FILE_FORM = "the file's form, where it cannot be worked out"
    MODEL = "tuning the paper's model"
    SCORES = "scaling, and the paper's score code"
    NOISE = "the paper's weak noise, which is not the privacy of --private"
    LIMITS = "limits"


class Option:
    """An option is spelt as in help: `--window BLACK WHITE`, `--role {party,user}`, `folder DIR`.

    A value named FILE, DIR, DATA or KIT is a path, N is a count, and A,B are names. The `settings`
    of `add_argument` overrule that, and an environment `variable` replaces their default.
    """

    def __init__(
        self,
        spelling: str,
        help: str,
        subject: Subject = Subject.MAIN,
        variable: str = "",
        **settings: Any,
    ) -> None:
        self.spelling, self.help, self.subject = spelling, help, subject
        self.variable, self.settings = variable, settings

    def __call__(self, run: Run) -> Run:
        return takes(self)(run)

    def __str__(self) -> str:
        """Return the flag that changes the default."""
        flag = self.spelling.split()[0]
        return flag.replace("--", "--no-") if self.settings.get("default") is True else flag

    def but(self, help: str = "", subject: Subject | None = None, **settings: Any) -> "Option":
        """Return the same option, with what differs for one command."""
        help, subject = help or self.help, subject or self.subject
        return Option(self.spelling, help, subject, self.variable, **self.settings | settings)

    def add_to(self, group: _ActionsContainer) -> None:
        name, _, value = self.spelling.partition(" ")
        settings = _settings_for(value) | self.settings
        if default := os.environ.get(self.variable):
            settings |= {"default": default, "required": False}
        group.add_argument(name, help=self._help_with_default(), **settings)

    def _help_with_default(self) -> str:
        default = self.settings.get("default")
        if not default or "default" in self.help:
            return self.help
        if isinstance(default, list | tuple):
            default = ("," if isinstance(default, list) else " ").join(map(str, default))
        return f"{self.help} (default: {'on' if default is True else default})"


def _settings_for(value: str) -> dict[str, Any]:
    from pathlib import Path  # which the list of commands need not wait for

    types = {"FILE": Path, "DIR": Path, "DATA": Path, "KIT": Path, "N": count, "A,B": listed(str)}
    if value.startswith("{"):
        return {"choices": value.strip("{}").split(",")}
    if len(names := value.split()) > 1:
        return {"metavar": tuple(names), "nargs": len(names)}
    return {"metavar": value, "type": types.get(value)} if value else {}


def switch(flag: str, help: str, subject: Subject = Subject.MAIN) -> Option:
    return Option(flag, help, subject, action="store_true")


def on_or_off(flag: str, help: str, subject: Subject = Subject.MAIN, **settings: Any) -> Option:
    return Option(flag, help, subject, action=BooleanOptionalAction, **settings)


def repeatable(spelling: str, help: str, **settings: Any) -> Option:
    return Option(spelling, f"{help}; repeatable", action="append", default=[], **settings)


def about(subject: Subject, *options: Option) -> list[Option]:
    """Return the options, all under one subject."""
    return [option.but(subject=subject) for option in options]


def takes(*options: Option) -> Callable[[Run], Run]:
    """Give a command these options, before those that are declared beneath them."""

    def decorate(run: Run) -> Run:
        vars(run)["options"] = (*options, *options_of(run))
        return run

    return decorate


def options_of(run: Run) -> tuple[Option, ...]:
    return getattr(run, "options", ())
