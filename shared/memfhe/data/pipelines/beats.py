"""Cut R-R intervals into windows, less those that hold an artefact."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from memfhe.arrays import Array, Floats, Integers
from memfhe.data.dataset import Dataset
from memfhe.data.names import listing
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.columns.classes import read_labels
from memfhe.data.reader.columns.numbers import finite, numeric_matrix, parse_column
from memfhe.data.reader.formats.opening import read_table
from memfhe.data.reader.table import as_text
from memfhe.errors import DataError

HISTORY = 216  # three minutes at 72 beats a minute
THRESHOLD = 4.0


def find_artefacts(intervals: Floats, threshold: float = THRESHOLD) -> Array:
    """Find the beats over `threshold` × 1.483 × MAD from the median (impulse rejection).

    A missing beat counts as an artefact.
    """
    missing: Array = np.isnan(intervals)
    if missing.all() or np.isinf(threshold):
        return missing
    distance = np.abs(intervals - np.nanmedian(intervals))
    artefacts: Array = missing | (distance > threshold * 1.483 * np.nanmedian(distance))
    return artefacts


def clean_windows(intervals: Floats, history: int, threshold: float = THRESHOLD) -> Integers:
    """Return indices of shape (windows, history + 1) into a recording, from each beat back."""
    if len(intervals) <= history:
        return np.empty((0, history + 1), int)
    spoilt = sliding_window_view(find_artefacts(intervals, threshold), history + 1).any(axis=1)
    return (np.flatnonzero(~spoilt) + history)[:, None] - np.arange(history + 1)


def beat_features(
    path: Path,
    options: ReadOptions,
    column: str | None = None,
    groups: Sequence[str] = (),
    history: int = HISTORY,
    threshold: float = THRESHOLD,
) -> Dataset:
    """Cut a file of beats into windows, each with the label and row number of its current beat.

    A new recording starts wherever one of the `groups` columns changes.
    """
    table = read_table(path, options, Schema())
    if column is None and len(table.columns) > 1:
        raise DataError(f"{path} has {listing(table.names)}; name the intervals with --column")
    index = table.find(column or "1", "column")
    matrix = numeric_matrix(table, {index: parse_column(table, index)}, options.decimal)
    intervals = finite(matrix, table, [index])[:, 0].astype(float)
    changes = np.zeros(len(table) - 1, bool)
    for group in groups:
        values = table.text(table.find(group, "group"))
        changes |= values[1:] != values[:-1]
    recordings = np.split(np.arange(len(table)), np.flatnonzero(changes) + 1)
    windows = np.vstack([r[clean_windows(intervals[r], history, threshold)] for r in recordings])

    labels = None
    if options.label is not None:
        labels = read_labels(table, table.find(options.label, "label"), options, Schema())
        windows = windows[labels[windows[:, 0]] != ""]
        labels = labels[windows[:, 0]]
    if len(windows) == 0:
        raise DataError(f"{path} has no clean, labelled window; check --label, or lower --history")
    possible = sum(max(len(recording) - history, 0) for recording in recordings)
    note = (
        f"{path}: kept {len(windows)} of {possible} windows; any others lack a label or clean beats"
    )
    return Dataset(
        intervals[windows],
        tuple(f"rr{lag}" for lag in range(history + 1)),
        labels,
        as_text([str(table.line(row)) for row in windows[:, 0]]),
        notes=(*table.notes, note),
    )
