"""Work out how a model's answers meet a query's options, whoever then works them out."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import get_args

import numpy as np

from memfhe.adaptation import Adaptation
from memfhe.arrays import Integers
from memfhe.crypto.circuits import CIRCUITS, HIDING_CIRCUIT
from memfhe.crypto.names import Release
from memfhe.crypto.scales import MOST_FAVOUR, UNITS
from memfhe.errors import InputError
from memfhe.methods.interface import Method
from memfhe.outcomes.life_table import Earlier
from memfhe.outcomes.time_to_event import ON_COMPETING_RISKS, earlier_of
from memfhe.remedies import option
from memfhe.settings.record import Settings
from memfhe_user.deciding import Decision, decide
from memfhe_user.explaining import ON_EFFECTS, Explaining
from memfhe_user.options import Amounts, QueryOptions


@dataclass(frozen=True, eq=False)
class Answering:
    method: Method
    options: QueryOptions
    hidden: bool
    release: Release
    offsets: Integers  # what the favour adds to each class's sum
    decision: Decision | None  # if the labels go by probabilities, and not by the sums
    explaining: Explaining | None
    notes: tuple[str, ...]
    earlier: Earlier | None  # if the risks are by a time before the horizon

    @property
    def copies(self) -> int:
        """A query has so many rows for each of the user's."""
        return self.explaining.copies if self.explaining else 1

    @property
    def adapted(self) -> str:
        """This is the digest of what is blended into the answers, or ""."""
        adaptation = self.decision and self.decision.adaptation
        return adaptation.digest if adaptation else ""


def answering(options: QueryOptions, method: Method, adaptation: Adaptation | None) -> Answering:
    """Raise an error if the options cannot be met."""
    if options.circuit not in (names := ("auto", *CIRCUITS)):
        raise InputError(f"the circuit must be {', '.join(names[:-1])} or {names[-1]}")
    if options.release not in (None, *get_args(Release)):
        raise InputError("the release must be labels or scores")
    for name in ("adapt", "explain", "strict"):
        if not isinstance(getattr(options, name), bool | np.bool_):
            raise InputError(f"{name} must be True or False")
    release = (options.release or method.release) if (hidden := hides(options, method)) else None
    if release not in (None, "labels", method.release):
        raise InputError("this federation releases only labels, and no scores")
    if release == "labels" and not method.outcome.has_classes:
        raise InputError(f"this model predicts {method.outcome.title}, which has no labels")
    offsets = _offsets(options.favour or {}, method.settings)
    earlier = earlier_of(method.outcome, options.at)
    decision, notes = decide(method, release, options, offsets / UNITS, adaptation, earlier)
    if method.settings.follow_up:
        notes += (ON_COMPETING_RISKS,)
    if explaining := Explaining.of(method) if options.explain else None:
        if release != "scores":
            raise InputError(
                f"{option('explain', True)} needs scores, and this query gets only labels"
            )
        notes += (ON_EFFECTS,)
    given = release or "labels"
    return Answering(method, options, hidden, given, offsets, decision, explaining, notes, earlier)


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


def hides(options: QueryOptions, method: Method) -> bool:
    """Say whether rows are hidden. Where they can be, nothing but `show_rows` shows them."""
    if not isinstance(options.show_rows, bool | np.bool_):  # "no" would count as true
        raise InputError("show_rows must be True or False")
    if (need := needs_hiding(options)) and options.show_rows:
        raise InputError(f"{need} does not go with {option('show_rows', True)}")
    if not method.shows_rows and (
        options.show_rows or options.circuit not in ("auto", HIDING_CIRCUIT.name)
    ):
        raise InputError(
            f"this federation is {method.kind}, so its parties vote only on hidden rows"
        )
    if need and method.hiding is None:
        raise InputError(
            f"{need} needs a federation that hides rows, and this one does not; "
            "its organiser can run `memfhe revise hide-rows`"
        )
    hidden = method.hiding is not None and not options.show_rows
    if hidden and options.circuit not in ("auto", HIDING_CIRCUIT.name):
        raise InputError(
            f"the {options.circuit} circuit shows the rows to the parties, and this federation "
            f"hides them; add {option('show_rows', True)} if you mean that"
        )
    return hidden


def _offsets(favour: Amounts, settings: Settings) -> Integers:
    if not isinstance(favour, Mapping):
        raise InputError("the favour must be a dict from classes to amounts")
    offsets = np.zeros(len(settings.classes), np.int64)
    indices = [settings.classes.index(settings.outcome.named(name)) for name in favour]
    if len(set(indices)) < len(indices):
        raise InputError("a class is favoured twice")
    for index, amount in zip(indices, favour.values(), strict=True):
        if not (isinstance(amount, Real) and abs(amount) <= MOST_FAVOUR):
            raise InputError(f"a favour is a number from -{MOST_FAVOUR} to {MOST_FAVOUR}")
        offsets[index] = round(amount * UNITS)
    return offsets
