"""Gather in one refusal all that is ambiguous in a file, and the options that would settle it.

A step of the reader that cannot go on raises an `Ambiguity` with its best guess at an option. The
file is then read again with that option, and so on until it reads. So the options that the one
message ends in have been tried together.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from memfhe.data.options import ReadOptions
from memfhe.errors import DataError
from memfhe.remedies import Remedy, worded

T = TypeVar("T")

_MOST_ROUNDS, _MOST_LINES = 16, 20


@dataclass(frozen=True)
class Doubt:
    text: str
    fix: Remedy  # fields of `ReadOptions`; empty if only mending the file will do


class Ambiguity(DataError):
    def __init__(self, *doubts: Doubt) -> None:
        super().__init__("\n".join(doubt.text for doubt in doubts))
        self.doubts = doubts


def settle(read: Callable[[ReadOptions, bool], T], options: ReadOptions) -> T:
    """Return what `read(options, wary)` gives, or else raise one error for everything.

    A wary reading also raises what would otherwise be a note with advice: whoever has to add
    options anyway should get them all at once.
    """
    with suppress(Ambiguity):
        return read(options, False)
    texts: list[str] = []
    fixes: dict[str, Any] = {}
    for _ in range(_MOST_ROUNDS):
        try:
            read(_with(options, fixes), True)
        except Ambiguity as ambiguity:
            before = dict(fixes)
            for doubt in ambiguity.doubts:
                texts.append(doubt.text)
                fixes |= {name: _joined(fixes.get(name), new) for name, new in doubt.fix.items()}
            if fixes == before or not all(doubt.fix for doubt in ambiguity.doubts):
                break
        except DataError as error:
            texts.append(str(error))
            break
        else:
            refusal = DataError(_message(texts, f"To read it so, add: {worded(fixes)}"))
            refusal.remedy = fixes
            raise refusal
    raise DataError(_message(texts, fixes and f"Once it is mended, add: {worded(fixes)}"))


def _joined(old: Any, new: Any) -> Any:
    """Add to an option that is a list of names, and replace any other."""
    is_list = isinstance(new, tuple) and isinstance(new[0], str)
    return tuple(dict.fromkeys([*(old or ()), *new])) if is_list else new


def _with(options: ReadOptions, fixes: Remedy) -> ReadOptions:
    return replace(options, **{n: _joined(getattr(options, n), new) for n, new in fixes.items()})


def _message(texts: list[str], advice: object) -> str:
    lines = list(dict.fromkeys(texts))
    if len(lines) > 1:
        first = f", and these are the first {_MOST_LINES}" if len(lines) > _MOST_LINES else ""
        items = (f"- {line}" for line in lines[:_MOST_LINES])
        lines = [f"{len(lines)} things have to be settled{first}:", *items]
    return "\n".join([*lines, str(advice)] if advice else lines)
