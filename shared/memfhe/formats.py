"""Versioned JSON documents, alone or as the header of a binary payload."""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Self

import pydantic
import pydantic_core

from memfhe.errors import FormatError
from memfhe.files import write_atomically
from memfhe.migration import migrate

MAX_HEADER_BYTES = 4096
SPELLING_MARKS = "\u200c\u200d"  # invisible, yet part of ordinary Persian and Indic words
_KEPT = "_kept_content"  # beside a document's cached properties, and so no part of its value


class Record(pydantic.BaseModel):
    """An immutable, validated value."""

    model_config = pydantic.ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True
    )

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Copy only the fields, since a cached digest or kept content would be stale in a copy."""
        copy = super().model_copy(update=update, deep=deep)
        for name in vars(self).keys() - type(self).model_fields.keys():
            del vars(copy)[name]
        return copy


class Document(Record):
    """A record that names its format and version wherever it is stored or sent.

    It is written at `VERSION`, and `migration.py` reads the earlier ones. Only a signed document
    that was read is written as it came, since its signature holds for that content alone.
    """

    FORMAT: ClassVar[str]
    VERSION: ClassVar[int] = 1
    SIGNED: ClassVar[bool] = False

    @classmethod
    def named(cls, name: str) -> type[Self]:
        """Return a format of its own that has these fields."""
        return type(cls.__name__, (cls,), {"FORMAT": name, "__module__": cls.__module__})

    @classmethod
    def tag(cls) -> dict[str, Any]:
        return {"format": f"memfhe-{cls.FORMAT}", "version": cls.VERSION}

    def as_written(self) -> dict[str, Any]:
        """Return the plain JSON of this document, with its format and version."""
        if _KEPT in vars(self):
            return dict(json.loads(vars(self)[_KEPT]))
        return self.tag() | self.model_dump(mode="json")

    def to_json(self, indent: int | None = None) -> bytes:
        """Without an `indent` the spelling is fixed, as earlier versions have signed it."""
        fields = self.as_written()
        if indent:  # for which Python's own encoder takes ten times as long
            with suppress(ValueError):  # a lone surrogate, as in a file's name that is no UTF-8
                return pydantic_core.to_json(fields, indent=indent) + b"\n"
        text = json.dumps(fields, indent=indent, ensure_ascii=False)
        return text.encode(errors="backslashreplace") + b"\n"

    @classmethod
    def from_json(cls, content: bytes, source: object, *, signed: bool = False) -> Self:
        """Parse `content`, and keep it if it is `signed`. An error names `source` as its origin."""
        fields, fault = None, ""
        try:
            fields = json.loads(content, object_pairs_hook=_without_repeats)
        except json.JSONDecodeError as error:
            if error.doc.lstrip().startswith("{"):
                fault = f": its JSON breaks at line {error.lineno}, column {error.colno}"
        except FormatError as error:
            fault = f": {error}"
        except (ValueError, RecursionError):
            pass
        if not isinstance(fields, dict) or fields.pop("format", None) != f"memfhe-{cls.FORMAT}":
            raise FormatError(f"{source} is not in the memfhe-{cls.FORMAT} format{fault}")
        if (version := fields.pop("version", None)) not in range(1, cls.VERSION + 1):
            raise FormatError(
                f"{source} has format version {version!r:.20}, and this memfhe reads "
                f"up to version {cls.VERSION}; upgrade memfhe"
            )
        try:
            migrate(cls.FORMAT, version, fields)
        except (AttributeError, LookupError, TypeError, ValueError):
            raise FormatError(f"{source} is damaged: it is not as memfhe wrote it") from None
        try:
            document = cls.model_validate(fields)
        except pydantic.ValidationError as error:
            raise FormatError(f"{source} is damaged: {describe(error.errors())}") from None
        if signed or cls.SIGNED:
            vars(document)[_KEPT] = bytes(content)
        return document

    def save(self, path: Path, *, private: bool = True) -> None:
        """A signed document that came in lines is saved byte for byte."""
        kept = vars(self).get(_KEPT, b"")
        content = kept if kept.startswith(b"{\n") else self.to_json(indent=1)
        write_atomically(path, content, private=private)

    @classmethod
    def load(cls, path: Path) -> Self:
        return cls.from_json(path.read_bytes(), path)

    def pack(self, payload: bytes) -> bytes:
        """Return this document on one line, and then the payload."""
        return self.to_json() + payload

    @classmethod
    def unpack(cls, content: bytes, source: object) -> tuple[Self, bytes]:
        header, payload = cls.unpack_view(content, source)
        return header, bytes(payload)

    @classmethod
    def unpack_view(cls, content: bytes | memoryview, source: object) -> tuple[Self, memoryview]:
        """Return the header and the payload, without copying the payload."""
        end = (start := bytes(content[:MAX_HEADER_BYTES])).find(b"\n") + 1
        return cls.from_json(start[:end], source), memoryview(content)[end:]


def canonical(fields: Mapping[str, Any]) -> bytes:
    """Spell plain JSON for a signature or a hash, whatever its spaces and the order of its keys."""
    return json.dumps(fields, sort_keys=True, separators=(",", ":")).encode()


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuse a key that comes twice, since another reader might take its other value."""
    if len(fields := dict(pairs)) < len(pairs):
        raise FormatError("its JSON has a key twice")
    return fields


def format_of(path: Path) -> str | None:
    """Return the `FORMAT` that a JSON file names, in any encoding, even if the file is damaged."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(100)
        if not start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
            return None
        text = (start + file.read()).replace(b"\0", b"")
    found = re.search(rb'"format"\s*:\s*"memfhe-([a-z-]+)"', text)
    return found[1].decode() if found else None


def describe(errors: Iterable[Mapping[str, Any]]) -> str:
    """Word pydantic's first complaint, without the offending value, which may be private."""
    first = next(iter(errors))
    place = ".".join(str(part)[:60] for part in first["loc"])
    message = str(first["msg"]).removeprefix("Value error, ")
    return f"{place}: {message}" if place else message


def printable(text: str) -> str:
    """Make a peer's words safe to show in a terminal."""
    return "".join(c if can_be_shown(c) else " " for c in text[:400])


def can_be_shown(character: str) -> bool:
    return character.isprintable() or character in SPELLING_MARKS
