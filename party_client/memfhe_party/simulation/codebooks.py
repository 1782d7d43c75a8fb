"""A simulation tries a drafted codebook, or a given one without some columns."""

from collections.abc import Iterable

from memfhe.agreement.codebook import fit_to
from memfhe.data import Dataset
from memfhe.data.names import column_key, label_key, listing
from memfhe.data.patients import FEWEST_PATIENTS, patients_of
from memfhe.errors import InputError
from memfhe.methods.kinds import other_kinds
from memfhe.remedies import option
from memfhe.settings.codebook.drafting import draft_features
from memfhe.settings.codebook.endpoints import Endpoint
from memfhe.settings.codebook.marks import unit_of
from memfhe.settings.codebook.reading import assemble, of_classes
from memfhe.settings.codebook.record import Codebook
from memfhe.settings.codebook.redcap import Line

_DRAFTED = "without a codebook, the usual ranges were drafted from these rows"


def codebook_for(
    data: Dataset, given: Codebook | None, endpoint: Endpoint | None = None
) -> tuple[Codebook, list[str]]:
    """Return the given codebook with notes on the rows' misfits, or else draft one."""
    if given is not None:
        return given, fit_to(given, data, strict=False)[2]
    if outcome := (endpoint or Endpoint()).drafted(data, patients_of(data, rows_are_patients=True)):
        lines, notes = ([], []) if data.encoder else _features(data)
        codebook = assemble([*lines, *outcome[0]], "the data", encoder=data.encoder)
        return codebook, [_DRAFTED, *notes, *outcome[1]]
    if data.encoder:
        return of_classes(data.class_counts(), data.encoder), []
    try:
        codebook, notes = drafted_codebook(data)
    except InputError as error:
        raise InputError(f"the private kind cannot be tried: {error}. {other_kinds()}") from None
    return codebook, [_DRAFTED, *notes]


def drafted_codebook(data: Dataset) -> tuple[Codebook, list[str]]:
    """Draft it as `memfhe codebook` does, but with every class, since this one goes to nobody."""
    lines, notes = _features(data)
    classes = [(name, "") for name in data.class_counts()]
    label = Line("the data", data.label or "label", values=classes)
    return assemble([*lines, label], "the data"), notes


def _features(data: Dataset) -> tuple[list[Line], list[str]]:
    lines, notes = draft_features(data)
    if not lines:
        raise InputError(f"a codebook is drafted from {FEWEST_PATIENTS} patients or more")
    return lines, notes


def check_agrees(codebook: Codebook, endpoint: Endpoint) -> None:
    """Refuse options that say something else of the outcome than the codebook does."""
    time, number = codebook.follow_up, codebook.measurement
    unit = time.unit if time else number.unit if number else None
    meant = time and {time.event, codebook.glossary.classes.get(time.event, time.event)}
    fits = {
        "number": number or not endpoint.number,
        "time": time or not endpoint.time,
        "horizon": endpoint.horizon in (None, time and time.horizon),
        "event": endpoint.event is None
        or label_key(str(endpoint.event)) in map(label_key, meant or ()),
        "unit": endpoint.unit is None or (unit and unit_of(endpoint.unit) == unit_of(unit)),
    }
    if odd := [name for name, fit in fits.items() if not fit]:
        raise InputError(
            f"the codebook names the outcome itself, which is {codebook.settings.outcome.title}, "
            f"and {option(odd[0], getattr(endpoint, odd[0]))} does not fit that. Leave it out, or "
            "edit the codebook's column 'outcome'"
        )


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
