"""Make a table from a pandas, Polars or Arrow data frame."""

from typing import Any

import numpy as np

from memfhe.data.coding import as_objects, cell_text, named_columns
from memfhe.data.names import tidy
from memfhe.data.reader.table import Column, Table, text_column
from memfhe.errors import InputError


def read_frame(frame: object) -> Table:
    if (named := named_columns(frame)) is None:
        raise InputError(
            f"the data must be a path, a Dataset or a data frame, not a {type(frame).__name__}"
        )
    names, columns = named
    numbered = names == list(range(len(names)))
    kinds = (str(getattr(c, "dtype", getattr(c, "type", ""))).lower() for c in columns)
    nominal = {j for j, kind in enumerate(kinds) if kind.startswith(("categor", "enum", "dict"))}
    header = None if numbered else [tidy(str(name)) for name in names]
    return Table("the data frame", [*map(_column, columns)], header, nominal=frozenset(nominal))


def _column(series: Any) -> Column:
    values = np.asarray(series)
    if values.dtype.kind in "iuf":
        return values
    return text_column([*map(cell_text, as_objects(values))])
