"""Make a row for each patient from a REDCap export, which has one for each event or form."""

from functools import cached_property
from itertools import zip_longest

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.data import redcap
from memfhe.data.coding import by_appearance
from memfhe.data.names import column_key, counted, listing, sorted_labels
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.patients import id_key
from memfhe.data.reader.table import Table
from memfhe.data.values import is_blank
from memfhe.data.vocabulary import of_feature
from memfhe.errors import DataError
from memfhe.remedies import option


class Export:
    """An export gives its table the codebook's names. Any other table stays as it is."""

    def __init__(self, table: Table, options: ReadOptions, schema: Schema) -> None:
        self._table, self._schema = table, schema
        if table.header and (names := redcap.own_names(table.header, schema)) != table.header:
            if odd := [n for p, n in enumerate(schema.features) if of_feature(schema, p).clashes]:
                raise DataError(f"the labels of {listing(odd)} look like codes; export raw values")
            table.rename(names)
        self._unknown = redcap.unknown_choices(table.keys, schema, options.na_values)
        visits = redcap.visit_columns(table.keys, schema)
        self.own_columns = [*map(table.handle, (*visits, *self._unknown))]
        self.record: int | None = None
        varied = {j for j in visits if len(table.cells(j).texts) > 1}  # or there is nothing to join
        if varied - table.find_all(options.ignore, "ignore"):
            named = [table.find(options.id_column, "id_column")] if options.id_column else []
            own = column_key(schema.patients or "")
            declared = [j for j, key in enumerate(table.keys) if key == own]
            self.record = [*declared, *named, visits[0] - 1][0]  # which is where REDCap puts it
            if self.record < 0 or table.keys[self.record] in map(column_key, schema.features):
                raise DataError(f"{table.source} has events, so give its {option('id_column')}")

    def spans_by_record(self, spans: list[Floats]) -> list[Floats]:
        """A record's follow-up goes from the earliest start of its rows to their latest end."""
        if self.record is None:
            return spans
        return [*map(self._visits.join, spans, ("min", "max"))]

    @cached_property
    def _visits(self) -> "_Visits":
        assert self.record is not None
        return _Visits(self._table, self.record)

    def by_record(
        self, rows: Array, labels: Array | None, faults: Array | None, ids: list[int]
    ) -> tuple[Array, Array | None, Array | None]:
        """Return the rows, labels and faults of the records, and shorten the table to match.

        A record has its first value of each feature and its last label, unless the codebook has
        another rule. `ids` are the columns of the patients' ids.
        """
        table, rules, places = self._table, self._schema.repeated, range(rows.shape[1])
        for j, choices in self._unknown.items():
            ticked = table.cells(j).where(redcap.is_ticked)
            rows = np.where(ticked[:, None] & np.isin(places, choices), np.nan, rows)
        if self.record is None:
            return rows, labels, faults
        visits, rule = self._visits, rules.get(self._schema.label or "", "last")
        columns = zip_longest(self._schema.features, rows.T.astype(float))
        rows = np.column_stack([visits.join(cells, rules.get(n, "first")) for n, cells in columns])
        if labels is not None and self._schema.number:
            labels = visits.join(labels, rule)
        elif labels is not None:
            order = {name: n for n, name in enumerate(sorted_labels({*labels}))}
            ranks = np.array([order[name] for name in labels])
            labels = labels[visits.pick(labels != "", rule, ranks)]
        faults = None if faults is None else faults[visits.pick(faults != "")]
        visits.shorten(ids)
        return rows, labels, faults


class _Visits:
    """A record's rows are in the order of their events in the file, and then of their instances."""

    def __init__(self, table: Table, record: int) -> None:
        if not (filled := _filled(table, record)).all():
            raise DataError(f"{table.place(int(filled.argmin()), record)}: the record has no id")
        self._table, self._owners = table, by_appearance(map(str.strip, table.text(record)))
        events, forms, instances = (
            table.text(table.keys.index(name)) if name in table.keys else [""] * len(table)
            for name in redcap.VISITS
        )
        visits = by_appearance(zip(self._owners, events, forms, instances, strict=True))
        if (again := visits != np.arange(len(table))).any():
            place = table.place(int(again.argmax()), record)
            raise DataError(f"{place}: that record has this event twice; are these records' ids?")
        numbers = [int(key) if (key := id_key(cell)).isdecimal() else 0 for cell in instances]
        by_event = by_appearance(zip(self._owners, events, strict=True))
        self._times = np.argsort(np.lexsort((np.array(numbers), by_event)))

    def pick(self, filled: Array, rule: str = "first", values: Array | None = None) -> Integers:
        """Choose each record's row by a rule, among those that are `filled` if it has any."""
        rank = self._times if rule in ("first", "last") or values is None else values
        order = np.lexsort((-rank if rule in ("last", "max") else rank, ~filled, self._owners))
        return order[np.diff(self._owners[order], prepend=-1) > 0]

    def join(self, values: Array, rule: str) -> Array:
        filled = ~np.isnan(values)
        if rule != "mean":
            return values[self.pick(filled, rule, values)]
        sums, counts = (np.bincount(self._owners, np.nan_to_num(v)) for v in (values, filled))
        return sums / np.where(counts, counts, np.nan)

    def shorten(self, ids: list[int]) -> None:
        """Leave the table a row for each record, with the first filled cell of each column."""
        table, firsts = self._table, self.pick(np.ones(len(self._table), bool))
        picks = [self.pick(_filled(table, j)) for j in range(len(table.columns))]
        for j in ids:  # a second id could be all that ties a record to another of the same patient
            keys = np.array([*map(id_key, table.text(j))], object)
            picks[j] = self.pick(keys != "")
            if (odd := (keys != "") & (keys != keys[picks[j]][self._owners])).any():
                raise DataError(f"{table.place(int(odd.argmax()), j)}: the record has two such ids")
        table.note(
            f"joined {counted(len(table), 'row')} into {counted(len(firsts), 'record')}, each with "
            "its first value of a feature and its last label, unless the codebook has another rule"
        )
        table.lines = np.array([*map(table.line, firsts.tolist())])
        table.columns = [cells.take(rows) for cells, rows in zip(table.columns, picks, strict=True)]


def _filled(table: Table, column: int) -> Array:
    return ~table.cells(column).where(is_blank)
