"""Take the reader's steps from a file to a data set, in their order."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from os import PathLike
from pathlib import Path

import numpy as np

from memfhe.arrays import Array, Frame
from memfhe.data.coding import embedded, raw_rows, schema_for, with_index
from memfhe.data.dataset import Dataset, Trust
from memfhe.data.names import rows_numbered
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.patients import patients_of
from memfhe.data.reader.columns.classes import read_labels
from memfhe.data.reader.columns.disguises import advise_on_numbers, flattened_image
from memfhe.data.reader.columns.features import Features
from memfhe.data.reader.columns.mending import recode, rescale
from memfhe.data.reader.columns.missing import add_absent, blank_codes, treat_missing
from memfhe.data.reader.columns.outcomes import (
    find_times,
    read_numbers,
    read_spans,
    with_outcome,
    with_times,
)
from memfhe.data.reader.columns.roles import assign_roles
from memfhe.data.reader.columns.subgroups import read_by
from memfhe.data.reader.doubts import Ambiguity, Doubt, settle
from memfhe.data.reader.exports import Export
from memfhe.data.reader.formats.frames import read_frame
from memfhe.data.reader.formats.label_files import read_label_column
from memfhe.data.reader.formats.opening import find_label_file, parse_table, read_table
from memfhe.data.reader.ids import find_ids, id_cells, read_ids
from memfhe.data.reader.table import Table, as_text
from memfhe.errors import DataError
from memfhe.remedies import option

Source = str | PathLike[str] | Frame

_NAMING = ("label", "id_column", "second_ids", "ignore")
_OF_VALUES = ("decimal", "na_values", "not_missing", "absent", "recode", "rescale", "at_limit")
_AFTER_PARSING = ("label", "time", "dates", "number", "ignore", "categories", *_OF_VALUES)


def read_dataset(
    path: Source,
    options: ReadOptions | None = None,
    *,
    schema: Schema | None = None,
    labelled: bool | None = True,
    encoder: str | PathLike[str] | None = None,
    window: tuple[float, float] | None = None,
) -> Dataset:
    """Read the file or the folder of images at `path`, or take a data frame as if it were a file.

    `options` settle what cannot be worked out.
    With a federation's `schema`, columns and labels are matched to its own. With
    `labelled=False`, any labels are ignored, and with None they are read if there are any.
    With an `encoder` and any `window`, as for `create_federation`, the rows are its vectors.
    """
    options, schema = options or ReadOptions(), schema or Schema()
    if encoder or window:
        plain = partial(read_dataset, path, options, labelled=labelled)
        chosen = schema_for(encoder, window, lambda: plain().features)
        schema = replace(schema, encoder=chosen.encoder, home=chosen.home)
    return read_with_column(path, options, schema, labelled, None)[0]


def read_with_column(
    path: Source, options: ReadOptions, schema: Schema, labelled: bool | None, column: str | None
) -> tuple[Dataset, Array | None]:
    """Read a data set, and each row's text in a `column` that is ignored, such as its site."""
    file, schema = Path(path) if isinstance(path, str | PathLike) else None, _unencoded(schema)

    def parse_folder(folder: Path, form: ReadOptions) -> Table:
        """Read a folder, where the options that name columns are about its table of labels."""
        from memfhe.data.reader.formats.folders import read_image_folder  # only images need Pillow

        named = {name: getattr(options, name) for name in _NAMING}
        named["id_column"] = None if options.id_column == column else options.id_column
        table = read_image_folder(folder, replace(form, **named), schema, labelled)
        if column and not table.sheet:
            raise DataError(f"{file} has no {column!r} without a table in {option('labels')}")
        return table

    def parse(form: ReadOptions) -> Table:
        frame = with_index(path) if schema.by_codebook else path
        table = read_table(file, form, schema) if file else read_frame(frame)
        if labelled is not False and (labels := options.labels or (file and find_label_file(file))):
            table.labels = read_label_column(labels, len(table), table.ids, form, schema)
        return table

    if file and file.is_dir():
        plain = _without(options, _NAMING)
        return read_parsed(partial(parse_folder, file), plain, schema, labelled, column)
    data, beside = read_parsed(parse, options, schema, labelled, column)
    return embedded(data, schema, labelled is not False, file or "the data frame"), beside


def read_upload(content: bytes, source: str, options: ReadOptions, schema: Schema) -> Dataset:
    """Read the rows of a file that is in memory, without labels. `source` is for messages."""
    parse = partial(parse_table, content, source, schema=(schema := _unencoded(schema)))
    data: Dataset = embedded(read_parsed(parse, options, schema, False)[0], schema, source=source)
    return data


def _without(options: ReadOptions, names: tuple[str, ...]) -> ReadOptions:
    return replace(options, **{name: getattr(ReadOptions, name) for name in names})


def _unencoded(schema: Schema) -> Schema:
    """Return the schema that a file has to fit before any encoder."""
    if (pin := schema.encoder) is None:
        return schema
    features = () if pin.takes_images else pin.features
    return replace(schema, features=features, means=None, fills=False)


