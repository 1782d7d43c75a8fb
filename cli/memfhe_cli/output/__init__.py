"""Results go to standard output, and everything else to standard error."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

_closing: list[str] = []


def note(*messages: str) -> None:
    for message in messages:
        print(f"memfhe: {message}", file=sys.stderr, flush=True)


def closing_note(*messages: str) -> None:
    """A note for the end of a command that succeeds. One that fails says only why."""
    _closing.extend(messages)


@contextmanager
def closing_notes() -> Iterator[None]:
    _closing.clear()
    yield
    note(*dict.fromkeys(_closing))


def report(arguments: Namespace, result: Mapping[str, object], *lines: str) -> None:
    """The result as JSON if that was asked for, and otherwise the lines."""
    print(json.dumps(result) if arguments.json else "\n".join(lines), flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def span(interval: tuple[float, float], sign: str = "") -> str:
    return " to ".join(f"{end:{sign}.3f}" for end in interval)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4f}"
    return "-" if value is None else str(value)
