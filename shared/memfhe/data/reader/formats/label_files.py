"""Read a file of labels: one column in the rows' order, or a table that names each image."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from memfhe.arrays import Array
from memfhe.data.names import LABEL_NAMES, column_key, label_key, listing, tidy_label
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.formats.opening import read_table
from memfhe.data.reader.ids import find_ids, read_ids
from memfhe.data.reader.table import Table, as_text, text_column
from memfhe.errors import DataError
from memfhe.remedies import option

_SUFFIX = re.compile(r"\.[a-z][a-z0-9]{1,4}$")
_TABLE = re.compile(rb"(?i)[,;|\t\0]|\.(png|jpe?g|tiff?|bmp|dcm)")
_FILE_NAME = re.compile(r"file|im(a?g)|name|path|photo|scan|(^|[\W_])id$")
_LABEL_NAMES = LABEL_NAMES | {"diagnosis", "dx", "finding", "outcome"}


def read_label_column(
    path: Path, rows: int, names: Array | None, options: ReadOptions, schema: Schema
) -> Array:
    """Read a label for each row. `names` are the rows' own, if they have any."""
    # A label may hold spaces, so they are never taken for separators here.
    separated = path.is_file() and re.search(rb"[,;|]", path.read_bytes())
    plain = ReadOptions(
        header=False, encoding=options.encoding, separator=None if separated else "\t"
    )
    table = read_table(path, plain, Schema(classes=schema.classes))
    if len(table.columns) != 1 or len(table) not in (rows, rows + 1):
        found = f"{len(table.columns)} of {len(table)}"
        raise DataError(f"{path} should hold one column of {rows} labels, not {found}")
    files = [] if names is None else [Path(name) for name in names]
    padded = [Path(re.sub(r"\d+", lambda digits: digits[0].zfill(40), str(f))) for f in files]
    if files == sorted(files) and padded != sorted(padded):
        raise DataError(
            f"{path} has only labels, which leaves it open whether a name with 10 comes before one "
            "with 2; give the folder of images a table with each file's name and label"
        )
    labels = as_text([label.strip() for label in table.text(0)])
    if len(labels) > rows and (table.lines is None or labels[0] in labels[1:]):
        raise DataError(f"{path} has {len(labels)} labels for {rows} rows")
    return labels[-rows:]  # a first line that occurs nowhere else is a header


def match_labels(
    path: Path, folder: Path, images: list[Path], options: ReadOptions, schema: Schema
) -> tuple[Table, list[int]] | None:
    """Give the table's row for each image that has a label, and the places of those images.

    Give None if the file is a single column.
    """
    try:
        table, column, units = _with_names(path, images, replace(options, image=None))
    except DataError:
        if path.is_file() and not _TABLE.search(path.read_bytes()):  # its spaces may be in labels
            return None
        raise
    if len(table.columns) == 1:
        return None
    places = find_ids(table, options, replace(schema, features=(), patients=schema.patients or ""))
    label = _label_column(table, {column, *places}, options, schema)
    texts = [cells.spread(cells.texts) for cells in map(table.cells, range(len(table.columns)))]
    found = _rows_for(folder, [*dict.fromkeys(units)], texts[column], path)
    for unit, rows in found.items():
        if len({*map(label_key, texts[label][rows])}) > 1:
            lines = listing([table.line(row) for row in rows])
            raise DataError(f"{path} gives {str(unit)!r} different labels, in the rows {lines}")
    if repeated := [str(unit) for unit, rows in found.items() if len(rows) > 1]:
        table.note(f"names {listing(repeated)} more than once, with the same label")
    if spare := sorted({*range(len(table))}.difference(*found.values())):
        table.note(f"left out the rows of {listing([*texts[column][spare]])}, which have no image")
    kept = {i: found[u][0] for i, u in enumerate(units) if "".join(texts[label][found[u]]).strip()}
    if lacking := [str(image) for i, image in enumerate(images) if i not in kept]:
        text = f"no label for {len(lacking)} of {len(images)} images: {listing(lacking)}"
        if options.bad_rows != "drop" or not kept:
            advice = f"add them, or leave them out with {option('bad_rows', 'drop')}"
            raise Ambiguity(Doubt(f"{path} has {text}; {advice}", {"bad_rows": "drop"}))
        table.note(f"has {text}, which were left out")
    texts = [cells[[*kept.values()]] for cells in texts]
    table = replace(table, columns=[*map(text_column, texts)], labels=texts[label], value_labels={})
    table.id_columns = read_ids(table, places)
    return table, [*kept]


