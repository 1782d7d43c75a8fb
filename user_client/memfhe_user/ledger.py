"""The answers that a batch has so far, and the journal that keeps them on disk."""

import hashlib
import json
import logging
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import NonNegativeInt

from memfhe.arrays import Array
from memfhe.digests import Digest
from memfhe.errors import FormatError
from memfhe.files import write_atomically
from memfhe.formats import Document
from memfhe_user.prediction import Prediction, combine

logger = logging.getLogger(__name__)

_UNANSWERED = -1


class _JournalHeader(Document):
    FORMAT = "journal"
    batch: Digest


class Answer(Document):
    """One query's prediction, for the rows from `start` on. It is a line of the journal."""

    FORMAT = "journal-entry"
    start: NonNegativeInt
    prediction: Prediction

    @property
    def rows(self) -> slice:
        return slice(self.start, self.start + len(self.prediction.labels))


class Journal:
    """A header that names the batch, and a line for each answer. Appends survive a crash."""

    def __init__(self, path: Path, rows: Array, terms: object) -> None:
        self._path, self._rows, self._terms = path, rows, terms
        self._begun = False

    def read(self) -> list[Answer]:
        """What an earlier run has kept of this very batch. Another batch's journal is replaced."""
        if not self._path.exists():
            return []
        header, content = _JournalHeader.unpack(self._path.read_bytes(), self._path)
        if header != self._header():
            logger.warning("starting afresh: the rows or the terms differ from the last run's")
            return []
        answers = []
        for line in content.splitlines():
            try:
                answers.append(Answer.from_json(line, self._path))
            except FormatError:  # cut short by a crash; its rows are asked again
                continue
        self._begun = True
        return answers

    def append(self, answer: Answer) -> None:
        if not self._begun:
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_atomically(self._path, self._header().to_json())
            self._begun = True
        with os.fdopen(os.open(self._path, os.O_WRONLY | os.O_APPEND), "wb") as file:
            file.write(b"\n" + answer.to_json())  # on a line of its own, even after a torn one
            file.flush()
            os.fsync(file.fileno())

    def _header(self) -> _JournalHeader:
        digest = hashlib.sha256(json.dumps([self._terms, self._rows.shape]).encode())
        for row in self._rows:
            digest.update(row.astype("<f8").tobytes())
        return _JournalHeader(batch=digest.hexdigest())


class Ledger:
    """Which answer stands for each row. A later one replaces it unless more parties were missed."""

    def __init__(self, rows: int, progress: Callable[[int], object] | None) -> None:
        self._progress = progress
        self._answers: list[Answer] = []
        self._chosen = np.full(rows, _UNANSWERED)
        self._missed = np.full(rows, np.inf)

    def add(self, answer: Answer) -> None:
        rows, missed = answer.rows, len(answer.prediction.missing)
        new = int(np.sum(self._chosen[rows] == _UNANSWERED))
        self._chosen[rows][missed <= self._missed[rows]] = len(self._answers)
        self._missed[rows] = np.minimum(self._missed[rows], missed)
        self._answers.append(answer)
        if new and self._progress is not None:
            self._progress(new)

    @property
    def empty(self) -> bool:
        return not self._answers

    @property
    def missed_votes(self) -> float:
        """Summed over the rows; infinite while any has no answer."""
        return float(self._missed.sum())

    def unanswered(self) -> list[range]:
        return [rows for rows, answer in self._runs() if answer is None]

    def incomplete(self) -> list[tuple[range, dict[str, str]]]:
        """The runs of rows that missed a party, each with the reasons."""
        found = ((rows, answer.prediction.missing) for rows, answer in self._runs() if answer)
        return [(rows, missing) for rows, missing in found if missing]

    def prediction(self) -> Prediction:
        costs = [replace(a.prediction, labels=[], incomplete_rows=[]) for a in self._answers]
        return combine([*(_piece(rows, answer) for rows, answer in self._runs()), *costs])

    def _runs(self) -> Iterator[tuple[range, Answer | None]]:
        starts = np.flatnonzero(np.diff(self._chosen, prepend=_UNANSWERED - 1)).tolist()
        for start, stop in zip(starts, [*starts[1:], len(self._chosen)], strict=True):
            index = self._chosen[start]
            yield range(start, stop), None if index == _UNANSWERED else self._answers[index]


def _piece(rows: range, answer: Answer | None) -> Prediction:
    """An answer for just these rows, without the costs of its query."""
    every = list(range(len(rows)))
    if answer is None:
        return Prediction([""] * len(rows), [], {}, [], {}, {}, {}, unfinished_rows=every)
    whole = answer.prediction
    return replace(
        whole,
        labels=whole.labels[rows.start - answer.start : rows.stop - answer.start],
        incomplete_rows=every if whole.incomplete_rows else [],
        query_ids=[],
        query_parties={},
        seconds={},
        party_seconds={},
        bytes={},
    )
