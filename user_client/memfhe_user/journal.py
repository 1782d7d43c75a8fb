"""A batch's answers on disk, from which it resumes."""

import hashlib
import json
import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from memfhe.arrays import Array
from memfhe.digests import Digest
from memfhe.errors import FormatError
from memfhe.files import write_atomically
from memfhe.formats import Document
from memfhe.protocol.members.kit import Kit
from memfhe.settings.extending import added_values
from memfhe_user.answers import Answer
from memfhe_user.query_setup import QuerySetup

logger = logging.getLogger(__name__)


class _Header(Document):
    FORMAT = "journal"

    batch: Digest


class Journal:
    """A header that names the batch, and a line for each answer. Appends survive a crash."""

    def __init__(self, path: Path, rows: Array, setup: QuerySetup) -> None:
        self._path, self._rows, self._federation = path, rows, setup.federation
        self._asked = [setup.parties, setup.quorum, *setup.rule]
        self._unwritten: list[Answer] | None = []  # None once the file has this run's header

    def read(self) -> list[Answer]:
        """What an earlier run has kept of this very batch. Another batch's journal is replaced."""
        if not self._path.exists():
            return []
        header, answers = _read(self._path)
        settings = self._federation.settings
        for rows, recoded in self._codings():
            for digest in (settings.digest, *settings.earlier):
                if header == self._header(rows, digest):
                    kept = [answer for answer in answers if not recoded[answer.rows].any()]
                    self._unwritten = None if digest == settings.digest else kept
                    return kept
        logger.warning("starting afresh: the rows or the terms differ from the last run's")
        return []

    def append(self, answer: Answer) -> None:
        if self._unwritten is not None:
            header = self._header(self._rows, self._federation.settings.digest)
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_atomically(self._path, b"".join(d.to_json() for d in (header, *self._unwritten)))
            self._unwritten = None
        with os.fdopen(os.open(self._path, os.O_WRONLY | os.O_APPEND), "wb") as file:
            file.write(b"\n" + answer.to_json())  # on a line of its own, even after a torn one
            file.flush()
            os.fsync(file.fileno())

    def _codings(self) -> Iterator[tuple[Array, Array]]:
        """The rows as they are coded now, and as they were before each of their values was added
        to a category, when it counted as missing. With each, which rows differ from now.
        """
        settings, rows = self._federation.settings, self._rows
        recoded = np.zeros(len(rows), bool)
        yield rows, recoded
        for added in added_values(settings):
            place = settings.features.index(added.feature)
            having = rows[:, place] == settings.categories[added.feature].index(added.value)
            if having.any():
                rows, recoded = rows.astype(float), recoded | having
                rows[having, place] = np.nan
                yield rows, recoded

    def _header(self, rows: Array, settings: str) -> _Header:
        asked = [self._federation.id, settings, *self._asked]
        digest = hashlib.sha256(json.dumps([asked, rows.shape]).encode())
        for row in rows:
            digest.update(row.astype("<f8").tobytes())
        return _Header(batch=digest.hexdigest())


def journal_for(kit: Kit, data: Path, resume: bool) -> Path:
    """Where a kit keeps the answers for a file. Unless it is to `resume`, none are there."""
    name = hashlib.sha256(bytes(data.resolve())).hexdigest()[:16]
    path = kit.state_folder / "batches" / f"{name}.jsonl"
    if not resume:
        path.unlink(missing_ok=True)
    return path


def finished_rows(path: Path) -> int:
    """How many rows have an answer in a journal, if there is one."""
    with suppress(OSError, FormatError):
        return len({row for a in _read(path)[1] for row in range(a.rows.start, a.rows.stop)})
    return 0


def _read(path: Path) -> tuple[_Header, list[Answer]]:
    header, content = _Header.unpack(path.read_bytes(), path)
    answers = []
    for line in content.splitlines():
        with suppress(FormatError):  # cut short by a crash; its rows are asked again
            answers.append(Answer.from_json(line, path))
    return header, answers
