"""Take a party's rows as Python gives them, with all that says whose they are."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from memfhe.data.coding import Columns, PerRow, code_rows, embedded_with_notes, raw_rows, with_index
from memfhe.data.dataset import Dataset, IdColumn, Trust
from memfhe.data.names import column_key
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.patients import ids_among, trust_in, with_ids
from memfhe.data.queries import as_export
from memfhe.data.reader.assembly import read_dataset
from memfhe.data.timing import labels_with_times
from memfhe.errors import DataError, InputError
from memfhe.remedies import option


def labelled_rows(
    rows: Any, labels: ArrayLike, schema: Schema, groups: PerRow | None, remembered: str | None
) -> tuple[Dataset, list[str]]:
    """Make a `Dataset`, and notes for the party. Only under a codebook do ids matter.

    `remembered` is a column of ids that the rows must still have, unless `groups` replaces it.
    """
    if not schema.by_codebook:
        return _as_dataset(rows, labels, schema)
    rows, named = with_index(rows), groups if isinstance(groups, str) else None
    if groups is None:
        named = remembered
    if not schema.encoder and (frame := as_export(rows, schema)):
        records = _by_record(frame, labels, schema, groups, named)
        return with_ids(records), [*records.notes]
    labels = labels_with_times(rows, labels, schema) if schema.time else labels
    rows, ids = _split_ids(rows, schema, [schema.patients or "", named or ""])
    own = rows.id_columns if isinstance(rows, Dataset) else ()
    if named and column_key(named) not in {column_key(column.name) for column in (*ids, *own)}:
        if isinstance(groups, str):
            raise InputError(f"{groups!r:.60} is not the name of a data frame's column")
        if not (schema.encoder or (isinstance(rows, Dataset) and _has_patients(rows))):
            raise DataError(
                f"this kit knows its patients by the column {named!r:.60}, which these rows lack; "
                f"give their ids with {option('groups')}"
            )
    if groups is not None and not isinstance(groups, str):
        ids.append(IdColumn("groups", np.asarray(groups, object), Trust.SURE))
    if schema.encoder and schema.encoder.takes_images and isinstance(rows, list | tuple):
        ids += _of_images(rows)
    data, notes = _as_dataset(rows, labels, schema)
    return with_ids(data, ids), notes


def _as_dataset(rows: Any, labels: ArrayLike, schema: Schema) -> tuple[Dataset, list[str]]:
    data, notes = embedded_with_notes(rows, schema, keeps=True)
    if not isinstance(data, Dataset):
        coded, notes = code_rows(data, schema)
        places = {schema.features.index(name): v for name, v in schema.categories.items()}
        data = Dataset(raw_rows(coded, places), schema.features, notes=tuple(notes))
    return replace(data, labels=np.asarray(labels), time=schema.time, number=schema.number), notes


def _by_record(
    frame: Columns, labels: ArrayLike, schema: Schema, groups: PerRow | None, named: str | None
) -> Dataset:
    """Read a REDCap export as its file would be read, with the labels as one more column."""
    more = {"the labels": labels}
    if groups is not None and not isinstance(groups, str):
        more[named := "the groups"] = groups
    if any(np.shape(cells) != np.shape(frame.columns[0]) for cells in more.values()):
        raise DataError(f"expected a label, and any id, for each of {len(frame.columns[0])} rows")
    whole = Columns([*frame.names, *more], [*frame.columns, *map(np.asarray, more.values())])
    return read_dataset(whole, ReadOptions(label="the labels", id_column=named), schema=schema)


def _has_patients(data: Dataset) -> bool:
    return data.groups is not None or (data.ids is not None and not data.ids_name_rows)


def _split_ids(rows: Any, schema: Schema, declared: list[str]) -> tuple[Any, list[IdColumn]]:
    """Find the columns that may hold ids. Dicts may have no spare fields, and so lose those."""
    features = {*map(column_key, schema.features)}
    only_features = features - {*map(column_key, declared)}
    if not (isinstance(rows, list | tuple) and all(isinstance(row, Mapping) for row in rows)):
        return rows, ids_among(rows, declared, only_features)
    found: dict[str, IdColumn] = {}  # by key, since several fields may be spellings of one
    spare = set()
    for name in dict.fromkeys(name for row in rows for name in row):
        key = column_key(str(name))
        if key not in only_features and (trust := trust_in(str(name), declared)):
            ids = found.setdefault(key, IdColumn(str(name), np.full(len(rows), None), trust)).cells
            ids[:] = [row.get(name, old) for row, old in zip(rows, ids, strict=True)]
            if key not in features:
                spare.add(name)
    return [{n: v for n, v in row.items() if n not in spare} for row in rows], [*found.values()]


def _of_images(images: list[Any] | tuple[Any, ...]) -> list[IdColumn]:
    """Read any DICOM files' ids, and refuse arrays of which one would set the others' depth."""
    from memfhe.data.reader.formats.folders import ids_in_files  # only images need Pillow

    if len(kinds := {str(image.dtype) for image in images if isinstance(image, np.ndarray)}) > 1:
        raise DataError(f"the images are of the types {', '.join(sorted(kinds))}; give all one")
    files = [Path(image) if isinstance(image, str | PathLike) else Path() for image in images]
    return ids_in_files(files) if files else []
