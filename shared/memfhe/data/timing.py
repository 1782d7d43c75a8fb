"""Take the times to an event as Python gives them: with the labels, or among the rows' columns."""

from typing import Any

import numpy as np

from memfhe.arrays import Array
from memfhe.data.coding import Columns, as_objects, named_columns
from memfhe.data.dataset import Dataset
from memfhe.data.names import column_key, listing
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.queries import column_of, names_in
from memfhe.data.reader.columns.outcomes import read_spans, with_times
from memfhe.data.reader.formats.frames import read_frame
from memfhe.data.times import timed_labels
from memfhe.errors import DataError


def labels_with_times(rows: Any, labels: Any, schema: Schema) -> Array:
    """Return a record of the event and the time for each row.

    The `labels` may be a structured array as scikit-survival has, or a data frame with the
    codebook's columns. If they are only the events, the `rows` must have the times.
    """
    if isinstance(labels, np.ndarray) and len(fields := labels.dtype.names or ()) == 2:
        events, times = (labels[name] for name in fields)
        if events.dtype == bool or fields == ("event", "time"):
            return timed_labels(events, times)
    if named_columns(labels):
        rows, labels = labels, _events_among(labels, schema)
    if (events := np.asarray(labels)).ndim != 1:
        raise DataError(f"the labels have the shape {events.shape}; {_ways(schema)}")
    if isinstance(rows, Dataset) and rows.time:
        columns = Columns([schema.time[0]], [rows.required_labels()["time"]])
    else:
        keys = [*map(column_key, schema.time)]
        names = [name for name in names_in(rows) if column_key(str(name)) in keys]
        if len(names) != len(keys):
            raise DataError(f"the times to the event are missing; {_ways(schema)}")
        names.sort(key=lambda name: keys.index(column_key(str(name))))
        columns = Columns(names, [column_of(rows, name) for name in names])
    table, options = read_frame(columns), ReadOptions()
    if len(events) != len(table):
        raise DataError(f"expected a label for each of {len(table)} rows, not {events.shape}")
    timed = [*range(len(columns.names))]
    spans = read_spans(table, timed, options, schema.time_unit)
    return with_times(table, timed, as_objects(events), spans, options)


def _events_among(frame: Any, schema: Schema) -> Any:
    for name in names_in(frame):
        if column_key(str(name)) == column_key(schema.label or ""):
            return column_of(frame, name)
    raise DataError(f"the labels lack the column {schema.label!r}; {_ways(schema)}")


def _ways(schema: Schema) -> str:
    return (
        f"give the rows as a data frame with {listing(schema.time)}, or the labels as one with "
        f"{listing([*schema.time, schema.label])}, or as scikit-survival's structured array"
    )