def _with_names(path: Path, images: list[Path], form: ReadOptions) -> tuple[Table, int, list[Path]]:
    """Read the table, and find its column that names each image, or else each image's folder.

    The first row is a header, unless it names one of those.
    """
    for depth in (None, *range(1, max(len(image.parts) for image in images))):
        units = [Path(*image.parts[:depth]) for image in images]
        present, header = {_parts(unit.name)[-1] for unit in {*units}}, form.header is not False
        with suppress(DataError):  # R writes a header that is short of a cell
            table = read_table(path, replace(form, header=bool(form.header)), Schema())
            if len(table.columns) == 1:
                return table, 0, units
            first = {_parts(table.text(j)[0])[-1] for j in range(len(table.columns))}
            header = form.header or (header and not first & present)
        table = read_table(path, replace(form, header=header), Schema())
        if len(columns := _naming(table, present, form.ignore)) > 1:
            raise DataError(
                f"{path}: each of the columns {listing([table.names[j] for j in columns])} could "
                f"name the images; leave out the wrong ones with {option('ignore')}"
            )
        if columns:
            return table, columns[0], units
    raise DataError(f"{path} has no column that names the images, such as {str(images[0])!r}")


def _parts(name: str, spelling: int = 2) -> tuple[str, ...]:
    """Split a path: as written (0), without a suffix (1), or also without first zeros (2)."""
    *folders, last = [p for p in re.split(r"[/\\]", column_key(name)) if p not in ("", ".")] or [""]
    last = tidy_label(_SUFFIX.sub("", last)) if spelling else last
    return (*folders, last.lstrip("0") or "0" if spelling > 1 and last.isdecimal() else last)


def _naming(table: Table, present: set[str], ignore: Sequence[str]) -> list[int]:
    """Find the columns that name the images best, as row numbers may match numbered files too."""
    ranks: dict[tuple[str, ...], tuple[tuple[bool, bool, int], int]] = {}
    for j in {*range(len(table.columns))} - table.find_all(ignore, "ignore"):
        names = tuple(_parts(text)[-1] for text in table.text(j))
        hits = [text for text, name in zip(table.text(j), names, strict=True) if name in present]
        if 2 * len({*hits}) >= min(len(present), len(table) - 1) and hits:
            written = any(_SUFFIX.search(hit.strip().lower()) for hit in hits)
            rank = (written, bool(_FILE_NAME.search(table.keys[j])), written * len(hits))
            ranks[names] = max(ranks.get(names, (rank, j)), (rank, j))
    return sorted(j for rank, j in ranks.values() if rank == max(ranks.values())[0])


def _label_column(table: Table, ids: set[int], options: ReadOptions, schema: Schema) -> int:
    if options.label is not None:
        return table.find(options.label, "label")
    taken = ids | table.index | table.find_all(options.ignore, "ignore")
    free = [j for j in range(len(table.columns)) if j not in taken]
    wanted = [j for j in free if table.keys[j] == column_key(schema.label or "")]
    if len(labels := wanted or [j for j in free if table.keys[j] in _LABEL_NAMES] or free) != 1:
        advice = f"choose the labels with {option('label')}"
        raise DataError(f"{table.source} has the columns {listing(table.names)}; {advice}")
    if len(table.columns) > 2:
        table.note(f"took the column {table.title(labels[0])} for the labels")
    return labels[0]


def _rows_for(folder: Path, units: list[Path], names: Array, source: Path) -> dict[Path, list[int]]:
    """Find the rows that agree with most of each path's end. Either may lack leading folders."""
    found: dict[Path, list[int]] = {unit: [] for unit in units}
    owners: dict[int, Path] = {}
    for spelling in range(3):
        ends, taken = defaultdict(list), {*owners}
        for row in (row for row in range(len(names)) if row not in taken):
            for start in range(len(parts := _parts(names[row], spelling))):
                ends[parts[start:]].append((row, start == 0))
        for unit in (unit for unit in units if not found[unit]):
            parts = _parts(str(folder.absolute() / unit), spelling)
            for start in range(len(parts)):  # a row may differ only in folders outside this one
                outside = start <= len(parts) - len(unit.parts)
                if not found[unit]:
                    found[unit] = [row for row, whole in ends[parts[start:]] if whole or outside]
            for row in found[unit]:
                if owners.setdefault(row, unit) != unit:
                    either = f"{names[row]!r:.60} could be {str(owners[row])!r} or {str(unit)!r}"
                    raise DataError(f"{source}: {either}; write the folder and the suffix too")
    return found
