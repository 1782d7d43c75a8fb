"""A file of labels: one column in the rows' order, or a table that names each image."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from memfhe.arrays import Array
from memfhe.data.dataset import IdColumn
from memfhe.data.names import (
    LABEL_NAMES,
    PATIENT_NAME,
    column_key,
    counted,
    label_key,
    listing,
    tidy_label,
)
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.formats.opening import read_table
from memfhe.data.reader.ids import find_ids
from memfhe.data.reader.table import Table, as_text, text_column
from memfhe.errors import DataError
from memfhe.remedies import option

_SUFFIX = re.compile(r"\.[a-z][a-z0-9]{1,4}$")
_TABLE = re.compile(rb"(?i)[,;|\t\0]|\.(png|jpe?g|tiff?|bmp|dcm)")
_FILE_NAME = re.compile(r"file|im(a?g)|name|path|photo|scan|(^|[\W_])id$")
_LABEL_NAMES = LABEL_NAMES | {"diagnosis", "dx", "finding", "outcome"}
_SPELLINGS = 3


def read_label_column(
    path: Path, rows: int, names: Array | None, options: ReadOptions, schema: Schema
) -> Array:
    """`names` are the rows' own, if they have any."""
    # A label may hold spaces, so they are never taken for separators here.
    separated = path.is_file() and re.search(rb"[,;|]", path.read_bytes())
    plain = ReadOptions(
        header=False, encoding=options.encoding, separator=None if separated else "\t"
    )
    table = read_table(path, plain, Schema(classes=schema.classes))
    files = [] if names is None else [Path(name) for name in names]
    if len(table.columns) != 1 or len(table) not in (rows, rows + 1):
        raise DataError(
            f"{path} should hold one column of {rows} labels, "
            f"not {len(table.columns)} of {len(table)}"
        )
    if files == sorted(files) and files != (counting := sorted(files, key=_by_number)):
        one, other = next((a, b) for a, b in zip(files, counting, strict=True) if a != b)
        raise DataError(
            f"{path} has only labels, which leaves it open whether {str(one)!r} comes before "
            f"{str(other)!r}; give the folder of images a table with each file's name and label"
        )
    labels = as_text([label.strip() for label in table.text(0)])
    if len(labels) > rows and (table.lines is None or labels[0] in labels[1:]):
        raise DataError(f"{path} has {len(labels)} labels for {rows} rows")
    return labels[-rows:]  # a first line that occurs nowhere else is a header


def _by_number(path: Path) -> list[list[str | int]]:
    pieces = (re.split(r"(\d+)", part) for part in path.parts)
    return [[int(p) if place % 2 else p for place, p in enumerate(some)] for some in pieces]


def match_labels(
    path: Path, folder: Path, images: list[Path], options: ReadOptions, schema: Schema
) -> Table | None:
    """The table's row for each image, which is empty if it has none, with `labels` and notes.

    Its `ids` are the patients, if a column has them. None if the file is a single column.
    """
    plain = path.is_file() and not _TABLE.search(path.read_bytes())  # its spaces may be in labels
    form = replace(options, image=None, header=bool(options.header))
    try:
        table = read_table(path, form, Schema())
    except DataError:
        if plain:
            return None
        if options.header is not None:
            raise
        table = read_table(path, replace(form, header=True), Schema())  # as R writes one, short
    if len(table.columns) == 1:
        return None
    for depth in (None, *range(1, max(len(image.parts) for image in images))):
        units = [Path(*image.parts[:depth]) for image in images]  # the files, or else their folders
        present = {_parts(unit.name, _SPELLINGS - 1)[-1] for unit in {*units}}
        if options.header is None and table.header is None and _naming(table, present):
            first = table.text(_naming(table, present)[0])[0]
            if _parts(first, _SPELLINGS - 1)[-1] not in present and not re.search(r"\d", first):
                table = read_table(path, replace(form, header=True), Schema())
        if columns := _naming(table, present, options.ignore):
            break
    else:
        if plain:
            return None
        raise DataError(f"{path} has no column that names the images, such as {str(images[0])!r}")
    if len(columns) > 1:
        raise DataError(
            f"{path}: each of the columns {listing([table.names[j] for j in columns])} could name "
            f"the images; leave out the wrong ones with {option('ignore')}"
        )
    label, patient = _roles(table, columns[0], options, schema)
    labels, names = table.cells(label), table.text(columns[0])
    found = _rows_for(folder, [*dict.fromkeys(units)], names, path)
    for unit, rows in found.items():
        if len({label_key(labels.texts[labels.codes[row]]) for row in rows}) > 1:
            lines = listing([table.line(row) for row in rows])
            raise DataError(f"{path} gives {str(unit)!r} different labels, in the rows {lines}")
    if repeated := [str(unit) for unit, rows in found.items() if len(rows) > 1]:
        table.note(f"names {listing(repeated)} more than once, with the same label")
    if spare := sorted({*range(len(table))}.difference(*found.values())):
        table.note(
            f"left out {counted(len(spare), 'row')} with no image: {listing([*names[spare]])}"
        )
    texts = (
        as_text([*cells.spread(cells.texts), ""])
        for cells in map(table.cells, range(len(table.columns)))
    )
    order = [(found[unit] or [-1])[0] for unit in units]
    ordered = [column[order] for column in texts]
    if lacking := [
        str(i) for i, text in zip(images, ordered[label], strict=True) if not text.strip()
    ]:
        text = f"{counted(len(lacking), 'image')} of {len(images)}: {listing(lacking)}"
        if options.bad_rows != "drop" or len(lacking) == len(images):
            advice = f"add them, or leave them out with {option('bad_rows', 'drop')}"
            raise Ambiguity(
                Doubt(f"{path} has no label for {text}; {advice}", {"bad_rows": "drop"})
            )
        table.note(f"left out, for having no label, {text}")
    places = find_ids(table, options, replace(schema, features=(), patients=schema.patients or ""))
    return replace(
        table,
        columns=[*map(text_column, ordered)],
        labels=ordered[label],
        ids=None if patient is None else ordered[patient],
        id_columns=[IdColumn(table.names[j], ordered[j], trust) for j, trust in places.items()],
    )


