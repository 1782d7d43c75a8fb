"""Trying a codebook without some of its columns, as after the advice to leave one out."""

from collections.abc import Iterable

from memfhe.data import Dataset
from memfhe.data.names import column_key, listing
from memfhe.errors import InputError
from memfhe.settings.codebook.record import Codebook


def without_columns(codebook: Codebook, names: Iterable[str]) -> Codebook:
    """Return the codebook without the entries of these names. Other names are passed over."""
    keys = {*map(column_key, names)}
    if not (gone := {entry.name for entry in codebook.entries if column_key(entry.name) in keys}):
        return codebook
    if len(gone) == len(codebook.entries):
        raise InputError(f"without {listing(sorted(gone))}, the codebook has no feature left")
    fields = codebook.model_dump()
    fields["entries"] = tuple(entry for entry in codebook.entries if entry.name not in gone)
    terms = codebook.glossary.columns
    fields["glossary"]["columns"] = {name: terms[name] for name in terms if name not in gone}
    return Codebook.model_validate(fields)


def as_read(codebook: Codebook, data: Dataset) -> tuple[Codebook, list[str]]:
    """Return the codebook without the columns that were left out of `data`, and a note on that.

    If the data has a column that the codebook lacks, a name may be misspelt, so nothing goes.
    """
    listed = {column_key(entry.name): entry.name for entry in codebook.entries}
    present = {*map(column_key, data.features)}
    if not present < listed.keys():
        return codebook, []
    absent = [name for key, name in listed.items() if key not in present]
    return without_columns(codebook, absent), [
        f"this trial runs without the codebook's {listing(absent)}; a founding would not, so "
        f"delete {'their rows' if len(absent) > 1 else 'its row'} from the codebook before that"
    ]
