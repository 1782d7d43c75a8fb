"""Hold users to a party's policy, with each one's rows of the day counted on disk.

A rate limiter would charge a repeated request twice: here the count and the request's name are
stored in one transaction.
"""

import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from memfhe.errors import ForbiddenError, FormatError, InputError, UnavailableError
from memfhe.files import is_there
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.policy import QueryKind

_VERSION = 1
_SCHEMA = """
CREATE TABLE IF NOT EXISTS used (user TEXT PRIMARY KEY, day TEXT NOT NULL, rows INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS charged (request TEXT PRIMARY KEY, time REAL NOT NULL);
CREATE INDEX IF NOT EXISTS charged_by_time ON charged (time);
PRAGMA secure_delete = ON;
"""
_REPEAT_SECONDS = 900  # longer than any query takes votes
_CANNOT_COUNT = "it cannot count rows in state/allowance.db, so its policy refuses limited users"


class Allowance:
    """Threads and processes may share one file: each count is a transaction of its own."""

    def __init__(self, kit: Kit) -> None:
        self._kit, self._path = kit, kit.state_folder / "allowance.db"
        self._lock, self._inode = threading.Lock(), 0
        self._database: sqlite3.Connection | None = None

    def spend(
        self, user: str, rows: int, request: str | None = None, kinds: Iterable[QueryKind] = ()
    ) -> bool:
        """Count rows that are about to be scored for a user, or refuse them all.

        False if a `request` of this name has just been paid for, and so this one is free.
        """
        try:
            policy = self._kit.policy
        except InputError:
            raise UnavailableError("its policy file cannot be read") from None
        if not policy.answers(user):
            raise ForbiddenError(f"its policy does not answer {user}")
        if refused := [kind for kind in kinds if not policy.allows(kind)]:
            raise ForbiddenError(f"its policy refuses {refused[0].replace('-', ' ')}")
        limit = policy.daily_rows(user)
        try:
            with self._transaction() as database:
                return _count(database, user, rows, limit, request)
        except UnavailableError:
            if limit is not None:  # without one, a kit that is read-only still votes
                raise
        return True

    def problem(self) -> str | None:
        """Say why users with a limit would be refused, by a count that is never committed."""
        policy = self._kit.policy
        if {policy.rows_per_day, *policy.rows_per_day_for.values()} != {None}:
            try:
                with self._transaction() as database:
                    _count(database, "", 0, None, None)
                    database.rollback()
            except UnavailableError as error:
                return str(error)
        return None

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                with (database := self._connected()):
                    database.execute("BEGIN IMMEDIATE")
                    yield database
            except (OSError, sqlite3.Error, FormatError):
                self.close()
                raise UnavailableError(_CANNOT_COUNT) from None

    def _connected(self) -> sqlite3.Connection:
        """Keep the connection for as long as the file is the one that it has open."""
        # Through a link to nowhere, which `stat` refuses, SQLite would start a new count.
        inode = self._path.stat().st_ino if is_there(self._path) else None
        if self._database and inode == self._inode:
            return self._database
        self.close()
        self._path.parent.mkdir(mode=0o700, exist_ok=True)
        database = sqlite3.connect(self._path, isolation_level=None, check_same_thread=False)
        self._database = database
        database.execute("PRAGMA synchronous = FULL")  # a torn write would cost all counts
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > _VERSION:
            raise FormatError(f"{self._path} has schema version {version}")
        database.executescript(_SCHEMA)
        if not version:
            database.execute(f"PRAGMA user_version = {_VERSION}")
        self._inode = self._path.stat().st_ino
        return database

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None


def _count(
    database: sqlite3.Connection, user: str, rows: int, limit: int | None, request: str | None
) -> bool:
    now, today = time.time(), datetime.now(UTC).date().isoformat()
    # A clock that is set back brings no new day, and one that had run ahead takes none away.
    database.execute("UPDATE used SET day = ? WHERE day > ?", (today, today))
    recent = now - _REPEAT_SECONDS, now + _REPEAT_SECONDS
    database.execute("DELETE FROM charged WHERE time < ? OR time > ?", recent)
    if database.execute("SELECT 1 FROM charged WHERE request = ?", (request,)).fetchone():
        return False
    found = "SELECT rows FROM used WHERE user = ? AND day = ?"
    (used,) = database.execute(found, (user, today)).fetchone() or (0,)
    if limit is not None and used + rows > limit:
        database.commit()
        raise ForbiddenError(
            f"its policy allows {user} {limit} rows a day (UTC); "
            f"{max(limit - used, 0)} are left, and the query has {rows}"
        )
    database.execute("REPLACE INTO used VALUES (?, ?, ?)", (user, today, used + rows))
    if request is not None:
        database.execute("INSERT INTO charged VALUES (?, ?)", (request, now))
    return True
