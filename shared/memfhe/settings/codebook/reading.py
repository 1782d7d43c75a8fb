"""Read a codebook: the table of `--describe`, with each number's range or category's values."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import get_args

import numpy as np

from memfhe.data.embedding.pin import Pin
from memfhe.data.names import (
    ID_NAME,
    PATIENT_NAME,
    column_key,
    label_key,
    listing,
    sorted_labels,
    tidy_label,
)
from memfhe.data.reader.columns import numbers
from memfhe.data.reader.table import Table
from memfhe.data.values import BOOLEANS, are_booleans, is_number
from memfhe.data.vocabulary import means_missing
from memfhe.errors import DataError, InputError
from memfhe.outcomes.quantity import ENDS
from memfhe.remedies import option
from memfhe.settings import describing
from memfhe.settings.codebook import redcap
from memfhe.settings.codebook.marks import Marks
from memfhe.settings.codebook.record import Codebook, Entry, Repeated
from memfhe.settings.codebook.redcap import Line
from memfhe.settings.glossary import Glossary, Term

IDS = "id"  # in place of values, for the column that names each row's patient

_HEADINGS = describing.HEADINGS | {
    "low": ("low", "min"),
    "high": ("high", "max"),
    "repeated": ("repeated",),
    "outcome": ("outcome",),
}
_FORM = "a header such as column,low,high,values,unit,description, and a row for each column"
_MEANING = re.compile(r"(?<=[^\\<>!])=")  # "<=50" is a value, and so is "a\=b"


def read_codebook(
    path: str | PathLike[str], label: str | None = None, encoder: Pin | None = None
) -> tuple[Codebook, list[str]]:
    """Return a codebook and notes. The label is the row that is marked as the outcome, or else any
    row of that name, or else the last."""
    lines, notes = read_lines(Path(path), label)
    codebook = assemble(lines, path, label, encoder)
    marked = codebook.follow_up or codebook.measurement
    if not marked and (label is None or column_key(label) != column_key(codebook.label)):
        notes.append(f"{path}: the label is its last row, {codebook.label!r}")
    return codebook, notes


def is_dictionary(path: Path) -> bool:
    """Say whether a file is REDCap's. One that cannot be opened is left to the reader of data."""
    with suppress(DataError):
        return redcap.is_dictionary(describing.open_columns(path, _FORM))
    return False


def read_lines(
    path: Path, label: str | None = None, times: Collection[str] = ()
) -> tuple[list[Line], list[str]]:
    table = describing.open_columns(path, _FORM)
    if redcap.is_dictionary(table):
        return redcap.read_dictionary(table, label, times)
    places = describing.find_headings(table, _HEADINGS)
    if not {"column", "values"} <= places.keys():
        raise DataError(f"{path} needs {_FORM}; it has the columns {listing(table.names)}")
    lines, ranges = [], _ranges(table, places)
    for row, cells in describing.rows_by_name(table, places):
        place, (low, high) = f"{path}, row {table.line(row)}", ranges[row]
        if np.isnan(low) != np.isnan(high):
            raise DataError(f"{place}: {cells['column']!r} needs both a low and a high")
        unit, words, rule = (cells.get(field, "") for field in ("unit", "description", "repeated"))
        usual = None if np.isnan(low) else (low, high)
        values = [] if (ids := cells["values"].lower() == IDS) else _values(cells["values"])
        line = Line(place, cells["column"], usual, values, unit, words, ids, rule.lower())
        lines.append(line._replace(outcome=cells.get("outcome", "")))
    return lines, []


def assemble(
    lines: list[Line], source: object, label: str | None = None, encoder: Pin | None = None
) -> Codebook:
    """Make a codebook of lines. One with neither a range nor values is the patients' ids."""
    marks = Marks.of(lines)
    for line in lines:
        _check(line)
    lines, measurement = [line for line in lines if line not in marks.times], marks.measurement()
    if len(ids := [line for line in lines if line.ids]) > 1:
        raise DataError(f"{ids[1].place}: only one column can be the patients' {IDS}")
    ids += [line for line in lines if not (line.usual or line.values)]
    used = {column_key(line.name): line for line in lines if line.usual or line.values}
    if encoder and len(used) != 1:
        raise DataError(f"with an encoder, {source} needs one row for the label, and no features")
    if len(used) < 2 and not encoder:
        raise DataError(f"{source} needs a row for at least one feature, and one for the label")
    named = used.pop(column_key(marks.label.name if marks.label else label or ""), None)
    outcome = marks.label or named or used.popitem()[1]
    classes = ENDS if measurement else tuple(sorted_labels(_known(outcome)))
    if len(classes) < 2:
        raise DataError(
            f"{outcome.place}: {outcome.name!r} would be the label, and so needs two values or "
            f"more; put the label last, or name it with {option('label')}. A number is predicted "
            "if its row has the word number in a column named outcome"
        )
    terms = {
        line.name: Term(unit=line.unit, description=line.description, values=_meanings(line))
        for line in (*ids[:1], *used.values())
    }
    rules = {
        line.name: line.repeated for line in used.values() if line.repeated not in ("", "first")
    }
    rules |= {outcome.name: outcome.repeated} if outcome.repeated not in ("", "last") else {}
    return Codebook(
        entries=tuple(map(_entry, used.values())),
        classes=classes,
        follow_up=marks.follow_up(classes),
        measurement=measurement,
        label=outcome.name,
        id_column=ids[0].name if ids else "",
        glossary=Glossary(
            columns={name: term for name, term in terms.items() if term != Term()},
            label=outcome.description or outcome.name,
            classes={} if measurement else _meanings(outcome),
        ),
        repeated=rules,
        encoder=encoder and encoder.model_copy(update={"image": None}),  # which the rows decided
    )


