"""What a caller asks of a batch, besides its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal, get_args

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.interface import Circuit, CircuitName
from memfhe.crypto.summed.layout import most_rows
from memfhe.crypto.summed.parameters import MOST_FAVOUR, UNITS
from memfhe.crypto.votes import Release, Shape
from memfhe.errors import InputError
from memfhe.protocol.members.federation import Federation
from memfhe.scoring.settings import Settings

CircuitChoice = Literal["auto", CircuitName]


@dataclass(frozen=True)
class Wishes:
    parties: Sequence[str] | None = None
    quorum: int | None = None
    circuit: CircuitChoice = "auto"
    require_all_classes: bool = False
    show_rows: bool = False
    hide_rows: bool = False
    favour: Mapping[str, float] | None = None
    release: Release | None = None

    def under(self, federation: Federation) -> tuple[list[str], int]:
        """The parties to ask, and the quorum; an error if the wishes cannot be met."""
        if self.circuit not in get_args(CircuitChoice):
            raise InputError("the circuit must be auto, tournament, packed or summed")
        self.released(federation)
        self.offsets(federation.settings)
        asked = sorted(set(federation.parties if self.parties is None else self.parties))
        if unknown := [name for name in asked if name not in federation.parties]:
            raise InputError(f"the federation has no party {unknown[0]!r}")
        quorum = federation.quorum if self.quorum is None else self.quorum
        if not federation.quorum <= quorum <= len(asked):
            raise InputError(
                f"a quorum of {quorum} is not possible: the federation's least is "
                f"{federation.quorum}, and {len(asked)} parties are asked"
            )
        return asked, quorum

    @property
    def for_hidden_rows(self) -> str | None:
        """A wish that only hidden rows can meet, if there is one."""
        wishes = {
            "--hide-rows": self.hide_rows,
            "the summed circuit": self.circuit == "summed",
            "--favour": self.favour,
            "--release scores": self.release == "scores",
        }
        return next((name for name, wanted in wishes.items() if wanted), None)

    def hides(self, federation: Federation) -> bool:
        """Where rows can be hidden, nothing but `show_rows` shows them."""
        if not isinstance(self.show_rows, bool | np.bool_):  # "no" would count as true
            raise InputError("show_rows must be True or False")
        if (wish := self.for_hidden_rows) and self.show_rows:
            raise InputError(f"{wish} does not go with --show-rows")
        if wish and federation.hiding is None:
            raise InputError(
                f"{wish} needs a federation that hides rows, and this one does not; "
                "its organiser can run `memfhe revise hide-rows`"
            )
        hides = federation.hiding is not None and not self.show_rows
        if hides and self.circuit not in ("auto", "summed"):
            raise InputError(
                f"the {self.circuit} circuit shows the rows to the parties, and this federation "
                "hides them; add --show-rows if you mean that"
            )
        return hides

    def released(self, federation: Federation) -> Release:
        """By default, all that the federation releases."""
        if self.release not in (None, *get_args(Release)):
            raise InputError("the release must be labels or scores")
        if not self.hides(federation):
            return "labels"
        release = self.release or federation.release
        if release not in ("labels", federation.release):
            raise InputError("this federation releases only labels, and no scores")
        if not most_rows(federation.settings.shape(release=release)):
            raise InputError("this federation has too many classes to give labels without scores")
        return release

    def offsets(self, settings: Settings) -> Integers:
        """What `favour` adds to each class's sum."""
        if not isinstance(favour := self.favour or {}, Mapping):
            raise InputError("the favour must be a dict from classes to amounts")
        offsets = np.zeros(len(settings.classes), np.int64)
        indices = settings.class_indices(np.array(list(favour), object)).tolist()
        if len(set(indices)) < len(indices):
            raise InputError("a class is favoured twice")
        for index, amount in zip(indices, favour.values(), strict=True):
            if not (isinstance(amount, Real) and abs(amount) <= MOST_FAVOUR):
                raise InputError(f"a favour is a number from -{MOST_FAVOUR} to {MOST_FAVOUR}")
            offsets[index] = round(amount * UNITS)
        return offsets


@dataclass(frozen=True)
class Terms:
    """The wishes as they are met under one revision of the federation."""

    federation: Federation
    wishes: Wishes
    parties: list[str]
    quorum: int
    circuit: Circuit
    timeout: float

    def shape(self, rows: int) -> Shape:
        release = self.wishes.released(self.federation)
        return self.federation.settings.shape(rows, len(self.parties), release)


def read_favour(entries: Sequence[str]) -> dict[str, float]:
    """From entries like CLASS=AMOUNT. A class's name may hold an equals sign itself."""
    pairs = [entry.rpartition("=")[::2] for entry in entries]
    try:
        favour = {name: float(amount) for name, amount in pairs if name}
    except ValueError:
        favour = {}
    if len(favour) < len(entries):
        raise InputError("a favour is of the form CLASS=AMOUNT, with a number, once for each class")
    return favour
