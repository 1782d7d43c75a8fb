"""Versioned JSON documents, alone or as the header of a binary payload."""

import json
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import pydantic

from memfhe.errors import FormatError
from memfhe.files import write_atomically

MAX_HEADER_BYTES = 4096
SPELLING_MARKS = "\u200c\u200d"  # invisible, yet part of ordinary Persian and Indic words


class Record(pydantic.BaseModel):
    """An immutable, validated value.

    `ADDED` gives the format version that brought each later field. Such a field is left out while
    it has its default, so whoever uses nothing new writes what earlier releases read.
    """

    model_config = pydantic.ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True
    )

    ADDED: ClassVar[Mapping[str, int]] = {}

    def least_version(self) -> int:
        """The lowest format version that can hold this record and those inside it."""
        versions = [version for name, version in self.ADDED.items() if not self._is_default(name)]
        for name in type(self).model_fields:
            versions += (record.least_version() for record in _records(getattr(self, name)))
        return max(versions, default=1)

    def _is_default(self, name: str) -> bool:
        default = type(self).model_fields[name].get_default(call_default_factory=True)
        return bool(getattr(self, name) == default)

    @pydantic.model_serializer(mode="wrap")
    def _without_unused_fields(
        self, dump: pydantic.SerializerFunctionWrapHandler
    ) -> dict[str, Any]:
        unused = set(filter(self._is_default, self.ADDED))
        return {name: value for name, value in dump(self).items() if name not in unused}


def _records(value: object) -> list[Record]:
    items = value.values() if isinstance(value, dict) else value
    return [
        v for v in (items if isinstance(items, Collection) else [value]) if isinstance(v, Record)
    ]


class Document(Record):
    """A record that names its format and version wherever it is stored or sent."""

    FORMAT: ClassVar[str]
    VERSION: ClassVar[int] = 1  # the newest; all earlier ones are read too

    @classmethod
    def named(cls, name: str) -> type[Self]:
        """A format of its own, with these fields."""
        return type(cls.__name__, (cls,), {"FORMAT": name, "__module__": cls.__module__})

    def to_json(self, indent: int | None = None) -> bytes:
        tag = {"format": f"memfhe-{self.FORMAT}", "version": self.least_version()}
        fields = self.model_dump(mode="json")
        return json.dumps(tag | fields, indent=indent, ensure_ascii=False).encode() + b"\n"

    @classmethod
    def from_json(cls, content: bytes, source: object) -> Self:
        """Parse `content`; `source` says in an error where it came from."""
        fields, fault = None, ""
        try:
            fields = json.loads(content)
        except json.JSONDecodeError as error:
            if error.doc.lstrip().startswith("{"):
                fault = f": its JSON breaks at line {error.lineno}, column {error.colno}"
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
            return cls.model_validate(fields)
        except pydantic.ValidationError as error:
            raise FormatError(f"{source} is damaged: {describe(error.errors())}") from None

    def save(self, path: Path, *, private: bool = True) -> None:
        write_atomically(path, self.to_json(indent=1), private=private)

    @classmethod
    def load(cls, path: Path) -> Self:
        return cls.from_json(path.read_bytes(), path)

    def pack(self, payload: bytes) -> bytes:
        """This document on one line, and then the payload."""
        return self.to_json() + payload

    @classmethod
    def unpack(cls, content: bytes, source: object) -> tuple[Self, bytes]:
        header, payload = cls.unpack_view(content, source)
        return header, bytes(payload)

    @classmethod
    def unpack_view(cls, content: bytes | memoryview, source: object) -> tuple[Self, memoryview]:
        """Without a copy of the payload."""
        end = (start := bytes(content[:MAX_HEADER_BYTES])).find(b"\n") + 1
        return cls.from_json(start[:end], source), memoryview(content)[end:]


def format_of(path: Path) -> str | None:
    """The `FORMAT` that a JSON file names, in any of JSON's encodings, even if it is damaged."""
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
    """The first of pydantic's complaints, without the offending value, which may be private."""
    first = next(iter(errors))
    place = ".".join(str(part)[:60] for part in first["loc"])
    message = str(first["msg"]).removeprefix("Value error, ")
    return f"{place}: {message}" if place else message


def printable(text: str) -> str:
    """A peer's words, made safe to show in a terminal."""
    return "".join(c if can_be_shown(c) else " " for c in text[:400])


def can_be_shown(character: str) -> bool:
    return character.isprintable() or character in SPELLING_MARKS
