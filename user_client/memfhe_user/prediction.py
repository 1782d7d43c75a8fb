"""What a prediction gives the user."""

import reprlib
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, TypeVar

from memfhe.crypto.circuits import HIDING_CIRCUIT
from memfhe.crypto.names import DEFAULT_NAME
from memfhe.errors import SetupError
from memfhe.settings.typical import Cell

T = TypeVar("T")
ByClass = Sequence[dict[str, T] | None]  # for each row, with None for one that is withheld


class Caution(str):
    """A note that is also part of its prediction's `warning`."""


class _Text(str):
    """A label in a data frame. It also equals the number or truth value that it spells."""

    def __eq__(self, other: object) -> bool:
        return str.__eq__(self, other) if isinstance(other, str) else spelt_value(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def spelt_value(label: str) -> object:
    """The number or truth value that is written just so, or else the text."""
    for kind in (int, float):
        with suppress(ValueError):
            if str(value := kind(label)) == label and abs(value) < 1e18:
                return value
    return {"true": True, "false": False}.get(label.lower(), str(label))


class _Labels(list[str | None]):
    """With their rows' index, which is no field of a prediction, as those are stored and sent."""

    frame_index: object = None


@dataclass(frozen=True, repr=False)
class Prediction:
    """What `Client.predict` gives. Check `warning` before you trust a label.

    Attributes
    ----------
    labels : list of str
        One for each row, or None where the row is withheld.
    risks, threshold : list of float, and dict, or None
        Of two classes: each row's probability of the outcome, if users get those, and that class
        with the probability from which on it is the label.
    withheld : dict
        Why a row cannot be right, by its index from 0. Such a row is sent to nobody, and has None
        as its label, risk, probabilities, sums and effects.
    ids : list of str, or None
        Each row's, if the rows came with any.
    probabilities, sums : list of dict, or None
        Each row's, by class, if users get them. Of more than two classes, the greatest sum, with
        any favour, is the label. For an adapted kit, the sums are the probabilities.
    classes : list of str, or None
        Those that the probabilities are of.
    effects, usual_values : list of dict, and dict, or None
        With `explain`: `effects[row][class][feature]` is that class's probability, less what it
        would be with that feature at its usual value.
    notes : list of str
        What was assumed, or looks wrong.
    parties, missing : list of str, and dict
        The parties that were counted for every row, and why each other one was not.
    incomplete_rows, unavailable_classes : list
        The rows, from 0, that were decided without some party, and the classes that some row could
        therefore not get.
    unfinished_rows : list of int
        In an error's `partial`: the rows without an answer, whose label is "".
    filled, mostly_filled_rows : list
        The features that each row lacked, and the rows that lacked most of them.
    model_version : str
        It changes with the counted parties, with their models, and with adapting.
    adapted : bool
        Whether the kit's own model and prevalence are blended in.
    epsilon : float or None
        In a private federation, the most that any party has spent.
    circuit, query_ids, query_parties : str, list and dict
        The circuit that decided most rows, the queries as the audit logs name them, and the
        parties that each one counted.
    seconds, party_seconds, bytes : dict
        Each stage's time, each party's, and the messages' sizes, summed over the queries.
    """

    labels: list[str | None]
    parties: list[str]
    missing: dict[str, str]
    query_ids: list[str]
    seconds: dict[str, float]  # of the stages: encrypt, open, vote, tournament (any), decrypt
    party_seconds: dict[str, float]  # until each counted party's receipt
    bytes: dict[str, int]  # request (to one party), vote (from one party), result, digits
    circuit: str = DEFAULT_NAME
    incomplete_rows: list[int] = field(default_factory=list)
    unavailable_classes: list[str] = field(default_factory=list)
    unfinished_rows: list[int] = field(default_factory=list)
    query_parties: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    probabilities: ByClass[float] | None = None  # {} for an unfinished row, as in the others
    sums: ByClass[float] | None = None
    # These are of a whole batch, and None in a journal.
    filled: list[list[str]] | None = None
    mostly_filled_rows: list[int] | None = None
    model_version: str | None = None
    adapted: bool | None = None
    epsilon: float | None = None
    usual_values: dict[str, Cell] | None = None
    # This one is in a journal again.
    effects: ByClass[dict[str, float]] | None = None
    # And these are of a whole batch again.
    withheld: dict[int, str] = field(default_factory=dict)
    threshold: dict[str, float] | None = None
    ids: list[str] | None = None
    classes: list[str] | None = None

    @property
    def risks(self) -> list[float | None] | None:
        """Each row's probability of the `threshold`'s class, with None where it has no answer."""
        if not self.threshold or self.probabilities is None:
            return None
        (outcome,) = self.threshold
        return [row[outcome] if row else None for row in self.probabilities]

    @property
    def hidden(self) -> bool:
        """Whether the rows left this user only under encryption."""
        return self.circuit == HIDING_CIRCUIT.name

    def to_frame(self) -> Any:
        """A pandas data frame, with the index of the one that was classified, if it was one.

        Its columns are any `id`, any `risk` with `risk_of` and `threshold`, `label`, any
        `probability_CLASS`, and `incomplete`. It has `mostly_filled`, and `withheld` with the
        reason, if any row is so. A label is text, and one such as "1" also equals its number.
        """
        try:
            pandas = import_module("pandas")
        except ImportError:
            raise SetupError("a data frame needs pandas; install it") from None
        marked = {*self.incomplete_rows, *self.unfinished_rows}
        frame = pandas.DataFrame(index=range(len(self.labels)))
        if self.ids is not None:
            frame["id"] = self.ids
        if self.threshold and (risks := self.risks):
            frame["risk"] = pandas.Series(risks, dtype=float)
            ((frame["risk_of"], frame["threshold"]),) = self.threshold.items()
        spelt = {name: _Text(name) for name in {*self.labels} if name and spelt_value(name) != name}
        labels = [label and spelt.get(label, label) for label in self.labels]
        frame["label"] = pandas.Series(labels, dtype=object) if spelt or self.withheld else labels
        if self.probabilities:
            chances = pandas.DataFrame([row or {} for row in self.probabilities], dtype=float)
            frame = frame.join(chances.reindex(columns=self.classes).add_prefix("probability_"))
        frame["incomplete"] = frame.index.isin(marked)
        if self.mostly_filled_rows:
            frame["mostly_filled"] = frame.index.isin(self.mostly_filled_rows)
        if self.withheld:
            frame["withheld"] = pandas.Series([*map(self.withheld.get, frame.index)], dtype=object)
        index = getattr(self.labels, "frame_index", None)
        return frame if index is None else frame.set_axis(index)

    def __repr__(self) -> str:
        doubts = ["adapted", "epsilon", "missing", "incomplete_rows", "unavailable_classes"]
        doubts += ["unfinished_rows", "withheld", "notes"]
        shown = [name for name in ("risks", "threshold") if getattr(self, name)]
        shown += ["labels", "parties", "circuit", "hidden"]
        shown += (name for name in doubts if getattr(self, name))
        brief = reprlib.Repr()
        brief.maxlist, brief.maxstring = 10, 120
        values = {name: getattr(self, name) for name in shown} | {"labels": [*self.labels]}
        return f"Prediction({', '.join(f'{n}={brief.repr(v)}' for n, v in values.items())})"

    @property
    def warning(self) -> str | None:
        """A sentence on the labels that should not be trusted, if there are any."""
        doubts = []
        if self.withheld:  # without a reason, which may quote a value, as this is logged
            count = f"{len(self.withheld)} of {len(self.labels)}"
            doubts.append(f"{count} rows cannot be right, and their answers are withheld")
        if self.incomplete_rows:
            absent = ", ".join(self.missing) or "some parties"
            count = f"{len(self.incomplete_rows)} of {len(self.labels)}"
            doubts.append(f"{count} rows were decided without {absent}, and may be wrong")
        doubts += note_unavailable(self.unavailable_classes)
        doubts += (note for note in self.notes if isinstance(note, Caution))
        return "; ".join(doubts) or None


def note_unavailable(classes: Sequence[str]) -> list[str]:
    names = ", ".join(map(repr, classes[:20])) + " and more" * (len(classes) > 20)
    return [f"no party that voted has the classes {names}"] if classes else []


def plain_notes(prediction: Prediction) -> list[str]:
    """Those that its `warning` does not have."""
    return [note for note in prediction.notes if not isinstance(note, Caution)]


def indexed_like(prediction: Prediction, rows: Any) -> Prediction:
    """Gives the answers a data frame's index, unless its rows were joined into fewer records."""
    if not hasattr(rows, "iloc") or len(rows) != len(prediction.labels):
        return prediction
    labels = _Labels(prediction.labels)
    labels.frame_index = rows.index
    return replace(prediction, labels=labels)


def combine(parts: Sequence[Prediction]) -> Prediction:
    """One prediction for the parts' rows, end to end. A part without rows adds only its costs."""
    labels: list[str | None] = []
    incomplete, unfinished, reasons = list[int](), list[int](), dict[str, str]()
    rows_missed, circuits, seconds, party_seconds, sizes = (Counter[str]() for _ in range(5))
    answered = [part for part in parts if len(part.labels) > len(part.unfinished_rows)]
    for part in parts:
        incomplete += (len(labels) + row for row in part.incomplete_rows)
        unfinished += (len(labels) + row for row in part.unfinished_rows)
        labels += part.labels
        seconds.update(part.seconds)
        party_seconds.update(part.party_seconds)
        sizes.update(part.bytes)
    for part in answered:
        rows_missed.update(dict.fromkeys(part.missing, len(part.labels)))
        reasons |= part.missing
        circuits[part.circuit] += len(part.labels)
    for name, count in rows_missed.items():
        if count < len(labels):
            reasons[name] += f" (for {count} of {len(labels)} rows)"
    return Prediction(
        labels,
        sorted(set.intersection(*(set(part.parties) for part in answered))),
        reasons,
        [query_id for part in parts for query_id in part.query_ids],
        dict(seconds),
        dict(party_seconds),
        dict(sizes),
        circuits.most_common(1)[0][0],
        incomplete,
        list(dict.fromkeys(name for part in answered for name in part.unavailable_classes)),
        unfinished,
        {query: counted for part in parts for query, counted in part.query_parties.items()},
        list(dict.fromkeys(note for part in answered for note in part.notes)),
        _joined([(part.probabilities, len(part.labels)) for part in parts]),
        _joined([(part.sums, len(part.labels)) for part in parts]),
        effects=_joined([(part.effects, len(part.labels)) for part in parts]),
    )


def _joined(parts: Sequence[tuple[ByClass[T] | None, int]]) -> ByClass[T] | None:
    if not any(scores for scores, _ in parts):
        return None
    return [row for scores, rows in parts for row in scores or [{} for _ in range(rows)]]
