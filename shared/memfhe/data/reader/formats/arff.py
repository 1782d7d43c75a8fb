"""Weka's ARFF, dense or sparse.

SciPy's reader takes neither strings nor sparse rows, and stops at the stray tabs and commas that
published files have and Weka forgives.
"""

import io
import re
from collections.abc import Iterator
from itertools import islice

from memfhe.data.names import tidy
from memfhe.data.reader.formats.header import Record
from memfhe.data.reader.formats.records import Faults, gather_columns, judge_faults
from memfhe.data.reader.limits import Limits
from memfhe.data.reader.table import Table
from memfhe.errors import DataError

_START = re.compile(rb"(?i)(?:\s++|%[^\r\n]*+)*+@relation\b")
_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)")
_TOKEN = re.compile(rf"{_QUOTED}|%.*|[^\s,%]+")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}


def is_arff(text: bytes) -> bool:
    return _START.match(text[: 1 << 20]) is not None


def read_arff(text: bytes, limits: Limits) -> Table:
    source = limits.source
    stripped = enumerate(map(str.strip, io.TextIOWrapper(io.BytesIO(text), "utf-8")), 1)
    lines = ((number, line) for number, line in stripped if line and not line.startswith("%"))
    names: list[str] = []
    zeros, nominal = [], set()
    for number, line in islice(lines, 1, None):
        if line.lower().startswith("@data"):
            break
        found = _ATTRIBUTE.match(line)
        if not found or found[2].lower().startswith("relational"):
            raise DataError(f"{source}, row {number}: {line!r:.60} is no plain ARFF attribute")
        zero = "0"  # what a sparse row leaves out
        if found[2].startswith("{"):
            nominal.add(len(names))
            first = _TOKEN.search(found[2][1:].rpartition("}")[0])
            zero = _unquoted(first[0]) if first else ""
        names.append(tidy(_unquoted(found[1])))
        zeros.append(zero)
        limits.check_columns(len(names))
    if not names:
        raise DataError(f"{source} declares no attributes")
    if limits.options.max_cells is not None:
        limits.check_cells(text.count(b","))

    faults: Faults = {}
    numbers, columns = gather_columns(_records(lines, zeros, source), len(names), faults, limits)
    notes = judge_faults(faults, len(numbers) + len(faults), source, limits.options)
    limits.check_rows(len(numbers))
    return Table(source, columns, names, numbers, nominal=frozenset(nominal), notes=notes)


def _records(lines: Iterator[tuple[int, str]], zeros: list[str], source: str) -> Iterator[Record]:
    for number, line in lines:
        if not line.startswith("{"):
            yield number, _dense(line, len(zeros))
            continue
        cells, tokens = zeros.copy(), _values(line[1:].rpartition("}")[0])
        places = tokens[::2]
        if len(tokens) % 2 or not all(p.isdecimal() and int(p) < len(cells) for p in places):
            raise DataError(f"{source}, row {number}: this is no sparse row of ARFF")
        for place, value in zip(places, tokens[1::2], strict=True):
            cells[int(place)] = value
        yield number, cells


def _dense(line: str, width: int) -> list[str]:
    """As in Weka, any run of commas and spaces is one separator, unless the commas alone fit."""
    if not any(sign in line for sign in "'\"%") and len(cells := line.split(",")) == width:
        return ["" if cell.strip() == "?" else cell for cell in cells] if "?" in line else cells
    return _values(line)


def _values(text: str) -> list[str]:
    return ["" if t == "?" else _unquoted(t) for t in _TOKEN.findall(text) if t[0] != "%"]


def _unquoted(token: str) -> str:
    if len(token) < 2 or token[0] not in "'\"" or token[-1] != token[0]:
        return token
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), token[1:-1])
