"""Read the organiser's table of units and descriptions."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches
from os import PathLike
from pathlib import Path

from memfhe.data.names import LABEL_NAMES, column_key, label_key, listing, tidy
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.doubts import Ambiguity
from memfhe.data.reader.formats.opening import read_table
from memfhe.data.reader.table import Table
from memfhe.errors import DataError
from memfhe.formats import can_be_shown
from memfhe.settings.glossary import LONGEST_WORDS, Glossary, Term
from memfhe.settings.record import Settings

HEADINGS = {
    "column": ("column", "name", "variable", "feature", "field"),
    "unit": ("unit", "units"),
    "description": ("description", "meaning", "label"),
    "values": ("values", "codes"),
}
_FORM = "a header such as column,unit,description,values, and then a row for each column"


def described(
    settings: Settings, path: str | PathLike[str], parties: Collection[str] = ()
) -> Settings:
    """Give settings a table's glossary. The one row of no feature or party is the label's.

    Rows are read by what their codes mean, so a code keeps its meaning until it is given another.
    """
    features = {column_key(name): name for name in settings.features}
    terms, others, members = dict[str, Term](), dict[str, Term](), dict[str, str]()
    for name, term in _read_terms(Path(path)).items():
        if (key := column_key(name)) in features:
            terms[features[key]] = term
        elif name in parties:
            members[name] = term.description
        elif key not in LABEL_NAMES and (near := get_close_matches(key, features, 1, 0.8)):
            raise DataError(f"{path}: there is no feature {name!r}; is it {features[near[0]]!r}?")
        else:
            others[name] = term
    if len(others) > 1:
        raise DataError(
            f"{path}: only the label's row may be of no feature, but {listing([*others])} are; the "
            f"features are {listing(settings.features)}"
        )
    name, label = next(iter(others.items()), ("", Term()))
    classes = {label_key(known): known for known in settings.classes}
    if unknown := [code for code in label.values if label_key(code) not in classes]:
        raise DataError(
            f"{path}: {name!r} is no feature, so it is the label, but the classes are "
            f"{listing(settings.classes)} and not {listing(unknown)}"
        )
    meanings = {classes[label_key(code)]: meaning for code, meaning in label.values.items()}
    meanings = settings.glossary.classes | meanings
    for column, old in settings.glossary.columns.items():
        if old.values:
            term = terms.get(column, Term())
            terms[column] = term.model_copy(update={"values": old.values | term.values})
    glossary = Glossary(
        columns=terms, label=label.description or name, classes=meanings, parties=members
    )
    return settings.model_copy(update={"glossary": glossary})


def open_columns(path: Path, form: str) -> Table:
    """Open a table that has a row for each column. `form` says what it should look like."""
    try:
        return read_table(path, ReadOptions(header=True), Schema())
    except Ambiguity as error:  # the options that it would advise are for data
        raise DataError(f"{str(error).partition(';')[0]}; it needs UTF-8, {form}") from None


def find_headings(table: Table, headings: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Find the place of each field that the table has under one of its headings."""
    return {
        field: next(table.keys.index(name) for name in names if name in table.keys)
        for field, names in headings.items()
        if {*names} & {*table.keys}
    }


def rows_by_name(table: Table, places: Mapping[str, int]) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield each row's number and its cells by field. No two rows may name the same column."""
    seen = set()
    for row, cells in enumerate(zip(*map(table.text, places.values()), strict=True)):
        fields = {
            field: "" if cell == "nan" else tidy(cell)
            for field, cell in zip(places, cells, strict=True)
        }
        if not (key := column_key(fields["column"])) or key in seen:
            fault = "that column is there twice" if key else "it is empty"
            raise DataError(f"{table.place(row, places['column'])}: {fault}")
        seen.add(key)
        yield row, fields


def _read_terms(path: Path) -> dict[str, Term]:
    places = find_headings(table := open_columns(path, _FORM), HEADINGS)
    if "column" not in places or len(places) == 1:
        raise DataError(f"{path} needs {_FORM}; it has the columns {listing(table.names)}")
    terms: dict[str, Term] = {}
    for row, fields in rows_by_name(table, places):
        for field, text in fields.items():
            check_words(text, table.place(row, places[field]))
        name, place = fields.pop("column"), table.place(row, places.get("values", 0))
        terms[name] = Term(values=_codes(fields.pop("values", ""), place), **fields)
    return terms


def check_words(text: str, place: str) -> None:
    if len(text) > LONGEST_WORDS:
        raise DataError(f"{place}: the cell has over {LONGEST_WORDS} characters")
    if odd := [character for character in text if not can_be_shown(character)]:
        raise DataError(f"{place}: of its characters, U+{ord(odd[0]):04X} is an invisible one")


def _codes(text: str, place: str) -> dict[str, str]:
    """Parse codes such as 0=female; 1=male. A comma separates too, where a code follows it."""
    parts = [part for part in re.split(r"[;|]|,(?=[^,=]*=)", text) if part.strip()]
    if not all("=" in part for part in parts):
        raise DataError(f"{place}: the values {text!r:.60} are not of the form 0=no; 1=yes")
    return {code.strip(): meaning.strip() for code, _, meaning in (p.partition("=") for p in parts)}
