"""A remedy is the options that would help, which each front end words in its own way.

A message says `option("missing", "fill")`. Unless the command line or the gateway has put its own
wording in force, that reads as it is written in Python.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Remedy = Mapping[str, Any]
"""Its options have their names in Python. None stands for a value that the user has to choose."""


def as_arguments(remedy: Remedy) -> str:
    from memfhe.data.options import ReadOptions  # whose package imports this module

    # Whatever draws noise also takes `rows_are_patients` as an argument of its own.
    reading = remedy.keys() <= vars(ReadOptions()).keys() - {"rows_are_patients"}
    if None in remedy.values():
        return ", ".join(f"ReadOptions.{name}" if reading else f"`{name}`" for name in remedy)
    text = ", ".join(f"{name}={value!r}" for name, value in remedy.items())
    return f"ReadOptions({text})" if reading else text


_wording: ContextVar[Callable[[Remedy], str]] = ContextVar("wording", default=as_arguments)


@contextmanager
def wording(words: Callable[[Remedy], str]) -> Iterator[None]:
    """Word remedies so in the block, and in the tasks and threads that take on its context."""
    token = _wording.set(words)
    try:
        yield
    finally:
        _wording.reset(token)


def worded(remedy: Remedy) -> str:
    return _wording.get()(remedy)


def option(name: str, value: object = None) -> str:
    return worded({name: value})
