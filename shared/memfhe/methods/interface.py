"""A method is a kind of federation. All code outside this package knows it by this class alone.

Its five steps go from message to message. None of them writes a file or uses the network, so a
simulation takes just the steps that the members do.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.names import Release
from memfhe.crypto.votes import winning_classes
from memfhe.data.dataset import Dataset
from memfhe.data.options import Schema
from memfhe.errors import InputError
from memfhe.formats import Document
from memfhe.methods.choices import Choices
from memfhe.methods.contributors import Contributor
from memfhe.methods.hiding import Hiding
from memfhe.methods.kinds import Kind
from memfhe.methods.steps import Decoded, Memory, Merged, Model, Site, Summarised, Trained, Voting
from memfhe.outcomes.interface import Outcome
from memfhe.remedies import option
from memfhe.settings.record import Settings
from memfhe.settings.typical import Cell, typical_row


@dataclass(frozen=True)
class Roster:
    """An organiser has this before it merges."""

    parties: Mapping[str, str]  # their identity keys by name, with "" for a kit yet to be made
    method: "Method | None" = None  # that of the federation, if it has been founded
    folder: Path = Path()  # which then has whatever earlier merges have `kept`


@dataclass(frozen=True)
class Holdings:
    """A party's kit has this before it summarises or trains."""

    name: str
    memory: Any = None  # of the method's `memory_type`
    method: "Method | None" = None  # that of its federation file
    listed: bool = False  # whether that file lists the party, whose votes then count at once
    sent: Document | None = None  # the summary in its join request, if it remembers nothing
    used: bool = False  # whether it had that file before this step, and so may have voted


@dataclass(frozen=True, eq=False)
class Method(ABC):
    """An instance is the method as one revision of a federation has fixed it."""

    kind: ClassVar[Kind]
    takes: ClassVar[frozenset[str]]  # those of the `Choices` that are particular to it
    releases: ClassVar[tuple[Release, ...]]  # the default comes first
    noisy: ClassVar[bool] = False  # whether all that leaves a party has noise
    shows_rows: ClassVar[bool] = True  # whether a user may
    why_fixed: ClassVar[str] = ""  # if no revision may change the settings
    summary_type: ClassVar[type[Document]]
    memory_type: ClassVar[type[Memory]]
    model_file: ClassVar[str]
    no_model: ClassVar[str] = "there is no model yet; run `memfhe train`"

    settings: Settings
    hiding: Hiding | None

    @classmethod
    @abstractmethod
    def summarise(cls, site: Site, choices: Choices, holdings: Holdings | None) -> Summarised:
        """Make what a site sends the organiser. A site without a kit has no `holdings`."""

    @classmethod
    @abstractmethod
    def merge(cls, sites: Sequence[Site], choices: Choices, roster: Roster) -> Merged:
        """Work out what the federation file says of the model. Once founded, its settings stay."""

    @abstractmethod
    def train(self, data: Dataset, choices: Choices, holdings: Holdings) -> Trained:
        """Check a party's labelled rows against the federation's, and make its model."""

    @abstractmethod
    def vote(self, model: Any, party: str) -> Voting:
        """Return what the party of that name votes with, if it has this model."""

    def decode(self, decrypted: Integers, held: Collection[int], offsets: Any = 0) -> Decoded:
        """Read the labels that the cloud has chosen, or else sums of shape (rows, classes). The
        `offsets` favour some of the classes that the voters have `held`."""
        if self.hiding is None or decrypted.ndim == 1:
            return Decoded(decrypted)
        labels = winning_classes(decrypted + offsets, held)
        return Decoded(labels, self.hiding.estimates(decrypted, held))

    @abstractmethod
    def admit(self, sites: Sequence[Site], choices: Choices, roster: Roster) -> Merged:
        """Follow a change of the parties, in which these sites are new."""

    @abstractmethod
    def suspicions(self, model: Any, candidates: Dataset, members: Integers) -> Floats:
        """Rank candidates as a cheating member would, who has got all it can of a party's model.
        Of the `members`, which it was trained on, only the classes' counts may be used."""

    @abstractmethod
    def load(self, path: Path) -> Model:
        """Read a party's model, and refuse one that was made for other settings."""

    @classmethod
    @abstractmethod
    def trained_under(cls, path: Path) -> str | None:
        """Return a model's settings digest, or "" if it is damaged, or None if there is none."""

    @classmethod
    def storing(cls, kit: Path | None = None) -> AbstractContextManager[None]:
        """Explain a failure to store a step's result, in a party's `kit` or elsewhere."""
        return nullcontext()

    @classmethod
    def release_for(cls, asked: Release | None) -> Release:
        if asked not in (None, *cls.releases):
            raise InputError(
                f"the {cls.kind} kind gives only labels; {option('kind', 'hidden')} has risks"
            )
        return asked or cls.releases[0]

    @property
    def release(self) -> Release:
        """A user may get this at most."""
        return self.hiding.release if self.hiding else "labels"

    @property
    def outcome(self) -> Outcome:
        """This is what is predicted, with any baseline that its answers need."""
        return self.settings.outcome

    @cached_property
    def shares(self) -> dict[str, float]:
        """Hidden rows can get these classes, in order, which have these shares of the patients."""
        if (hiding := self.hiding) is None or not self.settings.outcome.has_classes:
            return {}
        classes = self.settings.classes
        shares = hiding.shares(len(classes)).tolist()
        return {classes[place]: shares[place] for place in hiding.answerable(self.settings)}

    @cached_property
    def event(self) -> str | None:
        """Of two classes, the outcome guesses that this is the one whose risk is told."""
        return self.settings.outcome.event(self.shares)

    @property
    def epsilon(self) -> float | None:
        """The federation file promises each patient differential privacy at this ε."""
        return None

    @property
    def doubt(self) -> str | None:
        """Every answer comes with this warning."""
        return None

    @property
    def waiting(self) -> str | None:
        """This says why the federation gives no answers yet, if it gives none."""
        return None

    @property
    def contributors(self) -> list[Contributor]:
        """The model counts the patients of these sites too, which are not members."""
        return []

    def misfit_labels(self, truth: Array) -> list[str]:
        """Say what looks wrong with some rows' true values, as the outcome has read them."""
        return []

    def objections(self) -> list[str]:
        """Say why a strict founding would refuse this, although the sites agree."""
        return []

    def schema(self, labelled: bool = True) -> Schema:
        """Return how a party's rows are read, or else those that a user asks about."""
        return self.settings.data_schema

    @cached_property
    def query_schema(self) -> Schema:
        """The rows that a user asks about are read by this."""
        return self.schema(labelled=False)

    def usual_row(self) -> list[Cell]:
        """Return the values that stand in for missing ones. None is the average patient's."""
        return typical_row(self.settings)

    def notes(self) -> list[str]:
        """Say who will see what."""
        if self.hiding:
            return self.hiding.notes(self.settings)
        return [
            "the parties will see users' rows, and their own patients have no differential privacy"
        ]
