"""Say when two spellings are the same column or the same class, and list names in messages."""

import re
import unicodedata
from collections import Counter
from collections.abc import Container, Iterable, Sequence

LABEL_NAMES = frozenset({"label", "labels", "class", "target", "category", "y"})
ID_NAME = re.compile(
    r"(?i:^(index|idx|row|no|nr|seqn|mrn|unnamed: 0|row ?names?|(patient|subject|case|record)"
    r"[\W_]?(id|no|nr|number)?)$|(^|[\W_])id($|[\W_]))|[a-z]I[dD]$"
)
PERSON, NUMBER = "pat|patient|subject|participant|person", r"[\W_]?(id|no|nr|number)"
PATIENT_NAME = re.compile(rf"(?i)mrn|({PERSON})({NUMBER}|[\W_])?")

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
_WHOLE_NUMBER = re.compile(r"([+-]?\d+)(?:\.0+|,00?)")
_PUNCTUATION = re.compile(r"""['"`’!?*;:_]|[.,]+$|(?<!\d)[.,](?!\d)|(?<=[^\W\d])-(?=[^\W\d])""")
_DEFAULT_NAME = re.compile(r"x[1-9][0-9]{0,8}")
_LISTED = 6


def tidy(text: str) -> str:
    if text.isascii():
        return " ".join(text.split())
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def column_key(name: str) -> str:
    if name.isascii():
        return " ".join(name.lower().split())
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


def near_matches(labels: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Find for each label any known one that differs from it only by punctuation."""
    bare = {bare_key(name): name for name in known}
    found = {label: bare.get(bare_key(label), label) for label in labels}
    return {label: name for label, name in found.items() if label_key(name) != label_key(label)}


def bare_key(label: str) -> str:
    """Return a key without punctuation. Signs such as + and <, and the point of 1.5, stay."""
    key = label_key(label)
    return _PUNCTUATION.sub("", key) or key


def sorted_labels(labels: Iterable[str]) -> list[str]:
    """Sort whole numbers by value, and then text."""
    return sorted(labels, key=lambda x: (0, len(x), x) if x.isdecimal() else (1, 0, x))


def default_names(count: int) -> tuple[str, ...]:
    return tuple(f"x{number}" for number in range(1, count + 1))


def are_unnamed(features: Sequence[str]) -> bool:
    """Say whether these are the names of a file without a header: x1, x2, x4 and so on."""
    numbers = [int(name[1:]) for name in features if _DEFAULT_NAME.fullmatch(name)]
    return len(numbers) == len(features) and numbers == sorted(numbers)


def by_position(features: Sequence[str], names: Iterable[str]) -> bool:
    """Say whether columns of these names, which are not all the features, are matched in order."""
    shared = {*map(column_key, names)} & {*features}
    return tuple(features) == default_names(len(features)) or (are_unnamed(features) and not shared)


def items_in(entries: Iterable[str], whole: Container[str] = ()) -> list[str]:
    """Split an option's entries at their commas, except those whose key is one of the `whole`."""
    return [item for e in entries for item in ([e] if column_key(e) in whole else e.split(","))]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def rows_numbered(numbers: Sequence[int]) -> str:
    return f"{'row' if len(numbers) == 1 else 'rows'} {listing(numbers)}"


def listing(names: Sequence[object]) -> str:
    """List the first few names, for a message."""
    shown = ", ".join(f"{name!r:.60}" for name in names[:_LISTED])
    return shown if len(names) <= _LISTED else f"{shown} and {len(names) - _LISTED} more"