def _parts(name: str, spelling: int) -> tuple[str, ...]:
    """A path's parts: as written, or without a suffix, or also without a number's first zeros."""
    *folders, last = [p for p in re.split(r"[/\\]", column_key(name)) if p not in ("", ".")] or [""]
    last = tidy_label(_SUFFIX.sub("", last)) if spelling else last
    return (*folders, last.lstrip("0") or "0" if spelling > 1 and last.isdecimal() else last)


def _naming(table: Table, present: set[str], ignore: Sequence[str] = ()) -> list[int]:
    """The columns that name the images best. Row numbers may match files that are numbered."""
    ranks: dict[tuple[str, ...], tuple[tuple[bool, bool, int], int]] = {}
    for j in sorted({*range(len(table.columns))} - table.find_all(ignore, "ignore"), reverse=True):
        names = tuple(_parts(text, _SPELLINGS - 1)[-1] for text in table.text(j))
        hits = [text for text, name in zip(table.text(j), names, strict=True) if name in present]
        if 2 * len({*hits}) >= min(len(present), len(table) - 1) and hits:
            written = any(_SUFFIX.search(hit.strip().lower()) for hit in hits)
            rank = (written, bool(_FILE_NAME.search(table.keys[j])), written * len(hits))
            ranks[names] = max(ranks.get(names, (rank, j)), (rank, j))
    best = max(ranks.values(), default=[None])[0]
    return sorted(j for rank, j in ranks.values() if rank == best)


def _roles(table: Table, name: int, options: ReadOptions, schema: Schema) -> tuple[int, int | None]:
    """The columns of the labels and of the patients."""
    taken = table.index | table.find_all(options.ignore, "ignore")
    free = [j for j in range(len(table.columns)) if j not in taken]
    patients = [j for j in free if table.keys[j] == column_key(schema.patients or "")]
    patients += [j for j in free if PATIENT_NAME.fullmatch(table.keys[j])]
    if options.id_column is not None:
        patients.insert(0, table.find(options.id_column, "id_column"))
    elif patients and not schema.by_codebook:
        table.note(f"took the column {table.title(patients[0])} for the patients' ids")
    if options.label is not None:
        return table.find(options.label, "label"), next(iter(patients), None)
    free = [j for j in free if j != name and j not in patients]
    wanted = [j for j in free if table.keys[j] == column_key(schema.label or "")]
    if len(labels := wanted or [j for j in free if table.keys[j] in _LABEL_NAMES] or free) != 1:
        raise DataError(
            f"{table.source} has the columns {listing(table.names)}; choose the labels with "
            f"{option('label')}"
        )
    if len(table.columns) > 2:
        table.note(f"took the column {table.title(labels[0])} for the labels")
    return labels[0], next(iter(patients), None)


def _rows_for(folder: Path, units: list[Path], names: Array, source: Path) -> dict[Path, list[int]]:
    """The rows that agree with most of each path's end. One of the two may lack leading folders."""
    found: dict[Path, list[int]] = {unit: [] for unit in units}
    owners: dict[int, Path] = {}
    for spelling in range(_SPELLINGS):
        ends, taken = defaultdict(list), {*owners}
        for row, name in enumerate(names):
            for start in range(len(parts := _parts(name, spelling)) * (row not in taken)):
                ends[parts[start:]].append((row, start == 0))
        for unit in (unit for unit in units if not found[unit]):
            parts = _parts(str(folder.absolute() / unit), spelling)
            for end in (parts[start:] for start in range(len(parts))):
                within = len(end) < len(unit.parts)
                found[unit] = [row for row, whole in ends.get(end, ()) if whole or not within]
                if found[unit]:
                    break
            for row in found[unit]:
                if owners.setdefault(row, unit) != unit:
                    raise DataError(
                        f"{source}: {names[row]!r:.60} could be {str(owners[row])!r} or "
                        f"{str(unit)!r}; write the folder and the suffix too"
                    )
    return found
