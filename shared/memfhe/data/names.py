"""When two spellings are the same column or the same class."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

LABEL_NAMES = frozenset({"label", "labels", "class", "target", "category", "y"})

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
_WHOLE_NUMBER = re.compile(r"([+-]?\d+)(?:\.0+|,00?)")
_LISTED = 6


def tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def column_key(name: str) -> str:
    return unicodedata.normalize("NFKC", tidy(name)).casefold()


def tidy_label(label: str) -> str:
    label = tidy(label)
    whole = _WHOLE_NUMBER.fullmatch(label)
    return whole[1] if whole else label


def label_key(label: str) -> str:
    return column_key(tidy_label(label)).replace(" ", "")


def merge_spellings(counts: Counter[str]) -> dict[str, str]:
    """Map each label's key to the commonest spelling of that label."""
    tidied: Counter[str] = Counter()
    for label, count in counts.items():
        tidied[tidy_label(label)] += count
    spellings: dict[str, str] = {}
    for label in sorted(tidied, key=lambda label: (-tidied[label], label)):
        spellings.setdefault(label_key(label), label)
    return spellings


def sorted_labels(labels: Iterable[str]) -> list[str]:
    """Whole numbers by value, and then text."""
    return sorted(labels, key=lambda x: (not x.isdecimal(), len(x) * x.isdecimal(), x))


def default_names(count: int) -> tuple[str, ...]:
    return tuple(f"x{number}" for number in range(1, count + 1))


def listing(names: Sequence[object]) -> str:
    """The first few names, for a message."""
    shown = ", ".join(f"{name!r:.60}" for name in names[:_LISTED])
    return shown if len(names) <= _LISTED else f"{shown} and {len(names) - _LISTED} more"
