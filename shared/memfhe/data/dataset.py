"""The one reader: any file to rows of numbers, with their labels and ids."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

import numpy as np

from memfhe.arrays import Array
from memfhe.data.names import label_key, listing, merge_spellings, sorted_labels, tidy
from memfhe.data.numbers import NO_LABEL, numeric_matrix
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.roles import Roles, assign_roles
from memfhe.data.sources import find_label_file, read_table
from memfhe.data.table import Table, as_text
from memfhe.errors import DataError

_ID_NAME = re.compile(r"(?i:^(index|row|no|nr|unnamed: 0)$|(^|[\W_])id$)|[a-z]I[dD]$")
_PIXEL_NAME = re.compile(r"(?i)(pixel|px|p|x|\d+x)?[ _]?\d+")


@dataclass(frozen=True, eq=False)
class Dataset:
    """`notes` lists all that the reader assumed, skipped or filled in; show them to the user."""

    rows: Array = field(repr=False)  # (n_samples, n_features), unscaled
    features: tuple[str, ...]
    labels: Array | None = field(default=None, repr=False)  # strings
    ids: Array | None = field(default=None, repr=False)  # strings
    image: tuple[int, ...] | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def required_labels(self) -> Array:
        if self.labels is None:
            raise DataError("the data has no labels")
        return self.labels

    def class_counts(self) -> dict[str, int]:
        counts = Counter(() if self.labels is None else self.labels)
        return {label: counts[label] for label in sorted_labels(counts)}

    def take(self, selection: Array) -> "Dataset":
        labels, ids = (None if a is None else a[selection] for a in (self.labels, self.ids))
        return replace(self, rows=self.rows[selection], labels=labels, ids=ids)


def read_dataset(
    path: str | PathLike[str],
    options: ReadOptions | None = None,
    *,
    schema: Schema | None = None,
    labelled: bool | None = True,
) -> Dataset:
    """Read a file or a folder of images.

    With a federation's `schema`, columns and labels are matched to its own. With
    `labelled=False`, any labels are ignored, and with None they are read if there are any.
    """
    options, schema = options or ReadOptions(), schema or Schema()
    table = read_table(Path(path), options, schema)
    if labelled is not False and (label_file := options.labels or find_label_file(Path(path))):
        table.labels = _read_label_file(label_file, len(table), options, schema)
    if labelled is None:
        labelled = table.labels is not None or table.image is None
    return dataset_from_table(table, options, schema, labelled)


def dataset_from_table(
    table: Table, options: ReadOptions, schema: Schema, labelled: bool
) -> Dataset:
    roles = assign_roles(table, options, schema, labelled)
    rows = numeric_matrix(table, roles.features, options.decimal)
    labels = read_labels(table, roles.label, schema) if labelled else None
    ids = table.ids if roles.id is None else as_text([tidy(i) for i in table.text(roles.id)])
    image = schema.image or table.image or options.image
    if image and math.prod(image) != rows.shape[1]:
        raise DataError(f"{table.source}: {rows.shape[1]} features are no image of shape {image}")
    if not schema.features and table.image is None:
        _warn_of_ids(table, roles, rows)
        image = image or _flattened_image(table, roles, rows)

    kept = _treat_missing(table, roles, rows, labels, options, schema)
    if ids is None and not kept.all():  # so that predictions can be traced to their rows
        ids = as_text([str(table.line(row)) for row in range(len(table))])
    features = schema.features or tuple(table.names[j] for j in roles.features)
    if table.header is None and not schema.features:
        features = tuple(table.names[: len(features)])
    dataset = Dataset(rows, features, labels, ids, image, tuple(table.notes))
    return dataset if kept.all() else dataset.take(kept)


def read_labels(table: Table, column: int | None, schema: Schema) -> Array:
    """One spelling for each class, which is the federation's if there is one; "" for no label."""
    written = table.labels if column is None else table.text(column)
    if written is None:
        raise DataError(f"{table.source} has no labels; give --label COLUMN or --labels FILE")
    counts = Counter(written)
    known = {label_key(name): name for name in schema.classes}
    spellings = dict.fromkeys(NO_LABEL, "") | known
    if not known:
        spellings = merge_spellings(counts) | spellings
    if unknown := [label for label in counts if label_key(label) not in spellings]:
        line = table.line(list(written).index(unknown[0]))
        raise DataError(
            f"{table.source}, row {line}: the federation has no class {listing(unknown)}; "
            f"its classes are {listing(schema.classes)}"
        )
    if not known and len(counts) > max(20, len(written) / 2):
        table.notes.append(
            f"{table.source}: {len(counts)} different labels in {len(written)} rows; "
            "if that is the wrong column, choose one with --label"
        )
    classes = {label: spellings[label_key(label)] for label in counts}
    return as_text([classes[label] for label in written])


