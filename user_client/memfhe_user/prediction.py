"""A prediction holds the answers to a user's rows, and how they came about."""

import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from itertools import accumulate
from typing import Any, TypeVar

from memfhe.crypto.circuits import HIDING_CIRCUIT
from memfhe.crypto.names import DEFAULT_NAME
from memfhe.data.export import interval_columns
from memfhe.errors import SetupError
from memfhe.settings.typical import Cell

T = TypeVar("T")
ByClass = Sequence[dict[str, T] | None]  # for each row, with None for one that is withheld

_BY_ROW = (
    "labels",
    "probabilities",
    "estimates",
    "intervals",
    "sums",
    "effects",
)  # one entry a row
_MARKS = ("incomplete_rows", "unfinished_rows")  # and the fields that list some of the rows

NO_CIRCUIT = "none"  # as for an exported model, which answers without anyone else


class Caution(str):
    """A caution is a note that is also part of its prediction's `warning`."""


class _Text(str):
    """This label, in a data frame, also equals the number or truth value that it spells."""

    def __eq__(self, other: object) -> bool:
        return str.__eq__(self, other) if isinstance(other, str) else spelt_value(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def spelt_value(label: str) -> object:
    """Return the number or truth value that is written just so, or else the text."""
    for kind in (int, float):
        with suppress(ValueError):
            if str(value := kind(label)) == label and abs(value) < 1e18:
                return value
    return {"true": True, "false": False}.get(label.lower(), str(label))


class _Labels(list[str | None]):
    """These labels carry their rows' index, since a prediction's fields are stored and sent."""

    frame_index: object = None


@dataclass(frozen=True, repr=False)
class Prediction:
    """This is what `Client.predict` gives. Check `warning` before you trust a label.

    Attributes
    ----------
    labels : list of str
        One for each row, or None where the row is withheld.
    risks, threshold : list of float, and dict, or None
        Of two classes: each row's probability of the event, if users get those, and that class
        with the probability from which on it is the label.
    time, unit : float and str, or None
        Of a time to an event: the risks and the labels are by this time.
    estimates, estimate_intervals, estimate_of : list of float, list of tuple, and str, or None
        Of a number: each row's estimate in the `unit`, its interval, and the number's name. The
        label is the estimate as text, and `intervals` and `effects` have that name for a class.
        The interval is for the mean of such patients, whose own values scatter more widely.
    withheld : dict
        Why a row cannot be right, by its index from 0. Such a row is sent to nobody, and has None
        as its label, and as all else that each row has.
    ids : list of str, or None
        Each row's, if the rows came with any.
    probabilities, sums : list of dict, or None
        Each row's, by class, if users get them. Of more than two classes, the greatest sum, with
        any favour, is the label. For an adapted kit, the sums are the probabilities.
    intervals, risk_intervals : list of dict, and list of tuple, or None
        In a private federation: the least and the greatest value of each of the `probabilities`,
        and of the `risks`, at 95 %. They allow for the noise and for the luck of the parties'
        patients, but not for a model that does not fit yours.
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
    # These three are in a journal again.
    intervals: ByClass[tuple[float, float]] | None = None
    effects: ByClass[dict[str, float]] | None = None
    estimates: Sequence[float | None] | None = None
    # And these are of a whole batch again.
    withheld: dict[int, str] = field(default_factory=dict)
    threshold: dict[str, float] | None = None
    ids: list[str] | None = None
    classes: list[str] | None = None
    time: float | None = None
    estimate_of: str | None = None
    unit: str | None = None

    @property
    def risks(self) -> list[float | None] | None:
        """Each row has this probability of the `threshold`'s class, or None without an answer."""
        if not self.threshold or self.probabilities is None:
            return None
        (event,) = self.threshold
        return [row[event] if row else None for row in self.probabilities]

    @property
    def risk_intervals(self) -> list[tuple[float, ...] | None] | None:
        """Each of the `risks` lies between these two, if the model has intervals."""
        if not self.threshold or self.intervals is None:
            return None
        (event,) = self.threshold
        return [tuple(row[event]) if row else None for row in self.intervals]

    @property
    def estimate_intervals(self) -> list[tuple[float, ...] | None] | None:
        """Each of the `estimates` lies between these two."""
        if self.estimate_of is None or self.intervals is None:
            return None
        return [tuple(row[self.estimate_of]) if row else None for row in self.intervals]

    @property
    def hidden(self) -> bool:
        """This says whether the rows left this user only under encryption, or not at all."""
        return self.circuit in (HIDING_CIRCUIT.name, NO_CIRCUIT)

    def to_frame(self) -> Any:
        """Return a pandas data frame, with the index of the one that was classified, if it was one.

        Its columns are any `id`, any `risk` with `risk_of` and `threshold`, `label`, any
        `probability_CLASS`, and `incomplete`. Intervals are `risk_low` and `risk_high`, or without
        a risk `low_CLASS` and `high_CLASS`. It has `mostly_filled`, and `withheld` with the
        reason, if any row is so. A label is text, and one such as "1" also equals its number.

        A time to an event adds `risk_by`. A number has `estimate`, `estimate_low` and
        `estimate_high` in place of the label and the probabilities.
        """
        try:
            pandas = import_module("pandas")
        except ImportError:
            raise SetupError("a data frame needs pandas; install it") from None
        marked = {*self.incomplete_rows, *self.unfinished_rows}
        frame = pandas.DataFrame(index=range(len(self.labels)))
        if self.ids is not None:
            frame["id"] = self.ids
        ends = interval_columns(self.intervals, self.classes, self.threshold, self.estimate_of)
        bounds = {name: pandas.Series(cells, dtype=float) for name, cells in ends.items()}
        if self.threshold and (risks := self.risks):
            frame["risk"] = pandas.Series(risks, dtype=float)
            frame = frame.assign(**bounds)
            ((frame["risk_of"], frame["threshold"]),) = self.threshold.items()
        if self.time is not None:
            frame["risk_by"] = self.time
        if self.estimates is not None:
            frame = frame.assign(estimate=pandas.Series(self.estimates, dtype=float), **bounds)
        else:
            spelt = {n: _Text(n) for n in {*self.labels} if n and spelt_value(n) != n}
            labels = [label and spelt.get(label, label) for label in self.labels]
            as_objects = spelt or self.withheld
            frame["label"] = pandas.Series(labels, dtype=object) if as_objects else labels
        if self.probabilities:
            chances = pandas.DataFrame([row or {} for row in self.probabilities], dtype=float)
            frame = frame.join(chances.reindex(columns=self.classes).add_prefix("probability_"))
            frame = frame.assign(**bounds)  # where no risk has placed them already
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
        leading = [
            "risks",
            "risk_intervals",
            "threshold",
            "time",
            "estimates",
            "estimate_intervals",
        ]
        shown = [name for name in (*leading, "unit") if getattr(self, name)]
        shown += ["labels", "parties", "circuit", "hidden"]
        shown += (name for name in doubts if getattr(self, name))
        brief = reprlib.Repr()
        brief.maxlist, brief.maxstring = 10, 120
        values = {name: getattr(self, name) for name in shown} | {"labels": [*self.labels]}
        return f"Prediction({', '.join(f'{n}={brief.repr(v)}' for n, v in values.items())})"

    @property
    def warning(self) -> str | None:
        """This sentence says which labels should not be trusted, if there are any."""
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
    names = ", ".join(map(repr, classes[:20])) + (" and more" if len(classes) > 20 else "")
    return [f"no party that voted has the classes {names}"] if classes else []


def plain_notes(prediction: Prediction) -> list[str]:
    """Return the notes that a prediction's `warning` does not have."""
    return [note for note in prediction.notes if not isinstance(note, Caution)]


def indexed_like(prediction: Prediction, rows: Any) -> Prediction:
    """Give the answers a data frame's index, unless its rows were joined into fewer records."""
    if not hasattr(rows, "iloc") or len(rows) != len(prediction.labels):
        return prediction
    labels = _Labels(prediction.labels)
    labels.frame_index = rows.index
    return replace(prediction, labels=labels)


def taken(whole: Prediction, rows: Sequence[int | None]) -> Prediction:
    """Return the answers to these rows. None stands for a row that is withheld."""
    fields: dict[str, Any] = {}
    for name in _BY_ROW:
        if (entries := getattr(whole, name)) is not None:
            fields[name] = [None if row is None else entries[row] for row in rows]
    for name in _MARKS:
        marked = {*getattr(whole, name)}
        fields[name] = [place for place, row in enumerate(rows) if row in marked]
    return replace(whole, **fields)


def combine(parts: Sequence[Prediction], queries: Sequence[Prediction]) -> Prediction:
    """Join the parts' rows end to end, with the costs of all the queries that were made."""
    *starts, rows = accumulate((len(part.labels) for part in parts), initial=0)
    fields: dict[str, Any] = {}
    for name in _BY_ROW:
        if any(getattr(part, name) for part in parts):
            blank = (lambda: None) if name == "estimates" else dict
            padded = (getattr(part, name) or [blank() for _ in part.labels] for part in parts)
            fields[name] = [entry for entries in padded for entry in entries]
    for name in _MARKS:
        placed = zip(starts, parts, strict=True)
        fields[name] = [start + row for start, part in placed for row in getattr(part, name)]
    for name in ("seconds", "party_seconds", "bytes"):
        fields[name] = _total(getattr(query, name) for query in queries)
    answered = [part for part in parts if not part.unfinished_rows]
    reasons = {name: why for part in answered for name, why in part.missing.items()}
    for name in reasons:
        if (count := sum(len(part.labels) for part in answered if name in part.missing)) < rows:
            reasons[name] += f" (for {count} of {rows} rows)"
    circuits = _total({part.circuit: len(part.labels)} for part in answered)
    return Prediction(
        parties=sorted(set.intersection(*(set(part.parties) for part in answered))),
        missing=reasons,
        query_ids=[query_id for query in queries for query_id in query.query_ids],
        query_parties={key: own for query in queries for key, own in query.query_parties.items()},
        circuit=max(circuits, key=circuits.__getitem__),
        unavailable_classes=[*dict.fromkeys(c for p in answered for c in p.unavailable_classes)],
        notes=[*dict.fromkeys(note for part in answered for note in part.notes)],
        **fields,
    )


def _total(amounts: Iterable[Mapping[str, int]]) -> dict[str, int]:
    total = Counter[str]()
    for some in amounts:
        total.update(some)
    return dict(total)
