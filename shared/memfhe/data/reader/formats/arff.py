"""Read Weka's ARFF, dense or sparse, by rewriting it as CSV with each row on its own line.

SciPy's reader takes neither strings nor sparse rows, and stops at the stray tabs and commas that
published files have and Weka forgives.
"""

import csv
import io
import re
from dataclasses import replace

from memfhe.data.reader.formats.delimited import read_delimited
from memfhe.data.reader.limits import Limits
from memfhe.data.reader.table import Table
from memfhe.errors import DataError

ARFF = re.compile(rb"(?i)(?:\s++|%[^\r\n]*+)*+@relation\b")
_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)")
_SIGNS = re.compile("['\"%?{]")
_TOKEN = re.compile(rf"{_QUOTED}|%.*|[^\s,%]+")


def read_arff(text: bytes, limits: Limits) -> Table:
    names: list[str] = []
    zeros: list[str] = []  # what a sparse row leaves out
    nominal, rows, writer = set(), 0, csv.writer(written := io.StringIO())
    for number, line in enumerate(map(str.strip, io.TextIOWrapper(io.BytesIO(text), "utf-8")), 1):
        if rows and line.count(",") + 1 == len(names) and not _SIGNS.search(line):
            written.write(line + "\n")  # it is CSV already
            continue
        cells = []
        if not line or line[0] == "%" or (not names and line.lower().startswith("@relation")):
            pass
        elif rows:
            cells = _sparse(line, zeros) if line[0] == "{" else _dense(line, len(names))
            if not cells:
                raise DataError(f"{limits.source}, row {number}: this is no row of ARFF")
            rows += 1
        elif line.lower().startswith("@data"):
            cells, rows = names, 1
        elif (found := _ATTRIBUTE.match(line)) and not found[2].lower().startswith("relational"):
            if is_nominal := found[2].startswith("{"):
                nominal.add(len(names))
            names.append(_unquoted(found[1]))
            zeros.append([*_values(found[2].strip("{}")), ""][0] if is_nominal else "0")
        else:
            raise DataError(
                f"{limits.source}, row {number}: {line!r:.60} is no plain ARFF attribute"
            )
        writer.writerow(cells)
        if line[:1] in "{@":  # these may stand for much more than they hold
            limits.check_table(rows - 1, len(names))
            limits.check_bytes(written.tell())
    limits = replace(limits, options=replace(limits.options, header=True, skip_rows=0))
    table = read_delimited(written.getvalue().encode(), limits, ",")
    return replace(table, nominal=frozenset(nominal))


def _sparse(line: str, zeros: list[str]) -> list[str]:
    cells, tokens = zeros.copy(), _values(line[1:].rpartition("}")[0])
    if len(tokens) % 2 or not all(j.isdecimal() and int(j) < len(cells) for j in tokens[::2]):
        return []
    for j, value in zip(tokens[::2], tokens[1::2], strict=True):
        cells[int(j)] = value
    return cells


def _dense(line: str, width: int) -> list[str]:
    """Split a row as Weka does, at any run of commas and spaces, unless the commas alone fit."""
    if not _SIGNS.search(line.replace("?", "")) and len(cells := line.split(",")) == width:
        return ["" if cell.strip() == "?" else cell for cell in cells]
    return _values(line)


def _values(text: str) -> list[str]:
    return ["" if t == "?" else _unquoted(t) for t in _TOKEN.findall(text) if t[0] != "%"]


def _unquoted(token: str) -> str:
    if len(token) < 2 or token[0] not in "'\"" or token[-1] != token[0]:
        return token
    return re.sub(r"\\(.)", lambda found: " " if found[1] in "nrt" else found[1], token[1:-1])
