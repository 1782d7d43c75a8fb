"""Keep the answers that a batch has so far, and know which of them stands for each row."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeInt
from pydantic_core import to_json

from memfhe.digests import Digest
from memfhe.formats import Document
from memfhe.protocol.messages.bodies import MissingCodes, VoteReceipt
from memfhe_user.prediction import Caution, Prediction, combine, taken

_UNANSWERED = -1


class Answer(Document):
    """A line of the journal holds one query's prediction, for the rows from `start` on."""

    FORMAT = "journal-entry"
    VERSION = 5

    start: NonNegativeInt
    prediction: Prediction
    models: dict[str, str] = Field(default_factory=dict)  # as the counted parties' receipts said
    missing_codes: dict[str, MissingCodes] = Field(default_factory=dict)  # likewise
    epsilon: float | None = None  # the greatest in those receipts
    hiding: Digest | None = None  # the digest of the model for hidden rows, which it was for

    @classmethod
    def of(
        cls, start: int, found: Prediction, hiding: str | None, receipts: Mapping[str, VoteReceipt]
    ) -> Self:
        counted = [(name, receipts[name]) for name in found.parties if name in receipts]
        return cls(
            start=start,
            prediction=found,
            models={name: r.model for name, r in counted if r.model},
            missing_codes={name: r.missing_codes for name, r in counted if r.missing_codes},
            epsilon=max((r.epsilon for _, r in counted if r.epsilon), default=None),
            hiding=hiding,
        )

    def to_json(self, indent: int | None = None) -> bytes:
        """Write the line in one step, without the copy of every row that a `model_dump` makes."""
        return to_json(self.tag() | dict(self), indent=indent) + b"\n"

    @property
    def rows(self) -> slice:
        return slice(self.start, self.start + len(self.prediction.labels))


class BatchAnswers:
    """Each row has one answer, which a later one replaces unless that missed more parties."""

    def __init__(
        self, rows: int, progress: Callable[[int], object] | None, parties: Callable[[], set[str]]
    ) -> None:
        """Start with no answers. `parties` gives the parties that would be asked now."""
        self._progress, self._parties = progress, parties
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

    @property
    def missing_codes(self) -> dict[str, MissingCodes]:
        """These are the codes for a missing value of each party that has any."""
        return {name: own for answer in self._answers for name, own in answer.missing_codes.items()}

    @property
    def epsilons(self) -> list[float | None]:
        return [answer.epsilon for answer in self._answers]

    def unanswered(self) -> list[range]:
        return [rows for rows, answer in self._runs() if answer is None]

    def doubtful(self) -> list[tuple[range, set[str]]]:
        """Return the runs of rows that lack a party's vote, or had that of an earlier model or of a
        party that has left, with those parties' names."""
        found = ((rows, self._doubted(answer)) for rows, answer in self._runs() if answer)
        return [(rows, names) for rows, names in found if names]

    @property
    def doubts(self) -> int:
        return sum(len(rows) * len(names) for rows, names in self.doubtful())

    def prediction(self, adapted: str = "", part: range | None = None) -> Prediction:
        """Join the answers of all rows or a `part`. `adapted` is the adaptation's digest."""
        part = part or range(len(self._chosen))
        parties, outdated, left = self._parties(), Counter[str](), Counter[str]()
        pieces, counted = [], set[str]()
        for rows, answer in self._runs(part):
            pieces.append(_piece(rows, answer, parties))
            if answer:
                counted.update(answer.prediction.parties)
                outdated.update(dict.fromkeys(self._retrained_since(answer), len(rows)))
                left.update(dict.fromkeys({*answer.prediction.parties} - parties, len(rows)))
        notes = [
            Caution(f"{name} {what} during the batch: {count} of {len(part)} rows {how}")
            for counts, what, how in (
                (outdated, "changed its model", "were decided with an earlier one"),
                (left, "left the federation", "were decided with its vote"),
            )
            for name, count in counts.items()
        ]
        version = model_version({name: self._models.get(name) for name in counted}, adapted)
        found = combine(pieces, [answer.prediction for answer in self._answers])
        return replace(
            found, notes=[*found.notes, *notes], model_version=version, adapted=bool(adapted)
        )

    def _doubted(self, answer: Answer) -> set[str]:
        changed = self._parties() ^ {*answer.prediction.parties}
        return {*changed, *answer.prediction.missing, *self._retrained_since(answer)}

    def _retrained_since(self, answer: Answer) -> list[str]:
        return [name for name, model in answer.models.items() if model != self._models[name]]

    def _runs(self, part: range | None = None) -> Iterator[tuple[range, Answer | None]]:
        if not (part := part or range(len(self._chosen))):
            return
        changes = np.diff(self._chosen[part.start : part.stop], prepend=_UNANSWERED - 1)
        starts = (part.start + np.flatnonzero(changes)).tolist()
        for start, stop in zip(starts, [*starts[1:], part.stop], strict=True):
            index = self._chosen[start]
            yield range(start, stop), None if index == _UNANSWERED else self._answers[index]


def model_version(models: Mapping[str, str | None], adapted: str = "") -> str:
    """Name the parties' models together, with the digest of any adaptation."""
    return hashlib.sha256((json.dumps(sorted(models.items())) + adapted).encode()).hexdigest()[:16]


def _piece(rows: range, answer: Answer | None, parties: set[str]) -> Prediction:
    """Cut an answer to these rows, and mark it if other parties than these decided it."""
    every = list(range(len(rows)))
    if answer is None:
        return Prediction([""] * len(rows), [], {}, [], {}, {}, {}, unfinished_rows=every)
    piece = taken(answer.prediction, range(rows.start - answer.start, rows.stop - answer.start))
    if changed := parties ^ {*piece.parties}:
        joined = sorted(changed & parties - piece.missing.keys())
        missing = piece.missing | {name: f"{name} has only just joined" for name in joined}
        piece = replace(piece, missing=missing, incomplete_rows=every)
    return piece
