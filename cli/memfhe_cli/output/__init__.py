"""Results go to standard output, and everything else to standard error."""

import json
import re
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

_closing: list[str] = []
# All that could steer a terminal, or reorder a line: controls but tab and newline, and overrides.
_UNSAFE = re.compile("[\0-\b\v-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def harmless(text: str) -> str:
    """Escape what could steer a terminal, since names come from files and from other members."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def say(*lines: str) -> None:
    print(*(f"{harmless(line)}\n" for line in lines), sep="", end="", flush=True)


def note(*messages: str) -> None:
    for message in messages:
        print(f"memfhe: {harmless(message)}", file=sys.stderr, flush=True)


def closing_note(*messages: str) -> None:
    """Keep a note for the end of a command that succeeds. One that fails says only why."""
    _closing.extend(messages)


@contextmanager
def closing_notes() -> Iterator[None]:
    _closing.clear()
    yield
    note(*dict.fromkeys(_closing))


def report(arguments: Namespace, result: Mapping[str, object], *lines: str) -> None:
    """Print the result as JSON if that was asked for, and otherwise the lines."""
    say(json.dumps(result) if arguments.json else "\n".join(lines))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Align the rows under the header. Text stays as it is, so a class `007` is not shown as 7."""
    from tabulate import tabulate  # which `--help` need not wait for

    cells = [[*map(_cell, row)] for row in (header, *rows)]
    return tabulate(cells, tablefmt="plain", disable_numparse=True, preserve_whitespace=True)


def span(interval: tuple[float, float], sign: str = "") -> str:
    return " to ".join(f"{end:{sign}.3f}" for end in interval)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4f}"
    return "-" if value is None else harmless(str(value))
