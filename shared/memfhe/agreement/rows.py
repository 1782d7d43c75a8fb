"""Noticing rows that are unlike those that the federation was founded on."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from memfhe.agreement.looks import note_look, refuse_look
from memfhe.agreement.numbers import UNKNOWN_CLASSES, Fault, Tolerance, faults, first_few
from memfhe.arrays import Array
from memfhe.data.coding import Coded, code_rows, embedded_with_notes
from memfhe.data.names import listing
from memfhe.data.queries import code_query
from memfhe.remedies import option
from memfhe.settings.record import Settings
from memfhe.settings.scaling import Scaling
from memfhe.summaries.moments import Moments

# In standard deviations. Honest values of a skewed column reach dozens, but not in every column.
_FAR_VALUE, _FAR_ROW = 50, 10
_SURELY_POSITIVE, _FAR_BELOW = 1.5, 4  # a mean above zero, and a value of 0 or less below that mean
_FAR_PIXEL = 1.5  # from mid-grey, where black to white is 1
_CHUNK, _SAMPLE = 1024, 4096
_MANY_ROWS = 20


def read_rows(
    settings: Settings, rows: object, home: Path | None = None
) -> tuple[Array, list[str]]:
    """A user's raw rows as the matrix that travels to the parties, and notes for that user.

    `home` is the kit, which may have the encoder's network.
    """
    data, added = embedded_with_notes(rows, schema := replace(settings.data_schema, home=home))
    coded, notes = code_rows(data, schema)
    notes += added + note_look(settings, data, coded)
    if settings.usual:  # a user may well ask about unusual patients, the more so if they are few
        notes += note_ranges(settings, coded, 0.5 if len(coded) >= _MANY_ROWS else 3)
    else:
        notes += _note_batch(coded, settings.founding, settings.titles)
    return coded, notes + note_misfits(settings, coded)


def screen_rows(
    settings: Settings, rows: object, home: Path | None = None, strict: bool = True
) -> Coded:
    """Code the rows that a user asks about. Their `faults` are those whose answers are withheld.

    A batch that is wrong as a whole raises a `DataError`. Unless `strict`, both become notes.
    """
    data, added = embedded_with_notes(rows, schema := replace(settings.data_schema, home=home))
    coded = code_query(data, schema)
    if strict:
        refuse_look(settings, data, coded.rows)
    faults = dict(coded.faults)
    for j in np.flatnonzero(settings.founding.takes_only(0)).tolist():
        for row in np.flatnonzero(np.abs(coded.rows[:, j] - 0.5) > 0.5).tolist():
            faults[row] = f"{settings.titles[j]} is {coded.rows[row, j]:g}, and not yes or no"
    notes = [*coded.notes, *added, *note_misfits(settings, coded.rows)]
    return coded._replace(notes=notes, faults=faults if strict else {})


def note_misfits(settings: Settings, coded: Array) -> list[str]:
    """On single rows that cannot be right."""
    return note_flags(coded, settings.founding, settings.titles) + _note_far_rows(settings, coded)


def note_columns(
    own: Moments, founding: Moments, tolerance: Tolerance, titles: Sequence[str], where: str
) -> list[str]:
    found = faults(own, founding, tolerance)
    return [
        f"{titles[j]} is {own.at(j)} {where}, but {founding.at(j)} in the federation; "
        + next(fault.question for fault in found if found[fault][j])
        for j in np.flatnonzero(np.any([*found.values()], axis=0)).tolist()
    ]


def note_ranges(settings: Settings, coded: Array, slack: float) -> list[str]:
    """On the columns whose median is outside the codebook's range by `slack` of that range, or is
    a fraction of a low end that is well above 0."""
    notes = []
    for name, title, column in zip(settings.features, settings.titles, coded.T, strict=True):
        if name in settings.usual and len(values := column[~np.isnan(column)]):
            (low, high), middle = settings.usual[name], float(np.median(values))
            outside = max(low - middle, middle - high) > slack * (high - low)
            if outside or (0 < middle < low / 3 and low > high / 10):
                notes.append(
                    f"{title} is {'about ' * (len(values) > 1)}{middle:.4g} here, but the codebook "
                    f"has {low:g} to {high:g}; {Fault.SCALE.question}"
                )
    return first_few(notes)


def _note_batch(coded: Array, founding: Moments, titles: Sequence[str]) -> list[str]:
    """On the columns in which a user's rows, taken together, are unlike the federation's."""
    if not founding.rows.any():
        return []
    sample = np.ma.masked_invalid(coded[:: len(coded) // _SAMPLE + 1].astype(float))
    with np.errstate(all="ignore"):
        mean, deviation = (np.ma.filled(f(sample, axis=0), 0) for f in (np.ma.mean, np.ma.std))
    own = Moments(sample.count(axis=0).astype(float), mean, deviation)
    # A user may well ask about patients of one age, or about one patient with a value varied.
    chosen = own.constant & (np.abs(mean - founding.mean) < 2 * founding.deviation)
    flags = founding.takes_only(0)  # which `note_flags` checks exactly
    own = own._replace(rows=np.where(chosen | flags | own.constant.all(), 0, own.rows))
    return first_few(note_columns(own, founding, UNKNOWN_CLASSES, titles, "in these rows"))


def note_flags(coded: Array, founding: Moments, titles: Sequence[str]) -> list[str]:
    notes = []
    for j in np.flatnonzero(founding.takes_only(0) & (founding.rows > 0)).tolist():
        if len(rows := np.flatnonzero((coded[:, j] > 1) | (coded[:, j] < 0))):
            notes.append(
                f"{titles[j]} is yes or no (1 or 0) in the federation, but holds "
                f"{coded[rows[0], j]:g} in row {rows[0] + 1}, and such values in {len(rows)} of "
                f"these {len(coded)}; {option('recode')} changes codes"
            )
    return first_few(notes)


def _note_far_rows(settings: Settings, coded: Array) -> list[str]:
    """A note on the rows far outside the scaling, which still get the label that fits least ill."""
    scaling, numeric = settings.scaling, settings.numeric
    if scaling.kind == "none" or not numeric:
        return []
    far: list[int] = []
    for start in range(0, len(coded), _CHUNK):
        sizes = _sizes(coded[start : start + _CHUNK], scaling, numeric)
        if scaling.kind == "pixels":
            outside = sizes.max(axis=1) > _FAR_PIXEL
        else:
            outside = (sizes.max(axis=1) > _FAR_VALUE) | ((sizes**2).mean(axis=1) > _FAR_ROW**2)
        far += (start + np.flatnonzero(outside)).tolist()
    if not far:
        return []
    place = numeric[int(_sizes(coded[far[:1]], scaling, numeric).argmax())]
    offset, scale, value = scaling.offset[place], scaling.scale[place], coded[far[0], place]
    usual = f"{offset:.3g} ± {scale:.3g}"
    if scaling.kind == "pixels":
        usual = f"{offset:.3g} to {offset + scale:.3g}"
    if ends := settings.usual.get(settings.features[place]):
        usual = "{:g} to {:g}".format(*ends)
    subject = "rows {} lie" if len(far) > 1 else "row {} lies"
    return [
        f"{subject.format(listing([row + 1 for row in far]))} far outside the federation's data, "
        f"where a label means little; check the units (row {far[0] + 1} has "
        f"{value:.3g} for {settings.titles[place]}, and the federation has {usual})"
        + "; leave a value empty if it is not known"
        * bool(value <= 0 < offset)
    ]


def _sizes(coded: Array, scaling: Scaling, numeric: Sequence[int]) -> Array:
    """How far each value is. One that should be well above 0, and is not, is as far as can be."""
    scaled = scaling.apply(coded)
    if scaling.kind == "pixels":
        scaled -= 0.5
    else:
        positive = np.divide(scaling.offset, scaling.scale) > _SURELY_POSITIVE
        scaled[positive & (coded <= 0) & (scaled < -_FAR_BELOW)] -= _FAR_VALUE
    sizes: Array = np.nan_to_num(np.abs(scaled[:, numeric]), copy=False)
    return sizes
