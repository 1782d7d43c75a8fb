"""Work out how a query's options are met under one revision of the federation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Self, get_args

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.circuits import CIRCUITS, HIDING_CIRCUIT
from memfhe.crypto.interface import Circuit
from memfhe.crypto.names import Release
from memfhe.crypto.scales import MOST_FAVOUR, UNITS
from memfhe.crypto.votes import Shape
from memfhe.errors import InputError
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import Kit
from memfhe.remedies import option
from memfhe.settings.record import Settings
from memfhe_user.deciding import Decision, decide
from memfhe_user.explaining import Explaining
from memfhe_user.options import Amounts, QueryOptions


@dataclass(frozen=True, eq=False)
class QuerySetup:
    federation: Federation
    options: QueryOptions
    parties: list[str]
    quorum: int
    hidden: bool
    release: Release
    offsets: Integers  # what the favour adds to each class's sum
    circuit: Circuit = HIDING_CIRCUIT  # for shown rows, the batch chooses another
    decision: Decision | None = None  # if the labels go by probabilities, and not by the sums
    notes: tuple[str, ...] = ()
    explaining: Explaining | None = None

    @classmethod
    def of(cls, options: QueryOptions, federation: Federation, kit: Kit | None = None) -> Self:
        """Raise an error if the options cannot be met. The `kit` may have been adapted."""
        if options.circuit not in (names := ("auto", *CIRCUITS)):
            raise InputError(f"the circuit must be {', '.join(names[:-1])} or {names[-1]}")
        if options.release not in (None, *get_args(Release)):
            raise InputError("the release must be labels or scores")
        release = _release(options, federation) if (hidden := hides(options, federation)) else None
        offsets = _offsets(options.favour or {}, federation.settings)
        asked = sorted(set(federation.parties if options.parties is None else options.parties))
        if unknown := [name for name in asked if name not in federation.parties]:
            raise InputError(f"the federation has no party {unknown[0]!r}")
        quorum = federation.quorum if options.quorum is None else options.quorum
        if not federation.quorum <= quorum <= len(asked):
            raise InputError(
                f"a quorum of {quorum} is not possible: the federation's least is "
                f"{federation.quorum}, and {len(asked)} parties are asked"
            )
        for name in ("adapt", "explain", "strict"):
            if not isinstance(getattr(options, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False")
        setup = cls(federation, options, asked, quorum, hidden, release or "labels", offsets)
        adaptation = kit.adaptation if kit and options.adapt else None
        decision, notes = decide(federation, release, options, offsets / UNITS, adaptation)
        if explaining := _explaining(federation, release) if options.explain else None:
            notes += (explaining.note,)
        return replace(setup, decision=decision, notes=notes, explaining=explaining)

    @property
    def copies(self) -> int:
        """A query has so many rows for each of the user's."""
        return self.explaining.copies if self.explaining else 1

    @property
    def adapted(self) -> str:
        """This is the digest of what is blended into the answers, or ""."""
        adaptation = self.decision and self.decision.adaptation
        return adaptation.digest if adaptation else ""

    @property
    def hiding_digest(self) -> str | None:
        """The model for hidden rows has this digest. A private one may change within a batch, since
        the parties' models then do too, and the earlier rows are asked again."""
        hiding = self.federation.hiding
        return hiding.digest if hiding and self.hidden else None

    def shape(self, rows: int) -> Shape:
        return self.federation.shape(rows, len(self.parties), self.release)

    @property
    def rule(self) -> list[object]:
        """The answers to hidden rows depend on this too, so it must not change within a batch."""
        if not (self.hidden and (hiding := self.federation.hiding)):
            return []
        offsets = np.trim_zeros(self.offsets, "b")  # classes may be added
        decided = [self.adapted, self.decision.threshold] if self.decision else []
        explained = [self.explaining.usual] if self.explaining else []
        return [hiding.feature_map.digest, self.release, offsets.tolist(), *decided, *explained]


def needs_hiding(options: QueryOptions) -> str | None:
    """Name an option that only hidden rows can meet, if there is one."""
    given = {
        option("hide_rows", True): options.hide_rows,
        f"the {HIDING_CIRCUIT.name} circuit": options.circuit == HIDING_CIRCUIT.name,
        option("favour"): options.favour,
        option("threshold"): options.threshold,
        option("explain", True): options.explain,
        option("release", "scores"): options.release == "scores",
    }
    return next((words for words, value in given.items() if value), None)


def hides(options: QueryOptions, federation: Federation) -> bool:
    """Say whether rows are hidden. Where they can be, nothing but `show_rows` shows them."""
    if not isinstance(options.show_rows, bool | np.bool_):  # "no" would count as true
        raise InputError("show_rows must be True or False")
    if (need := needs_hiding(options)) and options.show_rows:
        raise InputError(f"{need} does not go with {option('show_rows', True)}")
    if not federation.method.shows_rows and (
        options.show_rows or options.circuit not in ("auto", HIDING_CIRCUIT.name)
    ):
        raise InputError(
            f"this federation is {federation.kind}, so its parties vote only on hidden rows"
        )
    if need and federation.hiding is None:
        raise InputError(
            f"{need} needs a federation that hides rows, and this one does not; "
            "its organiser can run `memfhe revise hide-rows`"
        )
    hidden = federation.hiding is not None and not options.show_rows
    if hidden and options.circuit not in ("auto", HIDING_CIRCUIT.name):
        raise InputError(
            f"the {options.circuit} circuit shows the rows to the parties, and this federation "
            f"hides them; add {option('show_rows', True)} if you mean that"
        )
    return hidden


def _release(options: QueryOptions, federation: Federation) -> Release:
    """Return what the options ask for, which by default is all that the federation releases."""
    release = options.release or federation.release
    if release not in ("labels", federation.release):
        raise InputError("this federation releases only labels, and no scores")
    if not HIDING_CIRCUIT.rows_per_query(federation.shape(1, 1, release)):
        raise InputError("this federation has too many classes to give labels without scores")
    return release


def _explaining(federation: Federation, release: Release | None) -> Explaining:
    explaining, asked = Explaining.of(federation), option("explain", True)
    if release != "scores":
        raise InputError(f"{asked} needs scores, and this query gets only labels")
    if explaining.copies > HIDING_CIRCUIT.rows_per_query(federation.shape(1, 1, release)):
        raise InputError(f"this federation has too many features and classes for {asked}")
    return explaining


def _offsets(favour: Amounts, settings: Settings) -> Integers:
    if not isinstance(favour, Mapping):
        raise InputError("the favour must be a dict from classes to amounts")
    offsets = np.zeros(len(settings.classes), np.int64)
    indices = settings.outcome.read(np.array(list(favour), object)).tolist()
    if len(set(indices)) < len(indices):
        raise InputError("a class is favoured twice")
    for index, amount in zip(indices, favour.values(), strict=True):
        if not (isinstance(amount, Real) and abs(amount) <= MOST_FAVOUR):
            raise InputError(f"a favour is a number from -{MOST_FAVOUR} to {MOST_FAVOUR}")
        offsets[index] = round(amount * UNITS)
    return offsets
