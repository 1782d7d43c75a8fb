"""Writing predictions and extracted features."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from memfhe.data.dataset import Dataset
from memfhe.data.names import default_names
from memfhe.files import atomic_writer

_PLAIN_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")


def predictions_csv(
    labels: Iterable[str],
    ids: Iterable[str] | None,
    id_name: str | None = None,
    *,
    incomplete_rows: Iterable[int] = (),
    unfinished_rows: Iterable[int] = (),
) -> str:
    """Rows are counted from 0. The column `incomplete` is there only if it marks any."""
    columns = [["label", *labels]] if ids is None else [[id_name or "id", *ids], ["label", *labels]]
    if marked := {*incomplete_rows, *unfinished_rows}:
        rows = range(len(columns[0]) - 1)
        columns.append(["incomplete", *("true" if row in marked else "false" for row in rows)])
    return "".join(_line(map(_as_text, row)) for row in zip(*columns, strict=True))


def _line(cells: Iterable[str]) -> str:
    """The writer quotes a cell with a carriage return only if its own lines end in one."""
    csv.writer(text := io.StringIO(), lineterminator="\r\n").writerow(cells)
    return text.getvalue().removesuffix("\r\n") + "\n"


def spreadsheet_bytes(text: str) -> bytes:
    """Excel takes a CSV file for UTF-8 only if it has a byte-order mark."""
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _as_text(cell: str) -> str:
    """An apostrophe stops a spreadsheet from running a cell as a formula."""
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _PLAIN_NUMBER.fullmatch(
        cell
    )
    return f"'{cell}" if is_formula else cell


def save_npz(data: Dataset, path: Path) -> None:
    """Write a data set in the form that `read_dataset` reads back."""
    arrays: dict[str, Any] = {"X": data.rows.astype(str) if data.categories else data.rows}
    if data.features != default_names(len(data.features)):
        arrays["feature_names"] = np.array(data.features)
    for name, texts in (("y", data.labels), ("ids", data.ids)):
        if texts is not None:
            arrays[name] = texts.astype(str)
    with atomic_writer(path) as file:
        np.savez(file, **arrays)
