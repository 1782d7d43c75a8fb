"""Know the columns that REDCap adds to an export, and the headings that it gives to the others."""

import re
from collections.abc import Iterable, Sequence

from memfhe.data.names import column_key, items_in, label_key
from memfhe.data.options import Schema
from memfhe.data.values import BOOLEANS
from memfhe.data.vocabulary import GAP_WORDS

VISITS = {
    "redcap_event_name": "Event Name",
    "redcap_repeat_instrument": "Repeat Instrument",
    "redcap_repeat_instance": "Repeat Instance",
}

_CHOICE = re.compile(r"(.*) \(choice=(.*)\)")


def checkbox_column(field: str, code: str) -> str:
    """Name the column of 0 and 1 that an export has for one of a checkbox's choices."""
    return f"{field}___{re.sub('[^a-z0-9]', '_', code.lower())}"


def is_ticked(cell: str) -> bool:
    """Say whether a checkbox's cell is ticked, in an export of codes or of labels."""
    return (key := label_key(cell)) == "1" or BOOLEANS.get(key) == 1


def own_names(headings: Sequence[str], schema: Schema) -> list[str]:
    """Give the codebook's names to the columns that are headed by their descriptions."""
    if not schema.by_codebook or {*headings} <= {*schema.features}:
        return list(headings)
    present, names = {*map(column_key, headings)}, dict[str, str | None]()
    fields = {}  # each checkbox's name, by its description
    for name, title in (VISITS | {**schema.descriptions}).items():
        if column_key(name) not in present:
            key = column_key(title)
            names[key] = None if key in names else name  # two may share a description
            if "___" in name:
                fields[key.rpartition(": ")[0]] = name.partition("___")[0]
    used = (*schema.features, *schema.time, schema.label or "", schema.patients or "")
    taken = {*map(column_key, used)}

    def own(heading: str) -> str:
        if choice := _CHOICE.fullmatch(key := column_key(heading)):
            key = f"{choice[1]}: {choice[2]}"
            if key not in names and choice[1] in fields and label_key(choice[2]) in GAP_WORDS:
                return checkbox_column(fields[choice[1]], "unk")
        return heading if key in taken else names.get(key) or heading

    return [*map(own, headings)]


def unknown_choices(
    keys: Sequence[str], schema: Schema, codes: Iterable[str] = ()
) -> dict[int, list[int]]:
    """Find the columns that say that a checkbox is missing, each with that checkbox's features.

    They are named as its choices are, with one of REDCap's missing-data codes or of these `codes`.
    """
    if not any("___" in key for key in keys):
        return {}
    endings = {checkbox_column("", code) for code in (*GAP_WORDS, *items_in(codes)) if code}
    features, found = [*map(column_key, schema.features)], {}
    for j, key in enumerate(keys):
        field = key.partition("___")[0]
        if key.removeprefix(field) in endings and key not in features:
            found[j] = [p for p, name in enumerate(features) if name.startswith(f"{field}___")]
    return {j: places for j, places in found.items() if places}


def visit_columns(keys: Sequence[str], schema: Schema) -> list[int]:
    """Find the columns that tell a record's rows apart, unless the federation learns from them."""
    found = [j for j, key in enumerate(keys) if key in VISITS]
    return [] if found and VISITS.keys() & map(column_key, schema.features) else found


def is_export(names: Iterable[object], schema: Schema) -> bool:
    """Say whether columns of these names need more than reading each cell by itself."""
    headings = [*map(str, names)]
    keys = [*map(column_key, headings)]
    marked = visit_columns(keys, schema) or unknown_choices(keys, schema)
    return bool(marked) or own_names(headings, schema) != headings
