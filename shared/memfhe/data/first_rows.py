"""Take a party's rows from Python before it has a federation, in any form that they come in."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from memfhe.arrays import Array
from memfhe.data.coding import Columns, PerRow, cell_text, named_columns
from memfhe.data.dataset import Dataset
from memfhe.data.from_python import labelled_rows
from memfhe.data.names import tidy_label
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.queries import names_in
from memfhe.data.reader.assembly import read_dataset
from memfhe.errors import DataError, InputError
from memfhe.remedies import option


def is_read(rows: Any, labels: ArrayLike | None) -> bool:
    """Say whether these are a file, or a data frame that has its labels and is read as one."""
    if isinstance(rows, str | PathLike):
        if labels is not None:
            raise InputError(f"a file has its own labels; name their column with {option('label')}")
        return True
    if labels is None and not isinstance(rows, Dataset):
        if named_columns(rows) is None:
            raise InputError("rows without named columns need `labels`")
        return True
    if labels is not None and np.ndim(labels) != 1 and not named_columns(labels):
        raise InputError(f"`labels` has one for each row; {option('label')} names a column")
    return False


def first_rows(
    rows: Any, labels: ArrayLike | None, groups: PerRow | None, options: ReadOptions, schema: Schema
) -> tuple[Dataset, list[str]]:
    """Make a `Dataset`, and notes for the party.

    Rows that `Party.train` could be given are taken as it takes them, so that it finds the same
    patients. That needs columns to match, and without any the reader works them out.
    """
    if is_read(rows, labels):
        data = read_dataset(rows, options, schema=schema)
        notes = [*data.notes]
        if data.label and not (options.label or schema.label):
            notes.append(f"the label is the column {data.label!r}")
        if groups is not None and not isinstance(groups, str):
            data, _ = labelled_rows(data, data.required_labels(), schema, groups, None)
        return data, notes
    labels = rows.required_labels() if labels is None else labels
    if schema.by_codebook:
        return labelled_rows(rows, labels, schema, groups, None)
    if not (schema.encoder or isinstance(rows, Dataset)):
        data = _read_with(rows, labels, options, schema)
        return data, [*data.notes]
    data, notes = labelled_rows(rows, labels, schema, groups, None)
    return replace(data, labels=_as_classes(_one_each(labels, len(data)))), notes


def _read_with(rows: Any, labels: ArrayLike, options: ReadOptions, schema: Schema) -> Dataset:
    """Read rows as a table that ends with their labels, which replace any column of their name."""
    names, columns = _columns_of(rows)
    cells = _one_each(labels, len(columns[0]))
    if names == [*range(len(names))]:
        table = Columns([*names, len(names)], [*columns, cells])
        return replace(read_dataset(table, options, schema=schema), label=None)
    name = getattr(labels, "name", None) or options.label
    heading, kept = str(name or "the labels"), [j for j, n in enumerate(names) if n != name]
    table = Columns([*(names[j] for j in kept), heading], [*(columns[j] for j in kept), cells])
    data = read_dataset(table, replace(options, label=heading), schema=schema)
    if name in names:
        data = replace(data, notes=(*data.notes, f"left out {name!r}, as the labels' own column"))
    return data if name else replace(data, label=None)


def _columns_of(rows: Any) -> tuple[list[Any], list[Any]]:
    if named := named_columns(rows):
        return named
    if names := names_in(rows):
        return names, [np.array([row.get(name) for row in rows], object) for name in names]
    cells = rows if isinstance(rows, np.ndarray) else np.array(rows, object)
    if cells.ndim != 2 or not cells.size:
        raise DataError(f"expected a table of rows, not the shape {cells.shape}")
    return [*range(cells.shape[1])], [*cells.T]


def _one_each(labels: ArrayLike, rows: int) -> Array:
    if (cells := np.asarray(labels)).shape != (rows,):
        raise DataError(f"expected a label for each of {rows} rows, not {cells.shape}")
    return cells


def _as_classes(labels: Array) -> Array:
    """Write labels as the reader would, since they name the classes of a summary."""
    classes = [tidy_label(cell_text(label)) for label in labels]
    if "" in classes:
        raise DataError(f"row {classes.index('') + 1} has no label")
    return np.array(classes, object)