def read_parsed(
    parse: Callable[[ReadOptions], Table],
    options: ReadOptions,
    schema: Schema,
    labelled: bool | None,
    column: str | None = None,
) -> tuple[Dataset, Array | None]:
    parsed = lru_cache(maxsize=1)(parse)  # which is the slow part, and few options bear on
    schema = with_outcome(schema, options)

    def attempt(tried: ReadOptions, wary: bool) -> tuple[Dataset, Array | None]:
        form = replace(_without(tried, _AFTER_PARSING), missing=options.missing)
        table = parsed(replace(form, image=tried.image and (*tried.image,))).draft(wary)
        data, kept = _assemble(table, tried, schema, labelled)
        sheet = table.sheet or table
        beside = id_cells(sheet, sheet.find(column, "ignore"))[kept] if column else None
        data = data if kept.all() else data.take(kept)
        if schema.by_codebook and (data.groups is not None or (data.encoder and data.id_columns)):
            data = replace(data, groups=None)  # which would be taken on trust, though guessed
            with suppress(DataError):  # it is raised again if noise is to be drawn
                data = replace(data, groups=patients_of(data, features=data.features))
        return data, beside

    return settle(attempt, options)


def _assemble(
    table: Table, options: ReadOptions, schema: Schema, labelled: bool | None
) -> tuple[Dataset, Array]:
    """Return all the rows, and which of them to keep."""
    if labelled is None and table.labels is None and table.holds_images:
        labelled = False
    export = Export(table, options, schema)
    absent = add_absent(table, options, schema)
    timed = find_times(table, options, schema, needed=labelled is not False)
    unused = (*export.own_columns, *map(table.handle, timed))
    options = replace(options, ignore=(*options.ignore, *unused))
    id_places = find_ids(table, options, schema, export.record)
    blank_codes(table, options, id_places)
    recode(table, options)
    roles = assign_roles(table, options, schema, labelled, id_places)
    features = Features(table, roles.features, options, schema)
    rows, categories = features.read(), features.categories
    vectors, pin = table.vectors, schema.encoder
    image = None if vectors else schema.image or table.image or options.image
    if image and math.prod(image) != rows.shape[1]:
        raise DataError(f"{table.source}: {rows.shape[1]} features are no image of shape {image}")
    if not (image or schema.features or categories or pin):
        image = flattened_image(table, roles.features, rows)
    numeric = {p: j for p, j in enumerate(roles.features) if p not in categories}
    if not (image or pin):
        advise_on_numbers(table, numeric, rows, schema)
    outcomes = [roles.label] if schema.number else timed if len(timed) == 1 else []
    rows = rescale(table, numeric, rows, options, outcomes)
    labels, spans = None, []
    if labelled is not False:
        read = read_numbers if schema.number else read_labels
        labels = read(table, roles.label, options, schema)
        if timed:
            spans = export.spans_by_record(read_spans(table, timed, options, schema.time_unit))

    names = schema.features or tuple(table.names[j] for j in roles.features)
    sure = [j for j, trust in id_places.items() if trust is Trust.SURE]
    rows, labels, faults = export.by_record(rows, labels, features.faults, sure)
    if spans and labels is not None:
        labels = with_times(table, timed, labels, spans, options)

    unlabelled = np.zeros(len(rows), bool) if labels is None else _are_missing(labels)
    kept = treat_missing(table, roles, rows, list(categories), unlabelled, options, schema)
    id_columns = read_ids(table, id_places)
    for j in sure if options.id_column is None else sure[1:]:
        table.note(f"took the column {table.title(j)} for the patients' ids")
    ids = table.ids if roles.id is None else id_cells(table, roles.id)
    lost = labelled is False and _loses_rows(table, options, named=ids is not None)
    if ids is None and (labelled is False or not schema.by_codebook) and (lost or not kept.all()):
        ids = as_text([str(table.line(row)) for row in range(len(table))])  # to trace predictions
    dataset = replace(
        vectors or Dataset(rows, names, faults=faults),
        rows=raw_rows(rows, categories),
        features=names,
        labels=labels,
        ids=ids,
        image=image,
        notes=tuple(table.notes),
        categories={names[place]: values for place, values in categories.items()},
        label=None if labels is None or roles.label is None else table.names[roles.label],
        scan=table.scan,
        filled=table.filled,
        groups=table.groups,
        id_columns=(*id_columns, *table.id_columns),
        ids_name_rows=ids is not None and not id_columns,
        rows_are_patients=options.rows_are_patients,
        absent=absent,
        booleans=() if schema.features else tuple(names[place] for place in features.booleans),
        by=dict(read_by(features, rows, roles.label)),
        time=tuple(table.names[j] for j in timed) if spans else (),
        number=schema.number and labels is not None,
    )
    return dataset, kept


def _are_missing(labels: Array) -> Array:
    cells = labels["event"] if labels.dtype.names else labels
    missing: Array = np.isnan(cells) if cells.dtype == float else cells == ""
    return missing


def _loses_rows(table: Table, options: ReadOptions, named: bool) -> bool:
    """Say whether rows were left out, which would shift the labels of rows without ids."""
    if lines := table.empty_lines:
        rows, drop = rows_numbered(lines), option("bad_rows", "drop")
        if not (named or "drop" in (options.bad_rows, options.missing)):
            text = (
                f"{table.source} has no value in {rows}, and without those the later labels would "
                f"shift; mend that, or have the others numbered with {drop}"
            )
            raise Ambiguity(Doubt(text, {"bad_rows": "drop"}))
        table.note(f"left out {rows}, for having no value")
    return bool(lines) or table.dropped
