"""Tell a user which of its values are missing, or are what a party takes for missing."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from memfhe.agreement.rows import mostly_empty
from memfhe.arrays import Array
from memfhe.data.names import listing, rows_numbered
from memfhe.data.options import Schema
from memfhe.protocol.messages.bodies import MissingCodes
from memfhe.settings.record import Settings
from memfhe_user.prediction import Caution, Prediction

_MOST_NOTES = 6


def with_gaps(found: Prediction, schema: Schema, rows: Array, known: Array | None) -> Prediction:
    """Note the gaps in coded rows, and the `known` cells that a reader has filled in already."""
    gaps = np.isnan(rows) if known is None else np.isnan(rows) | known
    counts, filled = gaps.sum(axis=1), [list[str]() for _ in rows]
    for row in np.flatnonzero(counts).tolist():
        filled[row] = [schema.features[place] for place in np.flatnonzero(gaps[row])]
    notes = found.notes
    empty = (row for row, _ in mostly_empty(schema, rows, known))
    if mostly := [row for row in empty if row not in found.withheld]:
        effect = "so the answer there says little about the row itself"
        notes = [Caution(f"most values were filled in for {_rows(mostly)}, {effect}"), *notes]
    return replace(found, filled=filled, mostly_filled_rows=mostly, notes=notes)


def note_codes(
    settings: Settings, rows: Array, codes: Mapping[str, MissingCodes], withheld: Collection[int]
) -> list[str]:
    """Warn of values that are among some party's `codes` for a missing one."""
    notes: list[str] = []
    for place in settings.numeric if codes else ():
        name, parties = settings.features[place], dict[float, list[str]]()
        for party, own in sorted(codes.items()):
            for code in {*own.get(name, ()), *own.get("", ())}:
                parties.setdefault(code, []).append(party)
        for code, names in parties.items():
            coded = np.flatnonzero(np.isclose(rows[:, place], code, 1e-7, 0)).tolist()
            if found := [row for row in coded if row not in withheld]:
                notes.append(
                    Caution(
                        f"{settings.glossary.title(name)} is {code:g} in {_rows(found)}, which "
                        f"means missing at {listing(names)}, yet was taken as a value; if it is "
                        "not known, leave it empty"
                    )
                )
    return notes[:_MOST_NOTES]


def _rows(rows: list[int]) -> str:
    return rows_numbered([row + 1 for row in rows])
