"""Results go to standard output, and everything else to standard error."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterable, Mapping, Sequence


def note(*messages: str) -> None:
    for message in messages:
        print(f"memfhe: {message}", file=sys.stderr, flush=True)


def report(arguments: Namespace, result: Mapping[str, object], *lines: str) -> None:
    """The result as JSON if that was asked for, and otherwise the lines."""
    print(json.dumps(result) if arguments.json else "\n".join(lines), flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4f}"
    return "-" if value is None else str(value)
