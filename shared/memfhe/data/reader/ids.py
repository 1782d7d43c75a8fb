"""Find the columns that may name each row's patient. Names alone decide, so that no row can."""

from memfhe.arrays import Array
from memfhe.data.dataset import IdColumn, Trust
from memfhe.data.names import column_key
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.patients import trust_in
from memfhe.data.reader.table import Table, as_text


def find_ids(
    table: Table, options: ReadOptions, schema: Schema, record: int | None = None
) -> dict[int, Trust]:
    """Find an option's column, REDCap's `record`, and under a codebook any others, best first."""
    named = None if options.id_column is None else table.find(options.id_column, "id_column")
    found = {j: Trust.SURE for j in (named, record) if j is not None}
    if schema.patients is None:
        return found
    if options.second_ids is not None:
        found[table.find(options.second_ids, "id_column")] = Trust.SURE
    used = {*map(column_key, (*schema.features, schema.label or ""))}
    label = None if options.label is None else table.find(options.label, "label")
    ignored, declared = table.find_all(options.ignore, "ignore"), column_key(schema.patients)
    if not (schema.classes or found or options.rows_are_patients):  # a draft has to count patients
        ignored = {j for j in ignored if trust_in(table.keys[j], ()) is not Trust.SURE}
    others = {
        j: trust
        for j, key in enumerate(table.keys)
        if j not in found and j != label and key not in used
        if (trust := trust_in(key, [declared], j in ignored))
    }
    order = sorted(others, key=lambda j: (table.keys[j] != declared, others[j] is not Trust.SURE))
    return found | {j: others[j] for j in order}


def read_ids(table: Table, places: dict[int, Trust]) -> list[IdColumn]:
    return [IdColumn(table.names[j], id_cells(table, j), trust) for j, trust in places.items()]


def id_cells(table: Table, column: int) -> Array:
    """Return ids as they were written, so that they can be joined on, unless all are padded."""
    ids = table.text(column)
    if len(ids) > 1 and all(cell.startswith(" ") for cell in ids):
        return as_text([cell.strip(" ") for cell in ids])
    return ids
