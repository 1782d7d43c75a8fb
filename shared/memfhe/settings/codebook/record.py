"""A codebook: the columns and outcome of a private federation, agreed on without anyone's data."""

import hashlib
import json
import math
from dataclasses import replace
from functools import cached_property
from typing import Literal, Self

from pydantic import Field, model_validator

from memfhe.data.embedding.pin import Pin, difference
from memfhe.data.options import Schema
from memfhe.formats import Record
from memfhe.outcomes.quantity import Measurement
from memfhe.outcomes.time_to_event import FollowUp
from memfhe.settings.glossary import Glossary, Term
from memfhe.settings.record import Settings, check_outcome
from memfhe.settings.scaling import Indicator, Scaling

_DEVIATIONS = 3.92  # that a usual range spans, if it holds 95 % of a normal distribution
_IN_SETTINGS = "classes", "glossary", "encoder", "follow_up", "measurement"

Repeated = Literal["first", "last", "min", "max", "mean"]


class Entry(Record):
    """A column is a number with a `usual` range, or a category with `values`, or else 0 or 1."""

    name: str
    usual: tuple[float, float] | None = None
    values: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.usual and (self.values or not 0 < self.usual[1] - self.usual[0] < math.inf):
            raise ValueError("a usual range goes from low to high, and a category has none")
        return self

    @property
    def scaling(self) -> tuple[float, float]:
        """The entry suggests this mean and this deviation."""
        if self.usual:
            low, high = self.usual
            return low / 2 + high / 2, (high - low) / _DEVIATIONS
        return (0, 1) if self.values else (0.5, 0.5)


class Codebook(Record):
    """A codebook with an `encoder` has no entries, and only says what the classes are."""

    entries: tuple[Entry, ...] = ()
    classes: tuple[str, ...] = Field(min_length=2)
    label: str  # its column
    id_column: str = ""  # the one that names each row's patient, if the codebook has it
    glossary: Glossary = Glossary()
    encoder: Pin | None = None
    # Which of a REDCap record's values counts, where that is not its first, or its last label.
    repeated: dict[str, Repeated] = Field(default_factory=dict)
    follow_up: FollowUp | None = None  # if the label is an event, and the time to it is predicted
    measurement: Measurement | None = None  # if the label is a number

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if bool(self.entries) == bool(self.encoder):
            raise ValueError("a codebook has either columns or an encoder")
        check_outcome(self.classes, self.follow_up, self.measurement)
        return self

    @cached_property
    def digest(self) -> str:
        """The digest covers all that the features and the outcome depend on."""
        of_entries = {"__all__": {"name", "usual", "values"}}
        content = self.model_dump_json(include={"entries": of_entries, "classes": True})
        content += self.encoder.digest if self.encoder else ""
        content += json.dumps(terms) if (terms := self.settings.outcome.terms) else ""
        return hashlib.sha256(f"memfhe codebook 1 {content}".encode()).hexdigest()

    @cached_property
    def settings(self) -> Settings:
        """Gaps are always allowed, as no party can say whether it has any."""
        given = {name: getattr(self, name) for name in _IN_SETTINGS}
        if pin := self.encoder:
            same = Scaling(kind="none", offset=(0,) * pin.width, scale=(1,) * pin.width)
            return Settings(features=pin.features, scaling=same, **given)
        means, deviations = zip(*(entry.scaling for entry in self.entries), strict=True)
        categories = {entry.name: entry.values for entry in self.entries if entry.values}
        return Settings(
            features=tuple(entry.name for entry in self.entries),
            scaling=Scaling(kind="standard", offset=means, scale=deviations),
            categories=categories,
            indicators=tuple(
                Indicator(feature=name, value=value, share=1 / len(values))
                for name, values in categories.items()
                for value in values
            ),
            fill_values=means,
            usual={entry.name: entry.usual for entry in self.entries if entry.usual},
            **given,
        )

    @property
    def data_schema(self) -> Schema:
        """Any rows under this codebook are read by this schema."""
        terms = {self.label: Term(description=self.glossary.label)} | self.glossary.columns
        return replace(
            self.settings.data_schema,
            label=self.label,
            patients=self.id_column,
            descriptions={
                name: term.description for name, term in terms.items() if term.description
            },
            repeated=self.repeated,
        )

    def difference(self, other: "Codebook") -> str | None:
        """Name the first thing that keeps sums under the two codebooks from being added."""
        if self.settings.outcome.terms != other.settings.outcome.terms:
            return "the outcome, or its unit, range, event or horizon"
        if self.classes != other.classes:
            return "the classes"
        if encoders := difference(self.encoder, other.encoder):
            return encoders
        if odd := {*self.entries} ^ {*other.entries}:
            return f"the column {min(entry.name for entry in odd)!r:.60}"
        if rules := self.repeated.items() ^ other.repeated.items():
            return f"which repeated value of {min(rules)[0]!r:.60} counts"
        return None if self.entries == other.entries else "the order of the columns"
