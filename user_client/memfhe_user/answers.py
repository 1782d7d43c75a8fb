"""The answers that a batch has so far, and which of them stands for each row."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, NonNegativeInt, SerializerFunctionWrapHandler, field_serializer

from memfhe.formats import Document
from memfhe_user.prediction import Prediction, combine

_UNANSWERED = -1


class Answer(Document):
    """One query's prediction, for the rows from `start` on. It is a line of the journal."""

    FORMAT = "journal-entry"
    VERSION = 2
    ADDED: ClassVar = {"models": 2}
    start: NonNegativeInt
    prediction: Prediction
    models: dict[str, str] = Field(default_factory=dict)  # as the counted parties' receipts said

    def least_version(self) -> int:
        return self.VERSION if self.prediction.sums else super().least_version()

    @field_serializer("prediction", mode="wrap")
    def _without_unused_scores(
        self, prediction: Prediction, dump: SerializerFunctionWrapHandler
    ) -> dict[str, Any]:
        return {name: value for name, value in dump(prediction).items() if value is not None}

    @property
    def rows(self) -> slice:
        return slice(self.start, self.start + len(self.prediction.labels))


class BatchAnswers:
    """Which answer stands for each row. A later one replaces it unless more parties were missed."""

    def __init__(self, rows: int, progress: Callable[[int], object] | None) -> None:
        self._progress = progress
        self._answers: list[Answer] = []
        self._models: dict[str, str] = {}  # each party's, as last heard
        self._chosen = np.full(rows, _UNANSWERED)
        self._missed = np.full(rows, np.inf)

    def add(self, answer: Answer) -> None:
        rows, missed = answer.rows, len(answer.prediction.missing)
        new = int(np.sum(self._chosen[rows] == _UNANSWERED))
        self._chosen[rows][missed <= self._missed[rows]] = len(self._answers)
        self._missed[rows] = np.minimum(self._missed[rows], missed)
        self._answers.append(answer)
        self._models |= answer.models
        if new and self._progress is not None:
            self._progress(new)

    @property
    def empty(self) -> bool:
        return not self._answers

    def unanswered(self) -> list[range]:
        return [rows for rows, answer in self._runs() if answer is None]

    def doubtful(self) -> list[tuple[range, set[str]]]:
        """The runs of rows that missed parties, or had earlier models' votes, and the names."""
        runs = ((rows, a) for rows, a in self._runs() if a)
        found = ((rows, {*a.prediction.missing, *self._retrained_since(a)}) for rows, a in runs)
        return [(rows, names) for rows, names in found if names]

    @property
    def doubts(self) -> int:
        return sum(len(rows) * len(names) for rows, names in self.doubtful())

    def prediction(self) -> Prediction:
        costs = [_cut(answer.prediction, slice(0)) for answer in self._answers]
        found = combine([*(_piece(rows, answer) for rows, answer in self._runs()), *costs])
        outdated: Counter[str] = Counter()
        for rows, answer in self._runs():
            outdated.update(
                dict.fromkeys(self._retrained_since(answer) if answer else (), len(rows))
            )
        found.notes.extend(
            f"{name} changed its model during the batch: {count} of {len(self._chosen)} rows "
            "were decided with an earlier one"
            for name, count in outdated.items()
        )
        return found

    def _retrained_since(self, answer: Answer) -> list[str]:
        return [name for name, model in answer.models.items() if model != self._models[name]]

    def _runs(self) -> Iterator[tuple[range, Answer | None]]:
        starts = np.flatnonzero(np.diff(self._chosen, prepend=_UNANSWERED - 1)).tolist()
        for start, stop in zip(starts, [*starts[1:], len(self._chosen)], strict=True):
            index = self._chosen[start]
            yield range(start, stop), None if index == _UNANSWERED else self._answers[index]


def _piece(rows: range, answer: Answer | None) -> Prediction:
    """An answer for just these rows, without the costs of its query."""
    if answer is None:
        every = list(range(len(rows)))
        return Prediction([""] * len(rows), [], {}, [], {}, {}, {}, unfinished_rows=every)
    piece = _cut(answer.prediction, slice(rows.start - answer.start, rows.stop - answer.start))
    return replace(piece, query_ids=[], query_parties={}, seconds={}, party_seconds={}, bytes={})


def _cut(whole: Prediction, rows: slice) -> Prediction:
    """One query's prediction, whose rows are all complete or all not, for some of them."""
    return replace(
        whole,
        labels=(labels := whole.labels[rows]),
        incomplete_rows=list(range(len(labels))) if whole.incomplete_rows else [],
        probabilities=whole.probabilities and whole.probabilities[rows],
        sums=whole.sums and whole.sums[rows],
    )
