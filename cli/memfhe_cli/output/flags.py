"""The command line words a remedy as flags."""

import shlex
from typing import Any

from memfhe.remedies import Remedy

_FLAGS = {"categories": "category", "addresses": "address", "groups": "group", "privacy": "epsilon"}


def as_flags(remedy: Remedy) -> str:
    return " ".join(_flag(name, value) for name, value in remedy.items())


def _flag(name: str, value: Any) -> str:
    if name in ("recode", "rescale") and isinstance(value, tuple):
        return " ".join(_flag(name, entry) for entry in value)
    name = _FLAGS.get(name, name).replace("_", "-")
    if value is None or isinstance(value, bool):
        return f"--no-{name}" if value is False else f"--{name}"
    parts = value if isinstance(value, tuple) else (value,)
    text = ("x" if name == "image" else ",").join(map(str, parts))
    return f"--{name}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"
