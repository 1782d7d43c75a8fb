"""All that a program can rely on, as one fact a line. It describes whichever memfhe is imported.

A fact is "SUBJECT | PROPERTY". A later release must keep every fact, except that it may drop a
demand ("needs ..."), and it must not add a demand to a subject that it already had.
"""

import argparse
import dataclasses
import inspect
import re
from importlib import import_module
from importlib.util import find_spec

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
_PROTOCOLS = ("__len__", "__enter__", "__exit__", "__aenter__", "__aexit__")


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
    for package in filter(find_spec, PACKAGES):  # the release has fewer
        module = import_module(package)
        defined = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == package]
        for name in getattr(module, "__all__", defined):
            yield f"{package}.{name}", getattr(module, name)


def command_facts():
    for command, actions in commands():
        yield f"{command} | exists"
        for place, action in enumerate(a for a in actions if not a.option_strings):
            yield f"{command} | takes argument {place + 1}"
            if action.nargs not in ("?", "*"):
                yield f"{command} | needs argument {place + 1}"
        for action in actions:
            for flag in action.option_strings:
                values = 1 if action.nargs in (None, "?") else action.nargs
                repeats = ", repeatedly" if isinstance(action, argparse._AppendAction) else ""
                yield f"{command} | takes {flag} with {values} values{repeats}"
                yield from (f"{command} | takes {flag} {choice}" for choice in action.choices or ())
                if action.required:
                    yield f"{command} | needs {flag}"


def python_facts():
    for name, found in public_objects():
        yield f"{name} | exists"
        if not inspect.isclass(found):
            yield from _signature_facts(name, found) if callable(found) else ()
            continue
        own = [base for base in found.__mro__ if base.__module__.startswith("memfhe")]
        if any("__init__" in vars(base) for base in own):
            yield from _signature_facts(name, found)
        if issubclass(found, Exception):
            yield from (f"{name} | is a {base.__name__}" for base in found.__mro__[1:-2])
            yield f"{name} | has the code {found.code} and the status {found.status}"
        if dataclasses.is_dataclass(found):
            yield from (f"{name} | has {field.name}" for field in dataclasses.fields(found))
        for member in {member for base in own for member in vars(base)}:
            if not member.startswith("_") or member in _PROTOCOLS:
                yield from _member_facts(name, member, getattr(found, member))


def _member_facts(owner, name, member):
    if name.startswith("set_") and name.endswith("_request"):  # scikit-learn makes these
        return
    yield f"{owner} | has {name}"
    if inspect.isroutine(member) and callable(member) and name not in _PROTOCOLS:
        use = "awaited" if inspect.iscoroutinefunction(member) else "called"
        yield f"{owner}.{name} | is {use}"
        yield from _signature_facts(f"{owner}.{name}", member)


def _signature_facts(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        yield f"{name} | takes {parameter.name}"
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{name} | takes {parameter.name} in place {place + 1}"
        if parameter.default is parameter.empty:
            yield f"{name} | needs {parameter.name}"


def route_facts(documents):
    """From each service's OpenAPI document."""
    for service, document in documents.items():
        for path, methods in document["paths"].items():
            for method, operation in methods.items():
                route = f"{service} {method.upper()} {path}"
                yield f"{route} | exists"
                yield from _operation_facts(route, operation, document)


def _operation_facts(route, operation, document):
    for parameter in operation.get("parameters", ()):
        yield f"{route} | takes {parameter['name']} in the {parameter['in']}"
        if parameter.get("required"):
            yield f"{route} | needs {parameter['name']}"
    for kind, body in operation.get("requestBody", {}).get("content", {}).items():
        yield f"{route} {kind} | exists"
        for key, required in _schema_keys(body.get("schema", {}), document):
            yield f"{route} {kind} | takes {key}"
            if required and "." not in key:
                yield f"{route} {kind} | needs {key}"
    for status, reply in operation["responses"].items():
        for kind, body in reply.get("content", {}).items() if status.startswith("2") else ():
            yield f"{route} | answers {status} with {kind}"
            for key, _ in _schema_keys(body.get("schema", {}), document):
                yield f"{route} | answers {status} with {key}"


def _schema_keys(schema, document, prefix=""):
    if "$ref" in schema:
        schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    for part in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), schema.get("items")):
        yield from _schema_keys(part, document, prefix) if part else ()
    for key, value in schema.get("properties", {}).items():
        yield prefix + key, key in schema.get("required", ())
        yield from _schema_keys(value, document, f"{prefix}{key}.")


def printed_facts(command, printed, prefix=""):
    """From what `memfhe COMMAND --json` printed."""
    if isinstance(printed, list):
        for item in printed:
            yield from printed_facts(command, item, prefix)
    elif isinstance(printed, dict):
        for name, value in printed.items():
            key = re.sub("^[0-9a-f]{32}$", "QUERY", name)
            yield f"memfhe {command} --json | prints {prefix}{key}"
            yield from printed_facts(command, value, f"{prefix}{key}.")


def breaks(released, current):
    """The released facts that no longer hold, and the new demands on released subjects."""
    released, current = set(released), set(current)
    subjects = {fact.partition(" | ")[0] for fact in released}
    lost = [f"lost: {fact}" for fact in released - current if " | needs " not in fact]
    demands = [
        f"new: {fact}"
        for fact in current - released
        if " | needs " in fact and fact.partition(" | ")[0] in subjects
    ]
    return sorted(lost + demands)