def of_classes(classes: Iterable[str], encoder: Pin) -> Codebook:
    line = Line(option("classes"), "label", values=[(tidy_label(name), "") for name in classes])
    if len(line.values) < 2:
        raise InputError(
            "a private party does not tell which classes it has, so with an encoder all must agree "
            f"on them: give two or more with {option('classes')}, or in a {option('codebook')}"
        )
    return assemble([line], line.place, encoder=encoder).model_copy(update={"glossary": Glossary()})


def _check(line: Line) -> None:
    place, name = line.place, line.name
    for words in (name, line.unit, line.description, *(w for pair in line.values for w in pair)):
        describing.check_words(words, place)
    keys = Counter(label_key(code) for code, _ in line.values)
    if "" in keys or len(keys) < len(line.values):
        raise DataError(f"{place}: a value of {name!r} is empty, or is there twice")
    if line.repeated not in ("", *get_args(Repeated)) or (
        line.repeated == "mean" and not line.usual
    ):
        raise DataError(
            f"{place}: the repeated value of {name!r} that counts is its first, last, min or max, "
            f"or a number's mean, and not {line.repeated!r:.40}"
        )
    if line.usual and not all(map(is_number, _known(line))):
        raise DataError(f"{place}: {name!r} has both a range and values; it is one or the other")
    if line.usual and not 0 < line.usual[1] - line.usual[0] < np.inf:
        raise DataError(f"{place}: the low of {name!r} must be below its high")
    if not (line.usual or line.values or line.ids or line.outcome or names_patients(name)):
        raise DataError(
            f"{place}: {name!r} needs a low and a high if it is a number, or else its values, "
            "as in a; b or 0=no; 1=yes. Delete the row if the column is no feature"
        )


def names_patients(name: str) -> bool:
    return bool(ID_NAME.search(name) or PATIENT_NAME.fullmatch(name))


def _entry(line: Line) -> Entry:
    """Make a feature's entry. Yes and no become 1 and 0, so that a party may spell them anyhow.

    Values beside a range only say what some of its numbers mean.
    """
    keys = {*map(label_key, _known(line))}
    if line.usual and (line.usual, keys) != ((0, 1), {"0", "1"}):
        return Entry(name=line.name, usual=line.usual)
    truths = sorted(BOOLEANS[key] for key in keys) if are_booleans(keys, line.name) else []
    if keys == {"0", "1"} or truths == [0, 1]:
        return Entry(name=line.name)
    return Entry(name=line.name, values=tuple(sorted_labels(_known(line))))


def _known(line: Line) -> list[str]:
    """List the codes that stand for a value, and not for a missing one. A category keeps two."""
    known = [code for code, meaning in line.values if not means_missing(code, meaning, line.usual)]
    return known if line.usual or len(known) > 1 else [code for code, _ in line.values]


def _meanings(line: Line) -> dict[str, str]:
    return {code: meaning for code, meaning in line.values if meaning}


def _values(text: str) -> list[tuple[str, str]]:
    """Parse values such as a; b or 0=no; 1=yes, or with commas where nothing else separates.

    A backslash makes the next sign part of a value.
    """

    def pair(part: str) -> tuple[str, str]:
        code, meaning = (*_MEANING.split(part.strip(), 1), "")[:2]
        code, meaning = (re.sub(r"\\([;|,=])", r"\1", half).strip() for half in (code, meaning))
        return tidy_label(code), meaning

    if len(parts := re.split(r"(?<!\\)[;|]", text)) == 1:
        parts = re.split(r"(?<!\\),", text)
    return [pair(part) for part in parts if part.strip()]


def _ranges(table: Table, places: dict[str, int]) -> list[list[float]]:
    """Read each row's low and high as in any data file, with NaN for an empty cell."""
    if not {"low", "high"} & places.keys():
        return [[np.nan, np.nan]] * len(table)
    if not {"low", "high"} <= places.keys():
        raise DataError(f"{table.source} needs {_FORM}; it has the columns {listing(table.names)}")
    parsed = numbers.parse_columns(table, [places["low"], places["high"]])
    if column := next(filter(numbers.has_words, parsed.values()), None):
        raise DataError(f"{column.first(column.words)} is not a number")
    ranges: list[list[float]] = numbers.numeric_matrix(table, parsed, None).astype(float).tolist()
    return ranges
