"""Drafting a codebook from a table, for a person to edit."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from memfhe.arrays import Floats
from memfhe.data import Dataset
from memfhe.data.coding import coded_rows
from memfhe.data.export import spreadsheet_bytes
from memfhe.data.names import listing
from memfhe.errors import InputError
from memfhe.files import is_there, write_atomically
from memfhe.remedies import option
from memfhe.settings.codebook.reading import IDS, assemble, names_patients
from memfhe.settings.codebook.record import Codebook
from memfhe.settings.codebook.redcap import Line

FROM_DATA = (
    "this draft comes from data, and no noise protects it: its ranges, values and classes say "
    "something of these rows. Check each against what is known without them before you send it out"
)

_TAIL = 0.025  # of the values, left outside the usual range at each end
_FEWEST_ROWS = 5  # that have a value, for a draft to name it


def draft_lines(data: Dataset) -> tuple[list[Line], list[str]]:
    """With notes on what is left out."""
    if data.image:
        raise InputError(
            "a codebook describes a table's columns, and these rows are images; a private "
            f"federation takes those with {option('encoder')} and {option('classes')}"
        )
    lines, rare, ids = [], [], []
    for name, column in zip(data.features, coded_rows(data).T.astype(float), strict=True):
        filled = column[~np.isnan(column)]
        counts, line = Counter(filled.tolist()), Line("the data", name)
        if names_patients(name):
            ids.append(name)
        elif (values := data.categories.get(name)) is not None:
            common = [value for index, value in enumerate(values) if counts[index] >= _FEWEST_ROWS]
            rare += [name] * (len(common) < len(values))
            lines += [line._replace(values=[(value, "") for value in common])] if common else []
        elif counts.keys() <= {0, 1}:
            lines.append(line._replace(values=[("0", ""), ("1", "")]))
        else:
            lines.append(line._replace(usual=usual_range(filled)))
    classes = [(name, "") for name in data.class_counts()]
    lines.append(Line("the data", data.label or "label", values=classes))
    notes = [f"the draft leaves out {listing(ids)}, as ids"] if ids else []
    if rare:
        notes.append(f"the draft leaves out values that under {_FEWEST_ROWS} rows have, in ")
        notes[-1] += listing(rare)
    return lines, notes


def usual_range(values: Floats) -> tuple[float, float]:
    """Where most values lie, rounded outwards. If nearly all are alike, the others decide."""
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL]).tolist()
    if low == high and len(others := values[values != low]):
        low, high = sorted([low, float(np.quantile(others, 0.5, method="nearest"))])
    width = high - low or abs(low) or 1.0
    digits = -math.floor(math.log10(width / 10))
    step = max(k * 10.0**-digits for k in (1, 2, 5) if k == 1 or k * 10.0**-digits <= width / 10)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return round(first * step, digits) + 0.0, round(max(last, first + 1) * step, digits) + 0.0


def write_lines(
    lines: Sequence[Line], path: str | PathLike[str], label: str | None = None
) -> Codebook:
    """With the label last. It replaces no file, since a codebook holds a person's edits."""
    if is_there(Path(path)):
        raise InputError(f"{path} is there already; delete it, or choose another name")
    codebook = assemble(lines := [*lines], "a codebook", label)
    lines.sort(key=lambda line: line.name == codebook.label)
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(["column", "low", "high", "values", "unit", "description"])
    for line in lines:
        ends = [np.format_float_positional(end, trim="-") for end in line.usual or ()] or ["", ""]
        values = "; ".join("=".join(map(_escaped, filter(None, pair))) for pair in line.values)
        values += IDS if line.ids else ";" * (len(line.values) == 1)  # or a comma would separate
        writer.writerow(map(_inert, [line.name, *ends, values, line.unit, line.description]))
    write_atomically(Path(path), spreadsheet_bytes(text.getvalue()), private=False)
    return codebook


def _escaped(text: str) -> str:
    return re.sub(r"([;|]|(?<![<>!])=)", r"\\\1", text)


def _inert(cell: str) -> str:
    """A space keeps a spreadsheet from running a cell as a formula, and is not read back."""
    return f" {cell}" if re.match(r"[=+@]|-(?![\d.]+$)", cell) else cell