def _read_label_file(path: Path, rows: int, options: ReadOptions, schema: Schema) -> Array:
    # A label may hold spaces, so they are never taken for separators here.
    separated = path.is_file() and re.search(rb"[,;|]", path.read_bytes())
    plain = ReadOptions(
        header=False, encoding=options.encoding, separator=None if separated else "\t"
    )
    table = read_table(path, plain, Schema(classes=schema.classes))
    if len(table.columns) != 1 or len(table) not in (rows, rows + 1):
        raise DataError(
            f"{path} should hold one column of {rows} labels, "
            f"not {len(table.columns)} of {len(table)}"
        )
    labels = table.text(0)
    if len(labels) > rows and (table.lines is None or labels[0] in labels[1:]):
        raise DataError(f"{path} has {len(labels)} labels for {rows} rows")
    return labels[-rows:]  # a first line that occurs nowhere else is a header


def _flattened_image(table: Table, roles: Roles, rows: Array) -> tuple[int, int] | None:
    """MNIST and its like are often saved flat. Standardising their blank edges would spoil them."""
    side = math.isqrt(rows.shape[1])
    if side < 16 or side**2 != rows.shape[1] or (rows.min(), rows.max()) not in ((0, 1), (0, 255)):
        return None
    if not all(_PIXEL_NAME.fullmatch(table.names[column]) for column in roles.features):
        return None
    table.notes.append(
        f"{table.source}: taken for {side} × {side} images; for a table, say --scaling standard"
    )
    return side, side


def _warn_of_ids(table: Table, roles: Roles, rows: Array) -> None:
    for values, column in zip(rows.T, roles.features, strict=True):
        counts_up = len(values) >= 5 and np.all(np.diff(values.astype(float)) == 1)
        if counts_up or (_ID_NAME.search(table.names[column]) and len(set(values)) == len(values)):
            table.notes.append(
                f"{table.source}: column {table.title(column)} looks like a row id, yet is used as "
                "a feature; leave it out with --ignore or --id-column"
            )


def _treat_missing(
    table: Table,
    roles: Roles,
    rows: Array,
    labels: Array | None,
    options: ReadOptions,
    schema: Schema,
) -> Array:
    """Fill `rows` in place if so asked, and return which of them to keep."""
    empty = np.isnan(rows)
    unlabelled = np.zeros(len(rows), bool) if labels is None else labels == ""
    if options.missing == "drop":
        kept: Array = ~(empty.any(axis=1) | unlabelled)
        if not kept.any():
            raise DataError(f"{table.source}: every row has a missing value")
        if dropped := [table.line(int(row)) for row in np.flatnonzero(~kept)]:
            table.notes.append(f"{table.source}: dropped the incomplete rows {listing(dropped)}")
        return kept
    if unlabelled.any():
        row = int(unlabelled.argmax())
        place = (
            f"{table.source}, row {table.line(row)}"
            if roles.label is None
            else table.place(row, roles.label)
        )
        raise DataError(f"{place}: the label is missing; use --missing drop, or another --label")
    if empty.any():
        fillable = options.missing == "fill" and (schema.means or not empty.all(axis=0).any())
        if not fillable:
            row, feature = np.argwhere(
                empty if options.missing == "error" else empty & empty.all(0)
            )[0]
            raise DataError(
                f"{table.place(row, roles.features[feature])}: the value is missing ({empty.sum()} "
                "in all); use --missing drop or --missing fill, or --ignore the column"
            )
        np.copyto(rows, schema.means or np.nanmean(rows, axis=0), where=empty)
        table.notes.append(f"{table.source}: filled {empty.sum()} missing values with means")
    return ~unlabelled
