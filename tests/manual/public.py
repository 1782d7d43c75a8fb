"""The commands and the Python names that users can rely on."""

import argparse
import dataclasses
import inspect
import re
from importlib import import_module

from memfhe_cli.parser import build_parser

PACKAGES = (
    "memfhe",
    "memfhe.data",
    "memfhe.errors",
    "memfhe.founding",
    "memfhe.model",
    "memfhe_party",
    "memfhe_user",
)


def commands(parser=None, name="memfhe"):
    """Each command's name, as it is typed, with its options and positional arguments."""
    parser = parser or build_parser()
    if hasattr(parser, "load"):
        parser.load()
    groups = [a for a in parser._actions if isinstance(a, argparse._SubParsersAction)]
    public = [a for a in parser._actions if a not in groups and a.help != argparse.SUPPRESS]
    yield name, [action for action in public if action.dest != "help"]
    for group in groups:
        for word, subparser in group.choices.items():
            yield from commands(subparser, f"{name} {word}")


def public_objects():
    for package in PACKAGES:
        module = import_module(package)
        defined = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == package]
        for name in getattr(module, "__all__", defined):
            yield f"{package}.{name}", getattr(module, name)


def public_words(found):
    """Return the names of a function's arguments, or of a class's members and their arguments."""
    if not inspect.isclass(found):
        return _arguments(found) if callable(found) else set()
    own = [base for base in found.__mro__ if base.__module__.startswith("memfhe")]
    words = _arguments(found) if any("__init__" in vars(base) for base in own) else set()
    if dataclasses.is_dataclass(found):
        words |= {field.name for field in dataclasses.fields(found)}
    for name in {name for base in own for name in vars(base)}:
        if not re.fullmatch(r"_.*|set_.*_request", name):  # scikit-learn makes the latter
            words.add(name)
            if inspect.isroutine(member := getattr(found, name)) and callable(member):
                words |= _arguments(member)
    return {word for word in words if re.fullmatch(r"[a-zA-Z]\w+", word)}


def _arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)} - {
        "self"
    }
