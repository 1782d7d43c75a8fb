"""Code the rows that a user asks about from Python or JSON, with their ids and their faults."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from memfhe.data import redcap
from memfhe.data.coding import (
    Coded,
    Columns,
    cell_text,
    code_cells,
    embedded_with_notes,
    named_columns,
    with_index,
)
from memfhe.data.dataset import Dataset
from memfhe.data.names import column_key, tidy_label
from memfhe.data.options import Schema


def code_query(rows: Any, schema: Schema) -> Coded:
    """Code rows as `code_rows` does. A REDCap export is read as its file is, record by record."""
    if isinstance(rows, Coded):
        return rows
    rows, notes = embedded_with_notes(rows, schema)
    if export := as_export(with_index(rows) if schema.by_codebook else rows, schema):
        from memfhe.data.reader.assembly import read_dataset  # which loads Arrow

        rows = read_dataset(export, schema=schema, labelled=False)
        notes += rows.notes
    coded = code_cells(rows, schema)
    coded = coded._replace(notes=coded.notes + notes)
    if not isinstance(rows, Dataset):
        return coded._replace(ids=_ids(with_index(rows), schema) if schema.patients else None)
    faults = {} if rows.faults is None else {n: why for n, why in enumerate(rows.faults) if why}
    ids = None if rows.ids is None else [*map(str, rows.ids)]
    return coded._replace(faults=coded.faults | faults, ids=ids)


def names_in(rows: Any) -> list[Any]:
    """Return the names of a data frame's columns, or of the fields that any dict has."""
    if isinstance(rows, list | tuple):
        return [*dict.fromkeys(name for row in rows if isinstance(row, dict) for name in row)]
    return [] if isinstance(rows, Dataset) else (named_columns(rows) or [[]])[0]


def as_export(rows: Any, schema: Schema) -> Columns | None:
    """Return the columns of a data frame or of dicts, if they are those of a REDCap export."""
    if not redcap.is_export(names := names_in(rows), schema):
        return None
    return Columns(names, [column_of(rows, name) for name in names])


def column_of(rows: Any, name: object) -> Iterable[object]:
    if not isinstance(rows, list | tuple):
        return np.asarray(rows[name])
    return np.fromiter((row.get(name) if isinstance(row, dict) else None for row in rows), object)


def _ids(rows: Any, schema: Schema) -> list[str] | None:
    wanted = column_key(schema.patients or "")
    name = next((name for name in names_in(rows) if column_key(str(name)) == wanted), None)
    return None if name is None else [*map(_as_id, column_of(rows, name))]


def _as_id(cell: object) -> str:
    """Write an id as text, though a data frame makes floats of whole numbers among gaps."""
    return cell if isinstance(cell, str) else tidy_label(cell_text(cell))
