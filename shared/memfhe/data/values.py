"""Say what a cell's text can stand for: a number, a gap, a boolean, or a value of a category."""

import re
from collections.abc import Collection

NO_LABEL = frozenset({"", "na", "n/a", "#n/a", "nan", "<na>", "null", "?"})
NO_NUMBER = NO_LABEL | {"none", "nil", "n.a.", "-", "--", "–", "—", ".", "\\n"}  # may be classes
UNSEEN = "the federation has not seen"  # in every note on a category's unknown value

_TRUE = ("true", "yes", "t", "y", "ja", "oui", "sí", "wahr", "vrai", "verdadero", "checked")
_FALSE = ("false", "no", "f", "n", "nein", "non", "falsch", "faux", "falso", "unchecked")
BOOLEANS = dict.fromkeys(_TRUE, 1.0) | dict.fromkeys(_FALSE, 0.0)
TRUTHS = BOOLEANS | {"0": 0.0, "1": 1.0}  # with the digits too
SEX = re.compile(r"(?i)sex|gender|geschlecht|g[eé]n(re|ero|ere)")


GROUPING = " \u00a0\u2009\u202f'’"  # each of which separates thousands somewhere
OTHER_MARK = {".": ",", ",": "."}


def _pattern(decimal: str, thousands: str) -> str:
    group = f"[{thousands}{GROUPING}]"
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{2,3}})*{group}[0-9]{{3}})"
    return f"^[-+−]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?$"


NUMBERS = {decimal: _pattern(decimal, thousands) for decimal, thousands in OTHER_MARK.items()}
_EITHER = re.compile("|".join(NUMBERS.values()))


def is_number(cell: str) -> bool:
    return _EITHER.match(cell.strip()) is not None


def is_blank(cell: str) -> bool:
    """Say whether a cell is empty, which reads "nan" among numbers. A mark such as NA is not."""
    return cell.strip() in ("", "nan")


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in NO_NUMBER


def are_booleans(keys: Collection[str], column: str) -> bool:
    """Say whether a column's words, as `label_key` gives them, all mean true or false."""
    if not keys or not all(key in BOOLEANS for key in keys):
        return False
    if "f" in keys and "t" not in keys and SEX.search(column):
        return False
    return not ({"t", "f"} & {*keys} and {"y", "n"} & {*keys})  # such as grades, or stages
