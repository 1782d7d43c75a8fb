"""What the reader says about a table's empty cells, always with how much is at stake."""

import numpy as np

from memfhe.arrays import Array
from memfhe.data.names import counted, listing
from memfhe.data.options import Schema
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.labels import label_cells
from memfhe.data.reader.roles import Roles
from memfhe.data.reader.table import Table


class Gaps:
    def __init__(self, table: Table, roles: Roles, empty: Array, unlabelled: Array) -> None:
        self.table, self.roles, self.empty, self.unlabelled = table, roles, empty, unlabelled

    def share(self, rows: Array) -> str:
        return f"{rows.sum()} of {counted(len(rows), 'row')}"

    def lines(self, rows: Array) -> str:
        return listing([self.table.line(row) for row in np.flatnonzero(rows).tolist()])

    def columns(self, empty: Array) -> str:
        """Those with the most empty cells first, each with its count."""
        counts = empty.sum(axis=0)
        worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        names = [self.table.names[self.roles.features[place]] for place in worst[:6]]
        named = [f"{name!r:.60} ({counts[p]})" for name, p in zip(names, worst, strict=False)]
        return ", ".join(named) + (f" and {len(worst) - 6} more" if len(worst) > 6 else "")

    def drop(self) -> Array:
        dropped: Array = self.empty.any(axis=1) | self.unlabelled
        if not dropped.any():
            return ~dropped
        causes = [self.columns(self.empty)] if self.empty.any() else []
        causes += [f"the label ({self.unlabelled.sum()})"] if self.unlabelled.any() else []
        cause = f"because of missing values in {' and '.join(causes)}"
        if dropped.all():
            text = f"{self.table.source}: every row has a missing value; none is left, {cause}"
            raise Ambiguity(Doubt(text, {"missing": "fill"}))
        left = int((~dropped).sum())
        self.table.note(
            f"{counted(left, 'row')} of {len(dropped)} {'is' if left == 1 else 'are'} left, "
            f"{cause}; dropped the incomplete rows {self.lines(dropped)}"
        )
        return ~dropped

    def void_columns(self, places: list[int], required: bool) -> Doubt:
        table, columns = self.table, [self.roles.features[place] for place in places]
        text = (
            f"{table.place(0, columns[0])}: the value is missing, and there is none to fill in "
            f"from, as every cell of {listing([table.names[j] for j in columns])} is empty"
        )
        if required:
            return Doubt(text, {})
        return Doubt(f"{text}; use --ignore", {"ignore": tuple(map(table.handle, columns))})

    def no_value(self, needed: Array) -> Doubt:
        row, place = np.unravel_index(needed.argmax(), needed.shape)
        text = (
            f"{self.table.place(int(row), self.roles.features[place])}: the value is missing "
            f"({needed.sum()} in all, in {self.columns(needed)}); --missing fill keeps every row, "
            f"and --missing drop loses {self.share(self.empty.any(axis=1) | self.unlabelled)}"
        )
        return Doubt(text, {"missing": "fill"})

    def no_label(self, schema: Schema, only_gaps: bool) -> Doubt:
        table, column, row = self.table, self.roles.label, int(self.unlabelled.argmax())
        place = (
            f"{table.source}, row {table.line(row)}" if column is None else table.place(row, column)
        )
        cells = label_cells(table, column, schema)
        cell = cells.texts[cells.codes[row]].strip()
        option, fix = ("--missing", "missing") if only_gaps else ("--bad-rows", "bad_rows")
        text = f"{place}: the label is missing"
        if self.unlabelled.all():
            return Doubt(f"{text}, as in every row; choose another --label", {})
        loss = f"{option} drop loses {self.share(self.unlabelled)}"
        if not cell or cell == "nan" or schema.classes:
            return Doubt(f"{text}; {loss}, or choose another --label", {fix: "drop"})
        text += f", as it reads {cell!r}; --not-missing {cell} keeps it as a class, and {loss}"
        codes = all(len(t) <= 3 and t.isupper() for t in map(str.strip, cells.texts) if t)
        alike = codes and sum(len(t.strip()) == len(cell) for t in cells.texts) > 1
        return Doubt(text, {"not_missing": (cell,)} if alike else {fix: "drop"})
