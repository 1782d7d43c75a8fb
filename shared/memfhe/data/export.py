"""Write predictions and extracted features."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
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
    columns, places = list[list[str]](), range(len(labels))
    chances = [row or {} for row in probabilities or ()]
    ends = interval_columns(intervals, classes, threshold, estimate_of).items()
    form = ".4f" if estimates is None else ".6g"
    bounds = [[name, *_numbers(own, form)] for name, own in ends]
    if ids is not None:
        columns.append([_as_text(cell, _PLAIN_ID) for cell in (id_name, *ids)])
    if threshold and chances:
        ((event, least),) = threshold.items()
        columns += [["risk", *_figures(event, chances)], *bounds]
        columns.append(_texts("risk_of", [event] * len(labels)))
        columns.append(["threshold", *[f"{least:.4g}"] * len(labels)])
    if time is not None:
        columns.append(["risk_by", *[f"{time:g}"] * len(labels)])
    if estimates is None:
        columns.append(_texts("label", labels))
    else:
        columns.append(["estimate", *_numbers(estimates, form)])
    for name in classes or _names(chances):
        columns.append([f"probability_{name}", *_figures(name, chances)])
    columns += [] if threshold else bounds
    for name, rows in {"incomplete": {*marked}, "mostly_filled": {*(mostly_filled or ())}}.items():
        if rows:
            columns.append([name, *(str(row in rows).lower() for row in places)])
    if withheld:
        columns.append(_texts("withheld", map(withheld.get, places)))
    if effects:
        columns.append(_texts("explained", (name for name, _ in effects)))
        amounts = [row for _, row in effects]
        columns += ([f"effect_{name}", *_figures(name, amounts, form)] for name in _names(amounts))
    return "".join(map(_line, zip(*columns, strict=True)))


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


def _texts(header: str, cells: Iterable[str | None]) -> list[str]:
    return [header, *(_as_text(cell or "", _PLAIN_LABEL) for cell in cells)]


def _names(rows: Sequence[Mapping[str, float]]) -> list[str]:
    return [*dict.fromkeys(name for row in rows for name in row)]


def _figures(name: str, rows: Sequence[Mapping[str, float]], form: str = ".4f") -> list[str]:
    return _numbers((row.get(name) for row in rows), form)


def _numbers(values: Iterable[float | None], form: str) -> list[str]:
    return ["" if value is None else format(value, form) for value in values]


def _line(cells: Iterable[str]) -> str:
    """Write a line of CSV. The writer quotes a carriage return only if its lines end in one."""
    csv.writer(text := io.StringIO(), lineterminator="\r\n").writerow(cells)
    return text.getvalue().removesuffix("\r\n") + "\n"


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
