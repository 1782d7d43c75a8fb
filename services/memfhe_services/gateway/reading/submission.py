"""What reading a request takes, and what it gives."""

from dataclasses import dataclass, field
from pathlib import Path

from memfhe.arrays import Array
from memfhe.errors import TooLargeError
from memfhe.settings.record import Settings
from memfhe_services.gateway.choices import Choices


@dataclass(frozen=True)
class ReadingTask:
    content_type: str
    settings: Settings
    max_rows: int
    max_bytes: int  # that a file may unpack to
    home: Path | None = None  # the kit, which may have the encoder's network

    @property
    def is_upload(self) -> bool:
        return self.content_type.startswith("multipart/form-data")

    def check_count(self, rows: int) -> None:
        if rows > self.max_rows:
            raise TooLargeError(f"a request may have {self.max_rows} rows at most")


@dataclass(frozen=True)
class Submission:
    rows: Array = field(repr=False)  # coded, as they travel to the parties
    settings: str  # the digest of those under which they were coded
    ids: list[str] | None = field(repr=False)
    notes: list[str] = field(repr=False)
    choices: Choices
    filled: Array | None = field(default=None, repr=False)  # the cells that the reader filled
