"""Reading a request takes a `ReadingTask`, and gives a `Submission`."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from memfhe.agreement.rows import screen_rows
from memfhe.arrays import Array
from memfhe.data.coding import filled_cells
from memfhe.data.options import Schema
from memfhe.errors import TooLargeError
from memfhe.settings.record import Settings
from memfhe_services.gateway.choices import AppOptions


@dataclass(frozen=True)
class Submission:
    rows: Array = field(repr=False)  # coded, as they travel to the parties
    settings: str  # the digest of those under which they were coded
    ids: list[str] | None = field(repr=False)
    notes: list[str] = field(repr=False)
    choices: AppOptions
    filled: Array | None = field(default=None, repr=False)  # the cells that the reader filled
    withheld: dict[int, str] = field(default_factory=dict, repr=False)  # why, by a row's index


@dataclass(frozen=True)
class ReadingTask:
    content_type: str
    settings: Settings
    schema: Schema  # by which the rows are read
    max_rows: int
    max_bytes: int  # that a file may unpack to
    strict: bool = True  # unless the request's address says otherwise

    @property
    def is_upload(self) -> bool:
        return self.content_type.startswith("multipart/form-data")

    @property
    def runs_network(self) -> bool:
        return self.settings.encoder is not None and self.settings.encoder.is_network

    def check_count(self, rows: int) -> None:
        if rows > self.max_rows:
            raise TooLargeError(f"a request may have {self.max_rows} rows at most")

    def submit(
        self, rows: object, choices: AppOptions, ids: list[str] | None, notes: Sequence[str]
    ) -> Submission:
        """Code and screen a body's rows. The `choices`, `ids` and `notes` are that body's too."""
        settings, strict = self.settings, choices.given().get("strict", self.strict)
        coded = screen_rows(settings, rows, self.schema, strict)
        filled, ids = filled_cells(rows, settings.features), coded.ids or ids
        return Submission(
            coded.rows, settings.digest, ids, [*notes, *coded.notes], choices, filled, coded.faults
        )
