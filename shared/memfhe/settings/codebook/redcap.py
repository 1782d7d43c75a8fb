"""Read a REDCap data dictionary as the lines of a codebook, for a raw export of that project."""

import html
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from memfhe.data.names import column_key, listing, tidy, tidy_label
from memfhe.data.reader.table import Table
from memfhe.data.redcap import checkbox_column
from memfhe.errors import DataError
from memfhe.formats import can_be_shown
from memfhe.settings.describing import find_headings, rows_by_name
from memfhe.settings.glossary import LONGEST_WORDS

_HEADINGS = {  # as in the file that a person downloads, and as the API has them
    "column": ("variable / field name", "field_name"),
    "type": ("field type", "field_type"),
    "description": ("field label", "field_label"),
    "choices": ("choices, calculations, or slider labels", "select_choices_or_calculations"),
    "note": ("field note", "field_note"),
    "validation": (
        "text validation type or show slider number",
        "text_validation_type_or_show_slider_number",
    ),
    "low": ("text validation min", "text_validation_min"),
    "high": ("text validation max", "text_validation_max"),
    "logic": ("branching logic (show field only if...)", "branching_logic"),
    "identifier": ("identifier?", "identifier"),
}
_FLAGS = {"yesno": ("No", "Yes"), "truefalse": ("False", "True"), "checkbox": ("No", "Yes")}
_BAR = re.compile(r"\|(?=\s*[\w.-]+\s*,|\s*$)")  # a label may have bars of its own
_LONGEST_UNIT = 16  # a field's note is mostly its unit, unless it is longer


class Line(NamedTuple):
    """A line is what a codebook says of one column, before any check."""

    place: str
    name: str
    usual: tuple[float, float] | None = None
    values: Sequence[tuple[str, str]] = ()  # each code, and any meaning
    unit: str = ""
    description: str = ""
    ids: bool = False  # whether it names the patients, whatever it is called
    repeated: str = ""  # which of a record's values counts
    outcome: str = ""  # its part in a time to an event, or that it is the number to predict


def is_dictionary(table: Table) -> bool:
    return {"column", "type"} <= find_headings(table, _HEADINGS).keys()


def read_dictionary(
    table: Table, label: str | None, times: Collection[str] = ()
) -> tuple[list[Line], list[str]]:
    """Return the lines, and notes on the fields left out. The first field is the record's id.

    A calculated field that is named as the `label` is one of 0 and 1. The fields of `times` have
    their lines whatever their type, since they may be dates.
    """
    outcome = column_key(label or "")
    lines, left_out = [], dict[str, list[str]]()
    for row, cells in rows_by_name(table, find_headings(table, _HEADINGS)):
        field = dict.fromkeys(_HEADINGS, "") | cells
        place = f"{table.source}, row {table.line(row)}"
        line = Line(place, field["column"], description=_plain(field["description"]))
        is_label = column_key(line.name) == outcome
        if row == 0:
            lines.append(line._replace(ids=True))
        elif column_key(line.name) in map(column_key, times):
            lines.append(next(_columns(line, field), line))
        elif field["identifier"].lower() == "y":
            left_out.setdefault("as identifiers", []).append(line.name)
        elif outcome and f"[{outcome}]" in field["logic"].lower():
            left_out.setdefault("as asked only once the label is known", []).append(line.name)
        elif is_label and field["type"].lower() == "calc":
            lines.append(line._replace(values=[("0", ""), ("1", "")]))
        elif found := [*_columns(line, field)]:
            lines += found
        elif _is_number(field):
            left_out.setdefault("as numbers that lack a min or a max", []).append(line.name)
        elif field["type"].lower() != "descriptive":
            left_out.setdefault("as neither numbers nor choices", []).append(line.name)
        if is_label and column_key(lines[-1].name) != outcome:
            raise DataError(f"{line.place}: {line.name!r} has no classes, and so is no label")
    notes = [f"{table.source}: left out {listing(names)}, {why}" for why, names in left_out.items()]
    return lines, notes


def _columns(line: Line, field: dict[str, str]) -> Iterator[Line]:
    """Yield a field's columns in an export, which has one for each of a checkbox's choices."""
    kind, parts = field["type"].lower(), (p.partition(",") for p in _BAR.split(field["choices"]))
    choices = [(tidy_label(code), _plain(meaning)) for code, _, meaning in parts if code.strip()]
    flag = line._replace(values=[*zip("01", _FLAGS.get(kind, ()), strict=False)])
    if kind == "checkbox":
        for code, meaning in choices:
            name = checkbox_column(line.name, code)
            yield flag._replace(name=name, description=_plain(f"{line.description}: {meaning}"))
    elif kind in _FLAGS:
        yield flag
    elif kind in ("radio", "dropdown") and choices:
        yield line._replace(values=choices)
    elif _is_number(field):
        defaults = ("0", "100") if kind == "slider" else ("", "")
        ends = (field["low"] or defaults[0], field["high"] or defaults[1])
        with suppress(ValueError):
            low, high = (float(end.replace(",", ".")) for end in ends)
            unit = _plain(field["note"]) if len(field["note"]) <= _LONGEST_UNIT else ""
            yield line._replace(usual=(low, high), unit=unit)


def _is_number(field: dict[str, str]) -> bool:
    validated = field["validation"].lower().startswith(("integer", "number", "int", "float"))
    return field["type"].lower() in ("slider", "calc") or validated


def _plain(text: str) -> str:
    """Make short, plain text of a REDCap label, which may hold HTML and be of any length."""
    words = tidy(html.unescape(re.sub(r"</?[A-Za-z][^<>]*>", " ", text)))
    return "".join(filter(can_be_shown, words))[:LONGEST_WORDS]
