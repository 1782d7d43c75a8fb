"""Draft a codebook from a table, for a person to edit. Nothing rests on under ten patients."""

import csv
import io
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from memfhe.arrays import Floats, Integers
from memfhe.data import Dataset
from memfhe.data.coding import coded_rows
from memfhe.data.dataset import IdColumn, Trust
from memfhe.data.export import spreadsheet_bytes
from memfhe.data.names import listing
from memfhe.data.options import Schema
from memfhe.data.patients import FEWEST_PATIENTS, id_columns, id_key, patients_of, trust_in
from memfhe.data.values import is_number
from memfhe.data.vocabulary import OTHERS
from memfhe.errors import DataError, InputError
from memfhe.files import is_there, write_atomically
from memfhe.remedies import option
from memfhe.settings.codebook.endpoints import Endpoint
from memfhe.settings.codebook.ranges import common_values, enough, usual_range
from memfhe.settings.codebook.reading import IDS, assemble, names_patients
from memfhe.settings.codebook.record import Codebook
from memfhe.settings.codebook.redcap import Line

FROM_DATA = (
    "this draft comes from data, and no noise protects it: its ranges, values and classes say "
    "something of these rows. Check each against what is known without them before you send it out"
)

DRAFTING = Schema(fills=True, patients="")
"""This schema reads the rows of a draft as they will be read under it."""

_RARE = 0.01  # of the patients: a category with so rare a value is likely to have rarer ones
_MOST_NUMBERED = (
    12  # classes that are numbers, beyond which rare ones show a count or a measurement
)
_USUAL_IDS = "patient_id"
_VARIED = 10  # values in a column
_REPEATED = 0.3  # of its rows, beyond chance, that equal the row above
_UNDER = f"under {FEWEST_PATIENTS} patients"
_TO_TAKE_RARE = (
    "; a party that has such a value is refused, even with these rows, unless it reads that as "
    "missing. To take any other value without naming it, add * to those columns' values"
)


def draft_lines(
    data: Dataset, rows_are_patients: bool = False, endpoint: Endpoint | None = None
) -> tuple[list[Line], list[str]]:
    """Draft the lines of the ids, the features and the outcome, with notes on what is left out.

    Without ids each row counts as a patient, unless the rows look like repeated visits.
    """
    _refuse_images(data)
    named = [column for column in id_columns(data) if column.trust is Trust.SURE]
    has_ids = data.groups is not None or bool(named)
    owners = patients_of(data, rows_are_patients=rows_are_patients or not has_ids)
    notes = []
    if not (has_ids or rows_are_patients or data.rows_are_patients):
        _refuse_visits(data)
        notes.append(
            "no ids were found, so the draft takes each row for a patient; if one can have several "
            f"rows, draft it again with {option('groups')}. A party whose file has no column "
            f"{_USUAL_IDS!r} needs that option too, or {option('rows_are_patients', True)}"
        )
    lines, more = _features(data, owners, _TO_TAKE_RARE)
    if not lines:
        raise DataError(f"no column can be drafted, since {_UNDER} have or differ in each")
    outcome, rare = (endpoint or Endpoint()).drafted(data, owners) or _label(data, owners)
    ids = Line("the data", _name_of_ids(named), ids=True)
    return [ids, *lines, *outcome], notes + more + rare


def draft_features(data: Dataset) -> tuple[list[Line], list[str]]:
    """Draft only the features' lines, with notes. Without usable ids, each row is a patient."""
    _refuse_images(data)
    try:
        owners = patients_of(data, rows_are_patients=True)
    except DataError:
        owners = np.arange(len(data))
    return _features(data, owners)


def _refuse_images(data: Dataset) -> None:
    if data.image:
        raise InputError(
            "a codebook describes a table's columns, and these rows are images; a private "
            f"federation takes those with {option('encoder')} and {option('classes')}"
        )


def _refuse_visits(data: Dataset) -> None:
    """Refuse rows that look like visits, which follow each other and repeat age or height."""
    columns = zip(data.features, coded_rows(data).T, strict=True)
    repeating = [
        name
        for name, cells in columns
        if len(counts := np.unique(cells[~np.isnan(cells)], return_counts=True)[1]) >= _VARIED
        if np.mean(cells[1:] == cells[:-1]) > _REPEATED + counts.max() / len(cells)
    ]
    if len(repeating) > 1:
        raise DataError(
            f"many rows repeat the row above in {listing(repeating)}, as one patient's visits "
            f"would, and a draft must count patients. Name their ids with {option('groups')}, or "
            f"say {option('rows_are_patients', True)} if no patient has two rows"
        )


def _name_of_ids(named: Sequence[IdColumn]) -> str:
    """Name the fullest column of ids, which the other parties should have too."""
    columns = [c for c in named if c.name not in ("ids", "groups")]
    fullest = max(columns, key=lambda c: sum(map(bool, map(id_key, c.cells))), default=None)
    return fullest.name if fullest else _USUAL_IDS


