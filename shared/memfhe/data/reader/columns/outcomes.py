"""Read the outcomes that are no classes: a label that is a number, and the time to an event."""

from dataclasses import replace

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.data.names import column_key, counted, items_in, label_key, listing
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.columns import numbers
from memfhe.data.reader.columns.classes import label_cells
from memfhe.data.reader.columns.dates import is_date, read_dates
from memfhe.data.reader.columns.mending import rescaled
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.table import Table, text_column
from memfhe.data.times import DAYS_IN, timed_labels
from memfhe.data.values import is_missing
from memfhe.data.vocabulary import GAP_WORDS
from memfhe.errors import DataError
from memfhe.remedies import option, worded


def with_outcome(schema: Schema, options: ReadOptions) -> Schema:
    """Return the schema under which the label is a number if either says so, and refuse options
    that are for another outcome than a federation's."""
    number, timed = options.number or schema.number, bool(options.time or schema.time)
    if schema.classes and (number, timed) != (schema.number, bool(schema.time)):
        wrong = option("number", True) if number != schema.number else option("time")
        raise DataError(f"{wrong} is for another outcome than that of this federation or codebook")
    if number and timed:
        raise DataError(f"{option('number', True)} does not go with {option('time')}")
    return replace(schema, number=number)


def find_times(table: Table, options: ReadOptions, schema: Schema, needed: bool) -> list[int]:
    """Find the column of the time, or the two of dates. Unless `needed`, some may be absent."""
    if options.time:
        found = [table.find(name.strip(), "time") for name in items_in([options.time], table.keys)]
        if len(found) > 2 or len({*found}) < len(found):
            raise DataError(f"{option('time')} is one column, or the two of entry and last contact")
        return found
    present = [name for name in schema.time if column_key(name) in table.keys]
    if needed and (absent := [name for name in schema.time if name not in present]):
        raise DataError(
            f"{table.source} lacks {listing(absent)}, which the codebook needs for the time to the "
            f"event; {option('time')} names another column, or the dates of entry and last contact"
        )
    return [table.find(name, "time") for name in present]


def read_numbers(table: Table, column: int | None, options: ReadOptions, schema: Schema) -> Floats:
    """Return each row's label as a number, with NaN for none."""
    if column is not None:
        return _numbers(table, column, options)
    cells = label_cells(table, column, schema)
    alone = Table(
        table.source, [text_column(cells.spread(cells.texts))], ["the label"], table.lines
    )
    return _numbers(alone, 0, ReadOptions(decimal=options.decimal))


def read_spans(table: Table, columns: list[int], options: ReadOptions, unit: str) -> list[Floats]:
    """Return when each row's follow-up began and ended, in this unit, with NaN for a gap."""
    filled = ([t for t in table.cells(j).texts if not is_missing(t)] for j in columns)
    dated = any(is_date(texts[0]) for texts in filled if texts)
    if len(columns) == 1:
        if dated and numbers.has_words(numbers.parse_column(table, columns[0])):
            raise DataError(
                f"{table.source}: {table.title(columns[0])} holds dates; give those of entry and "
                f"of last contact with {option('time', 'ENTRY,LAST')}"
            )
        return [np.zeros(len(table)), _numbers(table, columns[0], options)]
    if unit not in DAYS_IN or not (dated or unit == "days"):
        raise DataError(
            f"{table.source}: two columns give a time only if they hold dates and its unit is one "
            f"of {listing([*DAYS_IN])}, or if they hold numbers of days; here the unit is {unit!r}"
        )
    if not dated:
        return [_numbers(table, j, options) for j in columns]
    return [days / DAYS_IN[unit] for days in read_dates(table, columns, options.dates)]


def with_times(
    table: Table, columns: list[int], events: Array, spans: list[Floats], options: ReadOptions
) -> Array:
    """Join the events and their times. The event is "" in a row that lacks either."""
    times = (spans[1] - spans[0]).round(9)
    if negative := np.flatnonzero(times < 0).tolist():
        row, rows = negative[0], counted(len(negative), "row")
        fault = f"the time is {times[row]:g}, and cannot be negative"
        cure = f"if that means missing, say {option('na_values')}"
        if len(columns) == 2:
            fault = f"the last contact is before the entry in {table.title(columns[0])}"
            cure = f"correct the dates, and check that {option('time')} has the entry first"
        raise DataError(f"{table.place(row, columns[-1])}: {fault} (in {rows}); {cure}")
    untimed = np.isnan(times) & (events != "")
    if untimed.any() and "drop" not in (options.bad_rows, options.missing):
        row, fix = int(untimed.argmax()), {"bad_rows": "drop"}
        place = table.place(row, columns[0 if np.isnan(spans[0][row]) else -1])
        loss = f"{worded(fix)} loses {counted(int(untimed.sum()), 'such row')}"
        raise Ambiguity(Doubt(f"{place}: the time is missing; {loss}", fix))
    return timed_labels(np.where(untimed, "", events), times)


def _numbers(table: Table, column: int, options: ReadOptions) -> Floats:
    if numbers.has_words(numbers.parse_column(table, column)):
        cells = table.cells(column)
        known = ("" if label_key(text) in GAP_WORDS else text for text in cells.texts)
        table.replace(column, text_column(cells.spread(known)))
    if numbers.has_words(parsed := numbers.parse_column(table, column)):
        raise DataError(
            f"{parsed.first(parsed.words)} is not a number; if it means missing, say "
            f"{option('na_values')}"
        )
    matrix = numbers.numeric_matrix(table, {column: parsed}, options.decimal, alone=True)
    return rescaled(table, column, numbers.finite(matrix, table, [column])[:, 0], options)
