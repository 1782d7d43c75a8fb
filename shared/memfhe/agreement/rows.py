"""Judge a user's rows, or a party's, by what the federation's settings say of their columns."""

from collections.abc import Collection, Iterator, Sequence
from itertools import islice

import numpy as np

from memfhe.agreement.limits import ValueLimits, Verdict, pieces
from memfhe.agreement.looks import note_look, refuse_look
from memfhe.agreement.numbers import Fault, Tolerance, faults, first_few
from memfhe.agreement.units import MANY, odd_columns
from memfhe.arrays import Array, Floats
from memfhe.data.blank_images import BLANK
from memfhe.data.coding import Coded, embedded_with_notes, filled_cells
from memfhe.data.missing_codes import IF_REPEATED
from memfhe.data.names import counted
from memfhe.data.options import Schema
from memfhe.data.queries import code_query
from memfhe.data.vocabulary import UnknownValue, as_missing
from memfhe.errors import DataError
from memfhe.remedies import option
from memfhe.settings.record import Settings
from memfhe.summaries.moments import Moments

_ONE_SHADE = 0.01  # of the way from black to white, that an image's pixels span
_FAR_SHADE = 1.5  # of an image's mean from mid-grey, where black to white is 1
_RARE = 12  # widths from the range, from which a possible value gets a note
_ROWS_NOTED = 5
_OTHER_CODES = 5  # rows with an unknown value, in a column that has only one of its own two
_REPEATS, _OFTEN = 3, 0.01  # the rows, and their share, from which a party's fault is no slip
_WILD = 1000  # widths from the range, where one value outweighs all of a party's others


def screen_rows(
    settings: Settings, rows: object, schema: Schema | None = None, strict: bool = True
) -> Coded:
    """Code the rows that a user asks about. Their `faults` are those whose answers are withheld.

    A batch that is wrong as a whole raises a `DataError`. Unless `strict`, both become notes.
    The `schema` is by default that of the settings, which know no codebook and no kit.
    """
    data, added = embedded_with_notes(rows, schema := schema or settings.data_schema)
    coded, limits = code_query(data, schema), ValueLimits.of(settings)
    odd = odd_columns(settings, limits, coded.rows, usual=False)
    if strict:
        refuse_look(settings, data, coded.rows)
        wrong = [column.note for column in odd if column.sure] + _other_codes(settings, coded)
        if wrong := first_few(wrong):
            anyway = f"If the rows are right, give {option('strict', False)}"
            raise DataError("\n".join([*wrong, anyway]))
    notes = [*coded.notes, *added, *note_look(settings, data, coded.rows)]
    notes += first_few([column.note for column in odd])
    filled = filled_cells(data, settings.features)
    measured = {*settings.features} - {*settings.categories, *settings.booleans}
    reasons = dict(mostly_empty(schema, coded.rows, filled, measured))  # later kinds outrank it
    reasons.update(_wrong_images(settings, coded.rows))
    reasons.update(_wrong_numbers(settings, limits, coded.rows, filled))
    reasons = dict(sorted((reasons | coded.faults).items()))
    rare = _wrong_numbers(settings, limits.widened(_RARE), coded.rows, filled)
    notes += note_reasons({row: reason for row, reason in rare if row not in reasons})
    if strict:
        return coded._replace(notes=notes, faults=reasons)
    return coded._replace(notes=notes + note_reasons(reasons), faults={})


def read_rows(
    settings: Settings, rows: object, schema: Schema | None = None
) -> tuple[Array, list[str]]:
    """Code raw rows, all of which will be used, and give every doubt about them as a note."""
    coded = screen_rows(settings, rows, schema, strict=False)
    return coded.rows, coded.notes


def note_reasons(reasons: dict[int, str]) -> list[str]:
    """Word the reasons of the first few rows as notes, and count the others."""
    notes = [f"row {row + 1}: {reason}" for row, reason in islice(reasons.items(), _ROWS_NOTED)]
    if rest := len(reasons) - len(notes):
        notes.append(f"there is such a doubt about {counted(rest, 'more row')}")
    return notes


def misfit_columns(settings: Settings, coded: Array) -> dict[int, str]:
    """Find the columns of a party's rows that seem to be in another unit, by their places."""
    odd = odd_columns(settings, ValueLimits.of(settings), coded, usual=True)
    return {column.column: column.note for column in odd if column.sure or column.patients >= MANY}


