"""What a method's steps are given, and what they return."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, NamedTuple, Protocol, Self

from memfhe.arrays import Array, Floats, Integers
from memfhe.data.dataset import Dataset
from memfhe.data.options import Schema
from memfhe.errors import InputError
from memfhe.files import is_there
from memfhe.formats import Document
from memfhe.methods.hiding import Hiding
from memfhe.settings.record import Settings
from memfhe.summaries.summary import Summary


@dataclass(frozen=True)
class Site:
    """A site is known by rows that are at hand, or by a summary that it has sent."""

    name: str
    read: Callable[[Schema], Dataset] | None = None
    summary: Document | None = None
    key: str = ""  # the identity key, if it came as a join request
    stands_for: int = 1  # so many sites, in a simulation that pools their rows to save time

    @classmethod
    def of(cls, name: str, data: Dataset, stands_for: int = 1) -> Self:
        return cls(name, lambda _: data, stands_for=stands_for)

    def rows(self, schema: Schema) -> Dataset:
        if self.read is None:
            raise InputError(f"{self.name} is a summary, and this needs rows")
        return self.read(schema)

    def exact_summary(self, schema: Schema) -> Summary:
        """Return the summary that it sent, or one without any noise that stays with its rows."""
        if self.summary is None:
            return Summary.of(self.rows(schema), class_statistics=True, noise=None)
        if not isinstance(self.summary, Summary):
            raise InputError(
                f"{self.name} is a private summary, which only a private federation can use"
            )
        return self.summary


class Memory(Document):
    """A party's kit remembers this of its rows. It never leaves, and no revision changes it."""

    FILE: ClassVar[str]

    @classmethod
    def recall(cls, kit: Path) -> Self | None:
        return cls.load(kit / cls.FILE) if is_there(kit / cls.FILE) else None

    def spent(self) -> float | None:
        """Return the ε of all that has left the kit, if there is one."""
        return None

    def reading(self, offered: Schema) -> Schema:
        """Return how the party's own rows are read, if the federation has `offered` this."""
        return offered

    def check_fits(self, hiding: Hiding | None) -> None:
        """Refuse a federation that the party cannot join with what it has sent."""

    def note_trained_on(self, name: str, settings: Settings, rows: Array) -> list[str]:
        """Say why the party's accuracy on these raw rows may mislead."""
        return []


class Model(Protocol):
    """A party votes from this."""

    def save(self, path: Path) -> None: ...


class Summarised(NamedTuple):
    summary: Document
    contents: str  # lists what it holds, for whoever is about to send it
    memory: Memory | None = None  # which must be stored before the summary is sent
    patients: int | None = None


class Trained(NamedTuple):
    model: Model
    memory: Memory
    notes: list[str]  # all that were told
    summary: Document | None = None  # for the organiser, if training has made one
    patients: int | None = None
    left_out: int | None = None  # the patients who had been counted before, if new ones were added
    awaited: str = ""  # what holds until the organiser has that summary, if the federation lacks it


@dataclass(frozen=True)
class Merged:
    """The organiser makes a revision of this."""

    settings: Settings
    hiding: Hiding | None
    advice: Sequence[str] = ()
    disagreements: Sequence[str] = ()
    summaries: Mapping[str, Summary] = field(default_factory=dict)  # the exact ones, by site
    kept: Mapping[str, Document] = field(default_factory=dict)  # by file, for the next revision
    memory: Memory | None = None  # for each party whose kit the organiser makes

    def keep_in(self, folder: Path) -> None:
        for name, document in self.kept.items():
            document.save(folder / name)


@dataclass(frozen=True)
class Voting:
    """A party votes with this under one revision."""

    digest: bytes  # changes with the model, and may follow from exact rows
    classes: list[int]
    score: Callable[[Array], tuple[Floats, Integers]] | None = None  # shown rows' errors and labels
    why_no_score: str = ""
    weights: Integers | None = field(default=None, repr=False)  # for hidden rows
    share: float | None = None  # of the federation's patients, if the sums have a total
    spent: float | None = None  # the party's ε in all


class Decoded(NamedTuple):
    labels: Integers
    estimates: Floats | None = None  # the outcome's answer for each row, if the sums were released
