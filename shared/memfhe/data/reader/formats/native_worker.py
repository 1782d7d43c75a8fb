"""This program runs a native parser in a process of its own, and `native` starts it.

Such a parser may allocate whatever a damaged file asks for, or abort. Here that ends only this
process. It imports little of memfhe, so that it starts quickly. The file comes on standard input,
and the answer is a line of JSON, followed by the table if its shape is within the limits.
"""

import io
import json
import math
import os
import re
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from memfhe.imports import left_out

OUT_OF_MEMORY, REFUSED = 3, 4

Job = dict[str, Any]


def _line(value: object) -> bytes:
    return json.dumps(value, default=str).encode() + b"\n"


def _fits(job: Job, rows: int, columns: int) -> bool:
    sizes = {"rows": rows, "columns": columns, "cells": rows * columns}
    return all(job[name] is None or size <= job[name] for name, size in sizes.items())


def workbook(content: bytes, job: Job) -> Iterator[bytes]:
    """Yield the chosen sheet as CSV, or else the one visible sheet that holds a table."""
    import python_calamine as calamine

    _confine(job)
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
    if job["sheet"] is None:
        names = [s.name for s in sheets if s.visible == calamine.SheetVisibleEnum.Visible]
    else:
        names = [s.name for s in sheets if s.name.strip().casefold() == job["sheet"].casefold()]
    if len(names) > 1:
        sizes = {name: _table_size(book.get_sheet_by_name(name)) for name in names}
        names = sorted(filter(sizes.get, names), key=lambda name: -sizes[name]) or names[:1]
    found = {"sheets": [s.name for s in sheets], "chosen": names}
    if len(names) != 1:
        yield _line(found)
        return
    sheet = book.get_sheet_by_name(names[0])
    yield _line(found | {"shape": (sheet.height, sheet.width)})
    if sheet.start is not None and _fits(job, sheet.height, sheet.width):
        for number, row in enumerate(sheet.iter_rows()):
            cells = map(_text, row if number >= sheet.start[0] else ())  # or it is a margin
            yield ",".join(cells).encode() + b"\n"


def _table_size(sheet: Any) -> int:
    """Count a sheet's cells, or return 0 for a cover sheet and its like."""
    rows = islice(sheet.iter_rows(), 100) if sheet.start is not None else ()
    is_table = sum(len(row) - row.count("") > 1 for row in rows) > 1
    return int(sheet.height * sheet.width) if is_table else 0


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    if type(cell) is date:
        return str(datetime(cell.year, cell.month, cell.day))
    if isinstance(cell, str) and cell:  # on one line, so that the rows keep their numbers
        return '"' + " ".join(cell.splitlines()).replace('"', '""') + '"'
    return f'"{cell}"' if isinstance(cell, timedelta) else str(cell)


def statistics(content: bytes, job: Job) -> Iterator[bytes]:
    """Yield a line for each column, with null for the values that the file declares missing."""
    import pyreadstat

    _confine(job)
    read = getattr(pyreadstat, f"read_{job['format']}")
    options: Job = {"output_format": "dict", "encoding": job["encoding"]}
    if job["format"] == "por":
        del options["encoding"]
    _, meta = read(io.BytesIO(content), metadataonly=True, **options)
    yield _line({"shape": (shape := (meta.number_rows or 0, meta.number_columns))})
    if not _fits(job, *shape):
        return
    if job["format"] == "xport" and _is_cut_short(content, meta.variable_storage_width.values()):
        raise EOFError("it is cut short")
    limit = 0 if job["rows"] is None else job["rows"] + 1  # not every file states its length
    columns, meta = read(io.BytesIO(content), row_limit=limit, **options)
    labels = dict(meta.variable_value_labels)
    if job["catalog"]:
        formats = pyreadstat.read_sas7bcat(job["catalog"], **options)[1].value_labels
        used = meta.variable_to_label.items()
        labels |= {name: formats[form] for name, form in used if form in formats}
    for name, values in columns.items():
        yield _line({"name": name, "values": values, "labels": [*labels.get(name, {}).items()]})