def misfit_values(settings: Settings, coded: Array) -> tuple[dict[int, str], list[str]]:
    """Find the columns in which a party's impossible values are a habit, by their places.

    Images count as the first column. The notes are on the slips that any real table has.
    """
    limits, misfits = ValueLimits.of(settings), {}
    many = max(_REPEATS, _OFTEN * len(coded))
    notes = note_reasons(images := dict(_wrong_images(settings, coded)))
    if len(images) >= many:
        return {0: f"{len(images)} of {len(coded)} images cannot be right, as in {notes[0]}"}, []
    for j in np.flatnonzero(limits.flags | ~np.isnan(limits.low)).tolist():
        values = coded[:, j].astype(float)
        low, high = limits.low[j], limits.high[j]
        widths = np.maximum(low - values, values - high) / (high - low)
        verdicts = limits.verdicts(values, j)
        if (code := _repeated_code(values[widths > 1])) is not None:
            verdicts[values == code] = Verdict.CODE
        if not (verdict := verdicts.max()):
            continue
        rows = np.flatnonzero(verdicts == verdict)
        codes = [f"{code:.15g}" for code in np.unique(values[rows])]
        question = f"if that means missing, say {as_missing(settings.features[j], codes)}"
        if verdict == Verdict.FAR:
            question = Fault.SCALE.question
        elif verdict == Verdict.NO_FLAG:
            beside = np.isin((0, 1), values).all()  # so it is a third value, and no other coding
            question = Fault.NO_FLAG.question + (f", or {question}" if beside else "")
        note = (
            f"{settings.glossary.title(settings.features[j])} is {values[rows[0]]:g} in row "
            f"{rows[0] + 1}, {limits.explain(j, verdict)}. It has such a value in {len(rows)} of "
            f"{len(values)} rows; {question}"
        )
        often = np.count_nonzero(verdicts) >= many
        repeated = verdict == Verdict.CODE and len(rows) >= _REPEATS
        if often or repeated or verdict == Verdict.NO_FLAG or (widths[rows] > _WILD).any():
            misfits[j] = note
        else:
            notes.append(note)
    return misfits, first_few(notes)


def note_columns(
    own: Moments, founding: Moments, tolerance: Tolerance, titles: Sequence[str], where: str
) -> list[str]:
    found = faults(own, founding, tolerance)
    return [
        f"{titles[j]} is {own.at(j)} {where}, but {founding.at(j)} in the federation; "
        + next(fault.question for fault in found if found[fault][j])
        for j in np.flatnonzero(np.any([*found.values()], axis=0)).tolist()
    ]


def _other_codes(settings: Settings, coded: Coded) -> list[str]:
    """Note the categories that have 0 and 1 for the codes 1 and 2, where a 1 only looks right."""
    notes = []
    found = [fault for fault in coded.faults.values() if isinstance(fault, UnknownValue)]
    for name, values in settings.categories.items():
        unknown = [fault for fault in found if fault.column == name]
        cells = coded.rows[:, settings.features.index(name)]
        if len(values) == 2 and len(unknown) >= _OTHER_CODES and np.isin((0, 1), cells).sum() == 1:
            note = f"{unknown[0]}, and such a value is in {len(unknown)} rows"
            notes.append(f"{note}; {Fault.NO_FLAG.question}")
    return notes


def _repeated_code(far: Floats) -> float | None:
    """Find a code such as 9 or 888 that most far values are, unlike an honest tail."""
    if len(far) < _REPEATS:
        return None
    middle = float(np.median(far))
    repeated = np.count_nonzero(far == middle) >= max(_REPEATS, 0.75 * len(far))
    return middle if repeated and IF_REPEATED.fullmatch(f"{middle:g}") else None


def _wrong_numbers(
    settings: Settings, limits: ValueLimits, coded: Array, filled: Array | None
) -> Iterator[tuple[int, str]]:
    """Give each row's first impossible number as its reason. Equal reasons are one object."""
    endings: dict[tuple[int, int], str] = {}
    reasons: dict[str, str] = {}
    last = -1
    for cells in limits.judge(coded):
        for row, j, verdict in zip(*(part.tolist() for part in cells), strict=True):
            if row != last and (filled is None or not filled[row, j]):
                if (j, verdict) not in endings:
                    endings[j, verdict] = limits.explain(j, verdict)
                reason = f"{settings.features[j]!r} is {coded[row, j]:g}, {endings[j, verdict]}"
                yield (last := row), reasons.setdefault(reason, reason)


def mostly_empty(
    schema: Schema, coded: Array, filled: Array | None, measurements: Collection[str] = ()
) -> Iterator[tuple[int, str]]:
    """Find the rows that lack over half of their values, or half and most of the `measurements`.

    Half is not enough if that is only a value or two. A column that most of the federation's
    patients lack does not count.
    """
    if filled is None and not (schema.fills or schema.categories):
        return
    expected = np.array([name not in schema.mostly_blank for name in schema.features])
    measured = expected & [name in measurements for name in schema.features]
    total = int(expected.sum())
    reasons: dict[int, str] = {}
    for start, piece in pieces(coded):
        gaps = np.isnan(piece)
        if filled is not None:
            gaps |= filled[start : start + len(piece)]
        counts = (gaps & expected).sum(axis=1)
        decides = (counts > 2) & (2 * (gaps & measured).sum(axis=1) > measured.sum())
        for row in np.flatnonzero(2 * counts + decides > total).tolist():
            if (count := int(counts[row])) not in reasons:
                reasons[count] = f"the row is too empty, as it lacks {count} of {total} values"
            yield start + row, reasons[count]


def _wrong_images(settings: Settings, coded: Array) -> Iterator[tuple[int, str]]:
    """Find the rows of plain pixels that have one colour, or lie far beyond black or white."""
    if not settings.image:
        return
    black, white = settings.black or 0, 255 if settings.white is None else settings.white
    beyond = f"the image's pixels lie far outside the federation's {black:g} to {white:g}"
    for start, piece in pieces(coded):
        pixels = piece.reshape(len(piece), settings.image[0] * settings.image[1], -1)
        spans = (pixels.max(axis=1).astype(float) - pixels.min(axis=1)).max(axis=1)
        far = np.abs((piece.mean(axis=1) - black) / (white - black) - 0.5) > _FAR_SHADE
        for row in np.flatnonzero(far | (spans < _ONE_SHADE * (white - black))).tolist():
            yield start + row, beyond if far[row] else BLANK
