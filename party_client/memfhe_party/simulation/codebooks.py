"""A simulation tries a drafted codebook, or a given one without some columns."""

from collections.abc import Iterable

from memfhe.agreement.codebook import fit_to
from memfhe.data import Dataset
from memfhe.data.names import column_key, listing
from memfhe.data.patients import FEWEST_PATIENTS
from memfhe.errors import InputError
from memfhe.methods.kinds import other_kinds
from memfhe.settings.codebook.drafting import draft_features
from memfhe.settings.codebook.reading import assemble, of_classes
from memfhe.settings.codebook.record import Codebook
from memfhe.settings.codebook.redcap import Line


def codebook_for(data: Dataset, given: Codebook | None) -> tuple[Codebook, list[str]]:
    """Return the given codebook with notes on the rows' misfits, or else draft one."""
    if given is not None:
        return given, fit_to(given, data, strict=False)[2]
    if data.encoder:
        return of_classes(data.class_counts(), data.encoder), []
    try:
        codebook, notes = drafted_codebook(data)
    except InputError as error:
        raise InputError(f"the private kind cannot be tried: {error}. {other_kinds()}") from None
    return codebook, ["without a codebook, the usual ranges were drafted from these rows", *notes]


def drafted_codebook(data: Dataset) -> tuple[Codebook, list[str]]:
    """Draft it as `memfhe codebook` does, but with every class, since this one goes to nobody."""
    lines, notes = draft_features(data)
    if not lines:
        raise InputError(f"a codebook is drafted from {FEWEST_PATIENTS} patients or more")
    classes = [(name, "") for name in data.class_counts()]
    label = Line("the data", data.label or "label", values=classes)
    return assemble([*lines, label], "the data"), notes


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