def _features(data: Dataset, owners: Integers, advice: str = "") -> tuple[list[Line], list[str]]:
    lines, rare, void = [], [], []
    ids = [column.name for column in data.id_columns if column.trust is Trust.DOUBTFUL]
    coded = coded_rows(data).astype(float)
    if data.filled is not None:
        coded[data.filled] = np.nan
    for name, column in zip(data.features, coded.T, strict=True):
        if names_patients(name) or trust_in(name, [c.name for c in data.id_columns]):
            ids.append(name)
            continue
        filled = ~np.isnan(column)
        line, whole = _line(name, column[filled], owners[filled], data.categories.get(name))
        if line is None:
            void.append(name)
            continue
        lines.append(line)
        if not whole:
            rare.append(name)
    notes = {
        "the draft leaves out {}, as ids": ids,
        "the draft leaves out {}, which too few patients have, or differ in": void,
        f"the draft leaves out values that {_UNDER} have, in {{}}{advice}": rare,
    }
    return lines, [text.format(listing(names)) for text, names in notes.items() if names]


def _line(
    name: str, cells: Floats, owners: Integers, values: Sequence[str] | None
) -> tuple[Line | None, bool]:
    """Draft one column from its filled cells, and say whether the line covers all of them."""
    line = Line("the data", name)
    if values is not None:
        listed = [(value, "") for value in _listed(values, cells, owners)]
        whole = (OTHERS, "") in listed or len(listed) == len(values)
        return line._replace(values=listed) if listed else None, whole
    others = (cells != 0) & (cells != 1)
    if enough(owners[others]):
        usual = usual_range(cells, owners)
        return line._replace(usual=usual) if usual else None, True
    both = enough(owners[cells == 0]) and enough(owners[cells == 1])
    return line._replace(values=[("0", ""), ("1", "")]) if both else None, not others.any()


def _listed(values: Sequence[str], cells: Floats, owners: Integers) -> list[str]:
    """List a category's common values, and `*` if ten patients have others or one is rare.

    To write `*` just when a value is left out would tell that one patient has such a value.
    """
    found, counts = common_values(cells, owners)
    listed = [values[int(index)] for index in found]
    thin = len(listed) > 2 and counts.min() < _RARE * len(np.unique(owners))
    if listed and OTHERS not in listed and (thin or enough(owners[~np.isin(cells, found)])):
        listed.append(OTHERS)
    return listed


def _label(data: Dataset, owners: Integers) -> tuple[list[Line], list[str]]:
    """Draft the label's line. A class 0 gets a class 1, whether or not any patient has that."""
    refuse_number(data)
    name, labels, classes = data.label or "label", data.required_labels(), data.class_counts()
    common = [value for value in classes if enough(owners[labels == value])]
    common = ["0", "1"] if common == ["0"] else common
    if len(common) < 2:
        raise DataError(
            f"a draft names no class that {_UNDER} have, and {name!r} has no two others. Draft "
            f"from more patients, choose another {option('label')}, or write the codebook by hand"
        )
    notes = []
    if rare := [value for value in classes if value not in common]:
        notes.append(
            f"the draft leaves out the classes {listing(rare)}, which {_UNDER} have; add those "
            f"that are known without these rows, or merge them with {option('recode')}"
        )
    return [Line("the data", name, values=[(value, "") for value in common])], notes


def refuse_number(data: Dataset) -> None:
    """Refuse classes that are many numbers, of which some are rare, as a count of days is."""
    counts = data.class_counts()
    numbers = len(counts) > _MOST_NUMBERED and all(map(is_number, counts))
    if numbers and min(counts.values()) < FEWEST_PATIENTS:
        raise DataError(
            f"the label {data.label or 'label'!r} has {len(counts)} different numbers, which as "
            f"classes would have no order; predict it with {option('number', True)}, merge its "
            f"values with {option('recode')}, or choose another {option('label')}"
        )


def write_lines(
    lines: Sequence[Line], path: str | PathLike[str], label: str | None = None
) -> Codebook:
    """Write a codebook with the label last. It replaces no file, as that holds someone's edits."""
    if is_there(Path(path)):
        raise InputError(f"{path} is there already; delete it, or choose another name")
    codebook = assemble(lines := [*lines], "a codebook", label)
    lines.sort(key=lambda line: line.name == codebook.label)
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    width = 7 if any(line.outcome for line in lines) else 6
    writer.writerow(["column", "low", "high", "values", "unit", "description", "outcome"][:width])
    for line in lines:
        ends = [np.format_float_positional(end, trim="-") for end in line.usual or ()] or ["", ""]
        values = "; ".join("=".join(map(_escaped, filter(None, pair))) for pair in line.values)
        if line.ids:
            values += IDS
        elif len(line.values) == 1:
            values += ";"  # or a comma would separate
        cells = [line.name, *ends, values, line.unit, line.description, line.outcome]
        writer.writerow(map(_inert, cells[:width]))
    write_atomically(Path(path), spreadsheet_bytes(text.getvalue()), private=False)
    return codebook


def _escaped(text: str) -> str:
    return re.sub(r"([;|]|(?<![<>!])=)", r"\\\1", text)


def _inert(cell: str) -> str:
    """Put a space, which is not read back, before a cell that a spreadsheet would run."""
    return f" {cell}" if re.match(r"[=+@]|-(?![\d.]+$)", cell) else cell
