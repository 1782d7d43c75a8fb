"""Say which words and codes a column takes. Files, frames and JSON are all read by these rules."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from memfhe.arrays import Array
from memfhe.caching import remembered
from memfhe.data import missing_codes
from memfhe.data.names import counted, label_key, listing
from memfhe.data.options import Schema
from memfhe.data.values import BOOLEANS, NO_LABEL, NO_NUMBER, SEX, UNSEEN, are_booleans, is_number
from memfhe.remedies import option

OTHERS = "*"  # a category's value that takes every word which is not listed
REDCAP_GAPS = {  # its standard missing-data codes, and their labels
    "NI": "No information",
    "INV": "Invalid",
    "UNK": "Unknown",
    "NASK": "Not asked",
    "ASKU": "Asked but unknown",
    "NAV": "Temporarily unavailable",
    "MSK": "Masked",
    "NA": "Not applicable",
    "NAVU": "Not available",
    "NP": "Not present",
}
GAP_WORDS = frozenset(
    label_key(word)
    for code, label in REDCAP_GAPS.items()
    for word in (code, label, f"{label} ({code})")
)

_LONGEST_OPTION = 200  # characters, in a message
_UNKNOWN = re.compile(
    r"(?i)missing( data| value)?|unknown|no (answer|data|information)|do(n.| no)t know"
    r"|not (answered|asked|available|known|measured|recorded|reported)"
)
_NO_RESULT = re.compile(r"(?i)refused|declined|not (applicable|assessed|done|tested)")


def means_missing(code: str, meaning: str, usual: tuple[float, float] | None = None) -> bool:
    """Say whether a codebook's `code=meaning` stands for a value that is not known.

    The meaning decides, though "not done" is a value in a category. Beside a `usual` range, a code
    is also missing if it is no number, or one such as -1 or 999 below 0 or past twice the high end.
    """
    if _UNKNOWN.fullmatch(meaning) or (usual and _NO_RESULT.fullmatch(meaning)):
        return True
    if usual is None or not meaning:
        return False
    try:
        number = float(code)
    except ValueError:
        return True
    outside = number < 0 <= usual[0] or number > 2 * usual[1] > 0
    return outside and bool(missing_codes.IF_DESCRIBED.fullmatch(code))


class Vocabulary:
    """A vocabulary says what each cell of one column stands for, by itself and in any spelling.

    `codes` gives each code's number. A code can also be written as its word in `meanings`, and as
    any of the `truths` if it means yes or no. The `gaps` are missing, unless they are one of those.
    """

    def __init__(
        self,
        codes: Mapping[str, float],
        meanings: Mapping[str, str] | None = None,
        gaps: frozenset[str] = NO_LABEL,
        truths: Mapping[str, float] = BOOLEANS,
    ) -> None:
        own = {label_key(code): number for code, number in codes.items()}
        pairs = [(label_key(word), label_key(code)) for code, word in (meanings or {}).items()]
        uses = Counter(word for word, _ in pairs)
        words = {word: own[code] for word, code in pairs if code in own and uses[word] == 1}
        said = _yes_and_no(words) or _yes_and_no(own)
        if not said and {key for key, n in own.items() if not math.isnan(n)} == {"0", "1"}:
            said = {0.0: own["0"], 1.0: own["1"]}
            if words:  # beside other meanings, a letter such as f may be one's initial
                truths = {word: truth for word, truth in truths.items() if len(word) > 1}
        spelt = {word: said[truth] for word, truth in truths.items() if said}
        self._numbers = dict.fromkeys(gaps, math.nan) | spelt | words | own
        self._others = own.get(OTHERS)
        self._by_value: dict[float, float | None] = {}
        for key, number in own.items():
            with suppress(ValueError):
                self._by_value[float(key)] = None if float(key) in self._by_value else number
        self.clashes = any(own.get(word, number) != number for word, number in words.items())
        """This says whether a word is also another's code, as in 1=0; 2=1. The code then counts."""
        self.missing_numbers = [v for v, n in self._by_value.items() if n and math.isnan(n)]

    def number(self, cell: object) -> float | None:
        """Return what a cell stands for, which is NaN if it is missing and None if unknown."""
        found = self._numbers.get(label_key(str(cell)))
        if found is None and isinstance(cell, int | float) and not isinstance(cell, bool):
            found = self._by_value.get(cell)  # 7 for "007", which a data frame cannot keep apart
        return self._others if found is None else found


def _yes_and_no(numbers: Mapping[str, float]) -> dict[float, float]:
    """Find the number that stands for 0, or no, and the one for 1, if just one word says each."""
    words = [word for word in numbers if word in BOOLEANS]
    said = {BOOLEANS[word]: numbers[word] for word in words}
    return said if len(said) == len(words) == 2 and are_booleans(words, "") else {}


