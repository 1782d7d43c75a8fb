"""Write predictions and extracted features."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain, repeat
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from memfhe.data.dataset import Dataset
from memfhe.data.names import default_names
from memfhe.files import atomic_writer
from memfhe.outputs import Output

# What may start with a sign and yet go as it is. An id must also look the same as a number.
_PLAIN_LABEL = re.compile(r"[+-](0|[1-9][0-9]*)(\.[0-9]+)?")
_PLAIN_ID = re.compile(r"-[1-9][0-9]{0,10}")

_FEATURES_MARK = b"written by memfhe features"


def predictions_csv(
    labels: Sequence[str | None],
    ids: Iterable[str] | None,
    marked: Iterable[int] = (),
    id_name: str = "id",
    probabilities: Sequence[Mapping[str, float] | None] | None = None,
    mostly_filled: Iterable[int] | None = None,
    effects: Sequence[tuple[str, Mapping[str, float]]] = (),
    *,
    classes: Iterable[str] | None = None,
    threshold: Mapping[str, float] | None = None,
    withheld: Mapping[int, str] | None = None,
    intervals: Sequence[Mapping[str, Sequence[float]] | None] | None = None,
    time: float | None = None,
    estimates: Sequence[float | None] | None = None,
    estimate_of: str | None = None,
) -> str:
    """Return a line for each row, in which the risk of the `threshold`'s class comes first.

    `marked` are the rows, from 0, that are `incomplete`. Such a column is there if any are, and so
    is that of the reasons why rows are `withheld`. `effects` has each row's explained class, and
    its features' effects on that. The `classes` have their columns even if no row is answered.
    The risks may be by a `time`, and a number's `estimates` take the place of the labels.
    """
    columns, count = list[tuple[str, Iterable[str]]](), len(labels)  # each is made as it is written
    ends = interval_columns(intervals, classes, threshold, estimate_of).items()
    form = ".4f" if estimates is None else ".6g"
    bounds = [(name, _numbers(own, form)) for name, own in ends]
    if ids is not None:
        columns.append((_as_text(id_name, _PLAIN_ID), (_as_text(cell, _PLAIN_ID) for cell in ids)))
    if threshold and probabilities:
        ((event, least),) = threshold.items()
        columns += [("risk", _figures(event, probabilities)), *bounds]
        columns.append(("risk_of", _texts(repeat(event, count))))
        columns.append(("threshold", repeat(f"{least:.4g}", count)))
    if time is not None:
        columns.append(("risk_by", repeat(f"{time:g}", count)))
    if estimates is None:
        columns.append(("label", _texts(labels)))
    else:
        columns.append(("estimate", _numbers(estimates, form)))
    for name in classes or _names(probabilities or ()):
        columns.append((f"probability_{name}", _figures(name, probabilities or ())))
    columns += [] if threshold else bounds
    for name, rows in {"incomplete": {*marked}, "mostly_filled": {*(mostly_filled or ())}}.items():
        if rows:
            columns.append((name, [str(row in rows).lower() for row in range(count)]))
    if withheld:
        columns.append(("withheld", _texts(map(withheld.get, range(count)))))
    if effects:
        columns.append(("explained", _texts(name for name, _ in effects)))
        amounts = [row for _, row in effects]
        columns += ((f"effect_{name}", _figures(name, amounts, form)) for name in _names(amounts))
    header, cells = zip(*columns, strict=True)
    return _lines(chain([header], zip(*cells, strict=True)))


def interval_columns(
    intervals: Sequence[Mapping[str, Sequence[float]] | None] | None,
    classes: Iterable[str] | None,
    threshold: Mapping[str, float] | None,
    estimate_of: str | None,
) -> dict[str, list[float | None]]:
    """Return the named columns of the interval of a risk or an estimate, or else every class's."""
    if intervals is None:
        return {}
    pattern = "risk_{end}" if threshold else "{end}_{name}"
    if estimate_of is not None:
        pattern, classes = "estimate_{end}", [estimate_of]
    return {
        pattern.format(end=end, name=name): [row[name][place] if row else None for row in intervals]
        for name in threshold or classes or ()
        for place, end in enumerate(("low", "high"))
    }


def _texts(cells: Iterable[str | None]) -> Iterator[str]:
    """Give the cells as text. Few of them differ, so each is looked at once."""
    return map(cache(lambda cell: _as_text(cell or "", _PLAIN_LABEL)), cells)


def _names(rows: Iterable[Mapping[str, float] | None]) -> list[str]:
    return [*dict.fromkeys(name for row in rows for name in row or ())]


def _figures(
    name: str, rows: Iterable[Mapping[str, float] | None], form: str = ".4f"
) -> Iterator[str]:
    return _numbers((row.get(name) if row else None for row in rows), form)


def _numbers(values: Iterable[float | None], form: str) -> Iterator[str]:
    return ("" if value is None else format(value, form) for value in values)


def _lines(rows: Iterable[Iterable[str]]) -> str:
    """Write lines of CSV. The writer quotes a carriage return only if its lines end in one."""
    text = io.StringIO()
    unix = SimpleNamespace(write=lambda line: text.write(line.removesuffix("\r\n") + "\n"))
    csv.writer(unix, lineterminator="\r\n").writerows(rows)
    return text.getvalue()


def spreadsheet_bytes(text: str) -> bytes:
    """Encode CSV, with the byte-order mark by which Excel knows UTF-8 if it needs one."""
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _as_text(cell: str, plain: re.Pattern[str]) -> str:
    """Put an apostrophe before a cell that a spreadsheet would run as a formula."""
    signed = cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if signed and not plain.fullmatch(cell) else cell


def save_features(data: Dataset, path: Path) -> None:
    """Write extracted features, with a mark that tells them from anyone's own NPZ file."""
    save_npz(data, path, _FEATURES_MARK)


def _holds_features(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment == _FEATURES_MARK
    except zipfile.BadZipFile:
        return False


FEATURES = Output("a file that `memfhe features` wrote", _holds_features)


def save_npz(data: Dataset, path: Path, comment: bytes = b"") -> None:
    """Write a data set in the form that `read_dataset` reads back."""
    arrays: dict[str, Any] = {"X": data.rows.astype(str) if data.categories else data.rows}
    if data.features != default_names(len(data.features)):
        arrays["feature_names"] = np.array(data.features)
    for name, texts in (("y", data.labels), ("ids", data.ids)):
        if texts is not None:
            arrays[name] = texts.astype(str)
    if data.groups is not None:
        arrays["patients"] = data.groups
    with atomic_writer(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.comment = comment
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array)
