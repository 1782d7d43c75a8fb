"""Keep a batch's answers on disk, so that it can resume from them."""

import hashlib
import json
import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from memfhe.agreement.limits import pieces
from memfhe.arrays import Array
from memfhe.digests import Digest
from memfhe.errors import FormatError
from memfhe.files import write_atomically
from memfhe.formats import Document
from memfhe.protocol.members.kit import Kit
from memfhe.safekeeping import KEPT_DAYS
from memfhe.settings.extending import added_values
from memfhe_user.answers import Answer
from memfhe_user.options import QueryOptions
from memfhe_user.query_setup import QuerySetup

logger = logging.getLogger(__name__)

_AFRESH = "starting afresh: the rows or the terms differ from the last run's"
_NOTHING_KEPT = f"starting afresh: no run of the last {KEPT_DAYS} days left this file unfinished"


class _Header(Document):
    FORMAT = "journal"

    batch: Digest


class Journal:
    """A journal has a header that names the batch, and a line for each answer."""

    def __init__(self, path: Path, rows: Array, setup: QuerySetup) -> None:
        self._path, self._rows, self._federation = path, rows, setup.federation
        self._asked = [setup.parties, setup.quorum, *setup.rule]
        self._hidings = (None, setup.hiding_digest)  # the rows of any other are asked again
        self._answers: list[Answer] = []  # all that this run knows of
        self._written = b""  # this run's header, once the file has had it

    def read(self) -> list[Answer]:
        """Return what an earlier run kept of this batch. Another batch's journal is replaced."""
        if not self._path.exists():
            return []
        header, answers = _read(self._path)
        settings = self._federation.settings
        for rows, recoded in self._codings():
            for digest in (settings.digest, *settings.earlier):
                if header == self._header(rows, digest):
                    current = (answer for answer in answers if answer.hiding in self._hidings)
                    self._answers = [a for a in current if not recoded[a.rows].any()]
                    self._written = header.to_json() if digest == settings.digest else b""
                    return [*self._answers]
        logger.warning(_AFRESH)
        return []

    def append(self, answer: Answer) -> None:
        """Keep an answer so that it survives a crash.

        Another run may have put its own journal at this path, so the header is read each time,
        from the very file that would get the answer.
        """
        self._answers.append(answer)
        with (
            suppress(FileNotFoundError),
            os.fdopen(os.open(self._path, os.O_RDWR | os.O_APPEND), "r+b") as file,
        ):
            if self._written and file.readline() == self._written:
                file.write(b"\n" + answer.to_json())  # on a line of its own, even after a torn one
                file.flush()
                os.fsync(file.fileno())
                return
        if not self._written:
            self._written = self._header(self._rows, self._federation.settings.digest).to_json()
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(self._path, self._written + b"".join(a.to_json() for a in self._answers))

    def _codings(self) -> Iterator[tuple[Array, Array]]:
        """Yield the rows as they are coded now, and as they were before each of their values was
        added to a category, when it counted as missing. With each, yield which rows differ.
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
        for _, piece in pieces(rows):
            digest.update(piece.astype("<f8").tobytes())
        return _Header(batch=digest.hexdigest())


def journal_for(kit: Kit, data: Path, options: QueryOptions, resume: bool) -> Path:
    """Return where a kit keeps a file's answers under these options, emptied unless to `resume`.

    `memfhe.safekeeping` deletes one that has had no answer for a week.
    """
    parties, favour = sorted(options.parties or ()), sorted((options.favour or {}).items())
    first = [parties, favour, options.quorum, options.show_rows, options.release]
    # Stored journals have these names, so an option is part of one only where it is used.
    later: list[object] = [sorted((options.threshold or {}).items()), options.adapt]
    if options.explain:
        later.append("explain")
    if not options.strict:
        later.append("not strict")
    if options.at is not None:
        later.append(options.at)
    asked = json.dumps([*first, *later] if later != [[], True] else first)
    file, terms = (
        hashlib.sha256(part).hexdigest()[:16] for part in (bytes(data.resolve()), asked.encode())
    )
    path = kit.journal_folder / f"{file}-{terms}.jsonl"
    with suppress(FileNotFoundError):
        path.with_stem(file).replace(path)  # where earlier versions had one for all options
    if not resume:
        path.unlink(missing_ok=True)
    elif not path.exists():
        logger.warning(_AFRESH if any(kit.journal_folder.glob(f"{file}-*")) else _NOTHING_KEPT)
    return path


def finished_rows(path: Path) -> int:
    """Count the rows that have an answer in a journal, if there is one."""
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
