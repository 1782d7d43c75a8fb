"""Find which columns are the features, in the federation's order, and which is the label."""

import math
import re
from collections import Counter
from collections.abc import Collection
from difflib import get_close_matches
from typing import NamedTuple

from memfhe.data.names import (
    ID_NAME,
    LABEL_NAMES,
    are_unnamed,
    by_position,
    column_key,
    default_names,
    listing,
)
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.columns.guess_label import among_spare, holds_classes, last_or_better
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.table import Table
from memfhe.errors import DataError
from memfhe.remedies import option

_FRACTION = re.compile(r"\s*-?\d*[.,]\d+\s*")


class Roles(NamedTuple):
    features: list[int]
    label: int | None
    id: int | None


def assign_roles(
    table: Table,
    options: ReadOptions,
    schema: Schema,
    labelled: bool | None,
    id_places: Collection[int],
) -> Roles:
    """Give columns their roles. If `labelled` is None, labels are read only if there are any."""
    label = None if options.label is None else table.find(options.label, "label")
    id_, pin = next(iter(id_places), None), schema.encoder
    taken = {label, *id_places, *table.find_all(options.ignore, "ignore")}
    if schema.label and label is None and table.labels is None:
        own = {j for j, key in enumerate(table.keys) if key == column_key(schema.label or "")}
        taken.add(label := max(own - taken, default=None))
    wanted = {column_key(name) for name in schema.features} if table.index else set()
    if schema.features == default_names(len(schema.features)):
        wanted -= {table.keys[j] for j in table.index if table.header and not table.header[j]}
    if index := [j for j in sorted(table.index - taken) if table.keys[j] not in wanted]:
        table.note(f"left out column {', '.join(map(table.title, index))}, the index of row ids")
    free = [j for j in range(len(table.columns)) if j not in taken and j not in index]
    label_open = label is None and table.labels is None and not table.holds_images

    if schema.features:
        features = _match(table, free, schema, label_open)
        spare = sorted(set(free) - set(features))
        named = schema.label and table.header and not (pin or are_unnamed(schema.features))
        if named and label_open and labelled:
            raise DataError(
                f"{table.source} lacks the codebook's label, {schema.label!r:.60}; if it has that "
                f"under another name, give that with {option('label')}"
            )
        lone = len(spare) == 1 and labelled is False
        if lone and id_ is None and _holds_ids(table, spare[0], schema):
            table.note(f"took the column {table.title(id_ := spare[0])} for the rows' ids")
        elif label_open and spare and not named:
            sought = labelled is not False or (lone and _is_label(table, spare[0], schema))
            label = among_spare(table, spare, schema) if sought else None
        if unused := [table.names[j] for j in spare if j not in (label, id_)]:
            ids = [*filter(ID_NAME.search, unused)] if labelled is False and id_ is None else []
            hint = f"; {option('id_column', ids[0])} keeps the ids" if ids else ""
            table.note(f"left out {listing(unused)}, as not features{hint}")
    else:
        shape = options.image or [0]
        if pin and (len(free) in (pin.width, math.prod(shape)) or pin.shape_for(len(free))):
            label_open &= bool(labelled)  # they are all an image's pixels, or its vector
        if label_open and free:
            sought, drafts = labelled is not False or bool(pin), schema.by_codebook and not pin
            guessed = sought and not schema.number
            label = last_or_better(table, free, bool(labelled), drafts) if guessed else free[-1]
        features = [j for j in free if j != label]
        _refuse_repeats(table, features)
    if not features:
        raise DataError(f"{table.source} has no features; is the {option('separator')} right?")
    return Roles(features, label, id_)


def _holds_ids(table: Table, column: int, schema: Schema) -> bool:
    texts = table.cells(column).texts
    distinct = len(texts) == len(table) > 1 and not any(map(_FRACTION.fullmatch, texts))
    named = ID_NAME.search(table.names[column]) is not None
    return named or (distinct and not _is_label(table, column, schema))


def _is_label(table: Table, column: int, schema: Schema) -> bool:
    return table.keys[column] in LABEL_NAMES or holds_classes(table, column, schema)


def _match(table: Table, free: list[int], schema: Schema, label_open: bool) -> list[int]:
    """Find each feature's column, by name where both sides have names, and else by position."""
    features = schema.features
    wanted = features if are_unnamed(features) else [column_key(name) for name in features]
    found = {table.keys[j]: j for j in free}
    all_found = found.keys() >= set(wanted)
    if table.header is not None and (all_found or not by_position(features, found)):
        if absent := [name for name, key in zip(features, wanted, strict=True) if key not in found]:
            raise _lacking(table, absent, schema, [*found.keys() - set(wanted)])
        unwanted = found.keys() - set(wanted)
        _refuse_repeats(table, [j for j in free if table.keys[j] not in unwanted])
        return [found[key] for key in wanted]

    numbered = features == default_names(len(features))
    label_last = label_open and len(free) == len(features) + 1
    # The federation's sample may have had no header either, and other columns among its features.
    like_sample = all_found and not numbered and len(free) > len(features)
    if like_sample and not (label_last and holds_classes(table, free[-1], schema)):
        table.note("columns matched by their numbers in the federation's sample")
        return [found[key] for key in wanted]
    if len(free) != len(features) and not label_last:
        raise DataError(
            f"{table.source} has {len(free)} columns, and the federation has {len(features)} "
            "features"
            + (f"; leave columns out with {option('ignore')}" if len(free) > len(features) else "")
        )
    if table.header is not None or not are_unnamed(features):
        table.note("columns matched by position, for want of names")
    return free[: len(features)]


def _lacking(table: Table, absent: list[str], schema: Schema, spare: list[str]) -> DataError:
    """Refuse a table that lacks columns, and advise `absent` if they are few and not misspelt."""
    text = f"{table.source} lacks the federation's columns {listing(absent)}; "
    text += f"it has {listing(table.names)}"
    near = any(get_close_matches(column_key(name), spare, cutoff=0.7) for name in absent)
    if near or not schema.fills or 2 * len(absent) > len(schema.features):
        return DataError(text)
    text += f". If they were not recorded, {option('absent')} counts them as missing"
    return Ambiguity(Doubt(text, {"absent": tuple(absent)}))


def _refuse_repeats(table: Table, columns: list[int]) -> None:
    counts = Counter(table.keys[j] for j in columns)
    if repeated := [j for j in columns if counts[table.keys[j]] > 1]:
        firsts = {table.keys[j]: j for j in reversed(repeated)}
        later = tuple(str(j + 1) for j in repeated if j != firsts[table.keys[j]])
        text = (
            f"{table.source}: the columns numbered {listing([j + 1 for j in repeated])} share a "
            f"name ({table.title(repeated[0])}); rename them, or lose {len(later)} of them with "
            f"{option('ignore')}"
        )
        raise Ambiguity(Doubt(text, {"ignore": later}))