def _of_values(values: Sequence[str], meanings: Mapping[str, str]) -> dict[str, float]:
    """Map a category's values, or a label's classes, to their indices, and missing codes to NaN."""
    codes = {code: math.nan for code, word in meanings.items() if means_missing(code, word)}
    return codes | {value: index for index, value in enumerate(values)}


def of_label(schema: Schema, gaps: frozenset[str] = NO_LABEL) -> Vocabulary:
    """Make the label's vocabulary. Yes and no count only where someone has said what it means."""
    meanings = schema.class_meanings
    return Vocabulary(
        _of_values(schema.classes, meanings),
        meanings,
        gaps | GAP_WORDS if schema.by_codebook else gaps,
        BOOLEANS if meanings or schema.by_codebook else {},
    )


@remembered
def of_feature(schema: Schema, place: int) -> Vocabulary:
    """Make a feature's vocabulary. That of a number has only its codes, and not every number."""
    name = schema.features[place]
    meanings, usual = schema.meanings.get(name, {}), schema.ranges.get(name)
    gaps = GAP_WORDS if schema.by_codebook else frozenset()
    if name in schema.categories:
        return Vocabulary(_of_values(schema.categories[name], meanings), meanings, NO_LABEL | gaps)
    is_flag = usual in (None, (0, 1)) and (not schema.means or 0 <= schema.means[place] <= 1)
    codes = {"0": 0.0, "1": 1.0} if is_flag else {}
    meanings = {code: word for code, word in meanings.items() if not is_number(word)}
    for code, word in meanings.items():
        with suppress(ValueError):
            missing = schema.by_codebook and code not in codes and means_missing(code, word, usual)
            codes[code] = math.nan if missing else float(BOOLEANS.get(label_key(code), code))
    truths = {w: truth for w, truth in BOOLEANS.items() if w != "f" or not SEX.search(name)}
    return Vocabulary(codes, meanings, NO_NUMBER | gaps, truths if is_flag or not usual else {})


def without_codes(matrix: Array, schema: Schema) -> Array:
    """Return coded rows with NaN for each number that the codebook declares missing."""
    for place, name in enumerate(schema.features if schema.by_codebook else ()):
        if name in schema.meanings and name not in schema.categories:
            coded = np.isin(matrix[:, place], of_feature(schema, place).missing_numbers)
            if coded.any():
                matrix = matrix.astype(float)
                matrix[coded, place] = np.nan
    return matrix


def takes_only_listed(schema: Schema, name: str) -> bool:
    """Say whether a word that a column does not know spoils one row, and not the whole table."""
    return name in schema.categories or (schema.by_codebook and name not in schema.ranges)


def known_values(schema: Schema, name: str) -> str:
    """List what a category or a column of yes and no takes, for a message."""
    listed = _listed(schema, name)
    return listing(listed) if listed else "'0', '1', or a word for no or yes"


def _listed(schema: Schema, name: str) -> Sequence[str]:
    """Return no values for a plain column of yes and no, whose spelling a codebook forgets."""
    return schema.categories.get(name) or [*schema.meanings.get(name, ())]


def as_missing(name: str, cells: Sequence[object]) -> str:
    """Word the option that reads these cells of a column as missing, in full if it can be."""
    entries = tuple(f"{name}={cell}" for cell in cells)
    in_full = len(text := "".join(entries)) <= _LONGEST_OPTION and "," not in text
    return option("na_values", entries if in_full and text.isprintable() else None)


class Unseen(str):
    """This note names a column's unknown values. Its `remedy` is for a party with a codebook."""

    remedy: str


def unseen_values(
    schema: Schema, name: str, found: Mapping[Any, float | None], where: str, rows: int
) -> Unseen:
    """Note the cells for which nothing was `found`, with yes and no as the others spell them."""
    unseen = [cell for cell, number in found.items() if number is None]
    known, edit = known_values(schema, name), "add * to the column's values"
    if not _listed(schema, name):
        spelt = {number: str(cell).strip() for cell, number in found.items() if number in (0, 1)}
        no, yes = spelt.get(0, "0"), spelt.get(1, "1")
        known = listing([no, yes]) if len(spelt) == 2 else known
        edit = f"make the column's values `{no}; {yes}; *`"
    note = Unseen(
        f"{where}: {UNSEEN} {listing(unseen)}, in {counted(rows, 'row')}; it knows {known}"
    )
    note.remedy = (
        f"{as_missing(name, unseen)} reads that as missing, and {option('recode')} as a known "
        f"value. Or, if no party has drawn noise yet, {edit} in everyone's codebook, where * "
        "takes any other value without naming it"
    )
    return note


class UnknownValue(str):
    """This fault says that a row has a value which its `column` does not take."""

    column: str


def unknown_value(schema: Schema, name: str, cell: object) -> UnknownValue:
    """Say why a row with this cell gets no answer."""
    known = known_values(schema, name)
    fault = UnknownValue(f"{name!r:.60} is {cell!r:.40}, which is none of {known}")
    fault.column = name
    return fault
