"""Which columns are the features, in the federation's order, and which is the label."""

from collections import Counter
from dataclasses import dataclass

from memfhe.data.names import LABEL_NAMES, column_key, default_names, label_key, listing
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.table import Table
from memfhe.errors import DataError


@dataclass(frozen=True)
class Roles:
    features: list[int]
    label: int | None
    id: int | None


def assign_roles(table: Table, options: ReadOptions, schema: Schema, labelled: bool) -> Roles:
    """`labelled` says that labels are needed. Notes on unused columns are added to the table."""
    label = None if options.label is None else table.find(options.label, "--label")
    id_ = None if options.id_column is None else table.find(options.id_column, "--id-column")
    taken = {label, id_, *(table.find(name, "--ignore") for name in options.ignore)}
    free = [j for j in range(len(table.columns)) if j not in taken]
    label_open = label is None and table.labels is None and table.image is None

    if schema.features:
        features = _match(table, free, schema.features, label_open)
        spare = sorted(set(free) - set(features))
        if label_open and spare and (labelled or len(spare) == 1):
            label = _pick_label(table, spare, schema.classes)
        if unused := [table.names[j] for j in spare if j != label]:
            table.notes.append(f"{table.source}: left out {listing(unused)}, as not features")
    else:
        if label_open and free:
            label = free.pop()
            if others := [table.names[j] for j in free if _is_label_name(table.names[j], "y")]:
                table.notes.append(
                    f"{table.source}: the last column, {table.title(label)}, was taken as the "
                    f"label; if {others[0]!r} is the label, say so with --label"
                )
        features = free
        _refuse_repeats(table, features)
    if not features:
        raise DataError(f"{table.source} has no feature columns; is the --separator right?")
    return Roles(features, label, id_)


def _is_label_name(name: str, *but: str) -> bool:
    return column_key(name) in LABEL_NAMES.difference(but)


def _pick_label(table: Table, spare: list[int], classes: tuple[str, ...]) -> int:
    keys = set(map(label_key, classes))
    fitting = [j for j in spare if keys >= set(map(label_key, set(table.text(j))))]
    spare = fitting or spare
    named = [j for j in spare if _is_label_name(table.names[j])]
    if len(spare) == 1 or len(named) == 1:
        return (named or spare)[0]
    if spare[-1] == len(table.columns) - 1:
        return spare[-1]
    names = listing([table.names[j] for j in spare])
    raise DataError(f"{table.source}: any of {names} could be the label; choose with --label")


def _match(table: Table, free: list[int], features: tuple[str, ...], label_open: bool) -> list[int]:
    """By name where both sides have names, and otherwise by position."""
    wanted = [column_key(name) for name in features]
    found = {column_key(table.names[j]): j for j in free}
    unnamed = features == default_names(len(features))
    if table.header is not None and (not unnamed or found.keys() >= set(wanted)):
        if absent := [name for name, key in zip(features, wanted, strict=True) if key not in found]:
            raise DataError(
                f"{table.source} lacks the federation's columns {listing(absent)}; "
                f"it has {listing(table.names)}"
            )
        unwanted = found.keys() - set(wanted)
        _refuse_repeats(table, [j for j in free if column_key(table.names[j]) not in unwanted])
        return [found[key] for key in wanted]
    if len(free) not in (len(features), len(features) + label_open):
        raise DataError(
            f"{table.source} has {len(free)} columns, and the federation has {len(features)} "
            "features" + ("; leave columns out with --ignore" if len(free) > len(features) else "")
        )
    if table.header is not None or not unnamed:
        table.notes.append(f"{table.source}: columns matched by position, for want of names")
    return free[: len(features)]


def _refuse_repeats(table: Table, columns: list[int]) -> None:
    counts = Counter(column_key(table.names[j]) for j in columns)
    if repeated := [j for j in columns if counts[column_key(table.names[j])] > 1]:
        raise DataError(
            f"{table.source}: the columns numbered {listing([j + 1 for j in repeated])} share a "
            f"name ({table.title(repeated[0])}); rename one, or --ignore it by number"
        )
