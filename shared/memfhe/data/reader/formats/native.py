"""Read workbooks, Parquet, SPSS, Stata and SAS, whose parsers run confined in `native_worker`."""

import io
import json
import os
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from memfhe.data.names import listing, tidy
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.formats import native_worker
from memfhe.data.reader.formats.delimited import read_delimited
from memfhe.data.reader.limits import Limits
from memfhe.data.reader.table import Column, Table, text_column
from memfhe.errors import DataError, SetupError, TooLargeError
from memfhe.remedies import option

OFFICE_MARK = b"\xd0\xcf\x11\xe0"  # of xls, and of any workbook with a password

# Under limits, a small file gets little time and memory whatever it claims to hold.
_SECONDS, _SECONDS_PER_MB = 1.2, 1.0
_MEMORY, _OWN_MEMORY = (160 << 20, 10), (4 << 30, 200)  # in bytes, and more for each of the file's
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
_PACKAGES = {"sav": "SPSS", "por": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS"}


def read_workbook(content: bytes, limits: Limits) -> Table:
    source, options = limits.source, limits.options
    sheet = None if options.sheet is None else options.sheet.strip()
    job = {"sheet": sheet, "rows": limits.most_lines}
    found, rest = _run("workbook", "a workbook", content, limits, **job)
    if len(chosen := found["chosen"]) != 1:
        text = f"{source} has the sheets {listing(found['sheets'])}; choose with {option('sheet')}"
        raise Ambiguity(Doubt(text, {"sheet": chosen[0]} if chosen and sheet is None else {}))
    rows, columns = found["shape"]
    limits.check_lines(rows)
    limits.check_columns(columns)
    limits.check_cells(rows * columns)
    table = read_delimited(rest.read(), limits, ",")
    if len(found["sheets"]) > 1 and sheet is None:
        table.note(f"read the sheet {chosen[0]!r}; {option('sheet')} takes another")
    return table


def read_parquet(content: bytes, limits: Limits) -> Table:
    found, rest = _run("parquet", "Parquet", content, limits)
    limits.check_table(*found["shape"])
    stored = pa.ipc.open_stream(pa.py_buffer(rest.getvalue())[rest.tell() :]).read_all()
    limits.check_rows(stored.num_rows)
    names = stored.column_names
    columns = [c if pa.types.is_large_string(c.type) else c.to_numpy() for c in stored.columns]
    index = {
        j for j, n in enumerate(names) if n in found["index"] or n.startswith("__index_level_")
    }
    return Table(limits.source, columns, [*map(tidy, names)], index=frozenset(index))


def read_statistics(content: bytes, kind: str, limits: Limits, path: Path | None) -> Table:
    what = f"{_PACKAGES[kind]} data"
    if find_spec("pyreadstat") is None:
        raise SetupError(f"{limits.source} is {what}, so install pyreadstat, in the 'stats' extra")
    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")) if path else ()
    catalog = next(filter(Path.is_file, beside), None) if kind == "sas7bdat" else None  # of labels
    job = {"format": kind, "encoding": limits.options.encoding, "catalog": catalog and str(catalog)}
    found, rest = _run("statistics", what, content, limits, **job)
    limits.check_table(*found["shape"])
    names, columns, value_labels = [], [], {}
    for j, variable in enumerate(map(json.loads, rest)):
        limits.check_table(len(variable["values"]), j + 1)
        column, labels = _variable(variable["values"], dict(variable["labels"]))
        names.append(tidy(variable["name"]))
        columns.append(column)
        if labels:
            value_labels[j] = labels
    table = Table(limits.source, columns, names, value_labels=value_labels)
    if catalog:
        table.note(f"took value labels from {catalog}")
    return table


def _variable(values: list[Any], labels: dict[Any, str]) -> tuple[Column, dict[float, str]]:
    """Return a variable's column and its codes' labels. Strings are replaced by their labels."""
    if any(isinstance(value, str) for value in values):
        return text_column([labels.get(v, v) if isinstance(v, str) else "" for v in values]), {}
    numeric = {code: text for code, text in labels.items() if isinstance(code, int | float)}
    whole = all(isinstance(value, int) for value in values)
    return np.array(values, int if whole else float), numeric


def _run(
    parser: str, what: str, content: bytes, limits: Limits, **details: object
) -> tuple[dict[str, Any], io.BytesIO]:
    """Run the worker, and return the first line of its answer and the rest."""
    options, size = limits.options, limits.received
    own = options.max_bytes is None
    least, per_byte = _OWN_MEMORY if own else _MEMORY
    job = {
        "parser": parser,
        "rows": options.max_rows,
        "columns": limits.most_columns,
        "cells": options.max_cells,
        "bytes": options.max_bytes,
        "seconds": None if own else _SECONDS + _SECONDS_PER_MB * size / 1e6,
        "memory": least + per_byte * size,
    }
    command = [sys.executable, "-P", "-W", "ignore", native_worker.__file__]
    command.append(json.dumps(job | details))
    done = subprocess.run(
        command, input=content, capture_output=True, env=os.environ | _ENVIRONMENT
    )
    status, said = done.returncode, done.stderr.decode(errors="replace").strip()
    if status == 0:
        answer = io.BytesIO(done.stdout)
        return json.loads(answer.readline()), answer
    timed_out = -status == getattr(signal, "SIGPROF", None)
    if timed_out or status == native_worker.OUT_OF_MEMORY or "alloc" in said:
        far = "; clear any cell that lies far from the table" if parser == "workbook" else ""
        raise TooLargeError(f"{limits.source} unpacks to too much for a file of its size{far}")
    cause = said.rpartition("\n")[2][:200] if status > 0 else "it is damaged"
    if content.startswith(OFFICE_MARK):
        cause += "; it may have a password, or be another kind of Office file"
    raise DataError(f"{limits.source} cannot be read as {what}: {cause}")
