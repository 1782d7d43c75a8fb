"""Work out the answer for an otherwise average patient, as one column of a model varies."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from memfhe.arrays import Floats, Integers
from memfhe.data.names import label_key
from memfhe.data.values import TRUTHS
from memfhe.data.vocabulary import OTHERS
from memfhe.settings.codebook.record import Entry
from memfhe.settings.glossary import Term
from memfhe.settings.rows import AVERAGE
from memfhe.study.exported import ExportedModel

_STEPS, _BEYOND = 30, 3  # across a number's usual range, and past either end of it
_LONGEST_SCALE = 4
_COLUMNS_AT_ONCE = 64


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """These are a model's answers to some coded `cells` of one column. The last is NaN if the
    model has learned from the column's gaps."""

    model: ExportedModel
    column: int
    cells: Floats
    sums: Integers

    @property
    def entry(self) -> Entry:
        return self.model.sums.codebook.entries[self.column]

    @property
    def term(self) -> Term:
        return self.model.glossary.columns.get(self.entry.name, Term())

    @cached_property
    def answers(self) -> Floats:
        """The shape is (cells, answers): a risk for each class, or a number's one estimate."""
        return self.model.sums.estimates(self.sums, ())

    @cached_property
    def bounds(self) -> Floats:
        """These are the answers' 95 % intervals, in the shape (cells, answers, 2)."""
        rows = _varied(self.model, self.column, self.cells)
        features = self.model.sums.features(self.model.settings, rows)
        return self.model.sums.intervals(features)(self.sums)

    @property
    def span(self) -> Floats:
        """Each answer is this low and this high at the column's usual values."""
        low, high = self.entry.usual or (-math.inf, math.inf)
        usual = self.answers[~((self.cells < low) | (self.cells > high))]
        return np.column_stack([usual.min(axis=0), usual.max(axis=0)])

    @property
    def strength(self) -> float:
        """The column's usual values move some answer by this much at most."""
        return float(np.diff(self.span).max())

    @property
    def numbers(self) -> int:
        """So many of the first cells are numbers on a line, and the others have `names`."""
        on_a_line = self.entry.usual and not _is_scale(self.entry, self.term)
        return int(np.isfinite(self.cells).sum()) if on_a_line else 0

    @property
    def names(self) -> list[str | None]:
        """Each cell that is no number has these words, or None if it is the gap."""
        meanings, cells = self.term.values, self.cells[self.numbers :]
        if self.entry.usual:
            return [None if math.isnan(c) else meanings.get(f"{c:g}", f"{c:g}") for c in cells]
        if values := self.entry.values:
            words = [meanings.get(v, "any other" if v == OTHERS else v) for v in values]
        else:
            said = {TRUTHS.get(label_key(code)): word for code, word in meanings.items()}
            words = [said.get(0, "no"), said.get(1, "yes")]
        return [None if math.isnan(cell) else words[int(cell)] for cell in cells]

    def thinned(self, most: int) -> Self:
        """Keep the gap, and so many of a category's values as lie furthest from its middle one."""
        if len(self.entry.values) <= most:
            return self
        distances = np.abs(self.answers - np.median(self.answers, axis=0)).max(axis=1)
        furthest = np.argsort(-distances[: len(self.entry.values)], kind="stable")[:most]
        kept = np.union1d(furthest, np.flatnonzero(np.isnan(self.cells)))
        return replace(self, cells=self.cells[kept], sums=self.sums[kept])


def curves_of(model: ExportedModel) -> list[Curve]:
    """Return a curve for each column, with the strongest first. An encoder's model has none."""
    return sorted(_in_order(model), key=lambda curve: -curve.strength)


def average_answers(model: ExportedModel) -> Floats:
    """Return the answers for the patient who is average in every column."""
    row = np.full((1, len(model.settings.features)), AVERAGE)
    sums = model.sums.clear_sums(model.settings, row, model.whole_weights)
    answers: Floats = model.sums.estimates(sums, ())[0]
    return answers


def _in_order(model: ExportedModel) -> Iterator[Curve]:
    """Many columns go through the model together, since each pass visits every column."""
    entries, weights = model.sums.codebook.entries, model.whole_weights
    learned = {*model.sums.gaps} - {*model.sums.unrecorded}
    for start in range(0, len(entries), _COLUMNS_AT_ONCE):
        columns = range(len(entries))[start : start + _COLUMNS_AT_ONCE]
        cells = {j: np.append(_values(model, j), [np.nan] if j in learned else []) for j in columns}
        rows = np.vstack([_varied(model, *pair) for pair in cells.items()])
        sums = model.sums.clear_sums(model.settings, rows, weights)
        ends = np.cumsum([len(own) for own in cells.values()])
        for (column, own), part in zip(cells.items(), np.split(sums, ends[:-1]), strict=True):
            yield Curve(model, column, own, part)


def _is_scale(entry: Entry, term: Term) -> bool:
    """A few whole steps without a unit are likely codes, with no values between them."""
    low, high = map(float, entry.usual or (0, 1))
    few = low.is_integer() and high.is_integer() and high - low <= _LONGEST_SCALE
    return few and high > 1 and not term.unit


def _values(model: ExportedModel, column: int) -> Floats:
    """A number goes a little beyond its usual range, but not below 0 unless that range does."""
    entry = model.sums.codebook.entries[column]
    if not entry.usual:
        return np.arange(len(entry.values) or 2, dtype=float)
    low, high = entry.usual
    if _is_scale(entry, model.glossary.columns.get(entry.name, Term())):
        return np.arange(low, high + 1, dtype=float)
    beyond = np.arange(1, _BEYOND + 1) * ((high - low) / _STEPS)
    values = np.hstack([low - beyond, np.linspace(low, high, _STEPS + 1), high + beyond])
    return np.unique(values.clip(0) if low >= 0 else values)


def _varied(model: ExportedModel, column: int, cells: Floats) -> Floats:
    rows = np.full((len(cells), len(model.settings.features)), AVERAGE)
    rows[:, column] = cells
    return rows