def _is_cut_short(xport: bytes, widths: Iterable[int]) -> bool:
    """Say whether a SAS transport file fails to end in whole rows and records of 80 bytes.

    ReadStat stops without a word wherever it ends. Only SAS's later version may state its rows.
    """
    header = re.search(rb"HEADER RECORD\*{7}OBS(?:V8|  ) {3}HEADER RECORD!{7}(.{15}).{17}", xport)
    if header is None or len(xport) % 80:
        return True
    rows, rest = divmod(len(xport) - header.end(), max(sum(widths), 1))
    stated = int(header[1]) if header[1].strip().isdigit() else 0
    return rows < stated or bool(xport[len(xport) - rest :].strip(b" "))


def parquet(content: bytes, job: Job) -> Iterator[bytes]:
    """Write an Arrow stream in which every column holds numbers or strings."""
    import pyarrow as pa
    from pyarrow import compute, parquet

    _confine(job)
    file = parquet.ParquetFile(pa.BufferReader(content), pre_buffer=False)
    shape = (file.metadata.num_rows, len(file.schema_arrow))
    index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    yield _line({"shape": shape, "index": [name for name in index if isinstance(name, str)]})
    if not _fits(job, *shape):
        return

    def plain(values: Any) -> Any:
        kind = values.type
        if pa.types.is_dictionary(kind):
            return plain(values.cast(kind.value_type))
        if pa.types.is_integer(kind) or pa.types.is_floating(kind):
            return values
        if pa.types.is_boolean(kind):
            values = compute.if_else(values, "True", "False")
        elif pa.types.is_timestamp(kind):
            with suppress(pa.ArrowInvalid):
                values = values.cast(pa.timestamp("s", kind.tz))
        try:
            values = values.cast(pa.large_string())
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # lists, records and raw bytes
            values = pa.array(
                [None if c is None else str(c) for c in values.to_pylist()], pa.large_string()
            )
        return values.fill_null("")

    found = file.read(use_threads=False)
    table = pa.table([plain(column) for column in found.columns], found.column_names)
    table.validate(full=True)  # Parquet does not check that its strings are UTF-8
    if table.nbytes > job["bytes"]:
        raise MemoryError
    sys.stdout.buffer.flush()
    with pa.ipc.new_stream(sys.stdout.buffer, table.schema) as stream:
        stream.write_table(table)


def _confine(job: Job) -> None:
    """Limit time and memory from now on, so that what loading a library takes does not count."""
    with suppress(ImportError, OSError, ValueError):  # where the system has such limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if job["seconds"]:
            signal.setitimer(signal.ITIMER_PROF, job["seconds"])
        held = int(Path("/proc/self/statm").read_text().split()[5]) * os.sysconf("SC_PAGE_SIZE")
        resource.setrlimit(resource.RLIMIT_DATA, (held + job["memory"],) * 2)


def main() -> int:
    job = json.loads(sys.argv[1])
    job["bytes"] = job["bytes"] or math.inf
    parser = {"workbook": workbook, "statistics": statistics, "parquet": parquet}[job["parser"]]
    written = 0
    try:
        for piece in parser(sys.stdin.buffer.read(), job):
            if (written := written + len(piece)) > job["bytes"]:
                return OUT_OF_MEMORY
            sys.stdout.buffer.write(piece)
    except MemoryError:
        return OUT_OF_MEMORY
    except BaseException as error:  # a panic in Rust is no Exception
        print(f"\n{' '.join(str(error).split()) or type(error).__name__}", file=sys.stderr)
        return REFUSED
    return 0


if __name__ == "__main__":
    with left_out("pandas"):  # which takes Arrow longer to load than most files take to read
        sys.exit(main())
