"""Holding users to a party's policy, with each one's rows of the day counted on disk."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime

from memfhe.errors import ForbiddenError, FormatError, InputError, UnavailableError
from memfhe.protocol.members.kit import Kit

_VERSION = 1
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS used (user TEXT PRIMARY KEY, day TEXT NOT NULL, rows INTEGER NOT NULL);
PRAGMA user_version = {_VERSION};
"""


class Allowance:
    """Threads and processes may share one file: each count is a transaction of its own."""

    def __init__(self, kit: Kit) -> None:
        self._kit, self._path = kit, kit.state_folder / "allowance.db"

    def spend(self, user: str, rows: int) -> None:
        """Count rows that are about to be scored for a user, or refuse them all."""
        try:
            policy = self._kit.policy
        except InputError:
            raise UnavailableError("its policy file cannot be read") from None
        if not policy.answers(user):
            raise ForbiddenError(f"its policy does not answer {user}")
        limit = policy.daily_rows(user)
        try:
            self._count(user, rows, limit)
        except (OSError, sqlite3.Error, FormatError):
            if limit is not None:  # without one, a kit that is read-only still votes
                raise UnavailableError("it cannot count rows, so its policy refuses them") from None

    def _count(self, user: str, rows: int, limit: int | None) -> None:
        today = datetime.now(UTC).date().isoformat()
        with closing(self._connect(durable=limit is not None)) as database, database:
            database.execute("BEGIN IMMEDIATE")
            # A clock that is set back does not bring a new day.
            found = "SELECT day, rows FROM used WHERE user = ? AND day >= ?"
            day, used = database.execute(found, (user, today)).fetchone() or (today, 0)
            if limit is not None and used + rows > limit:
                raise ForbiddenError(
                    f"its policy allows {user} {limit} rows a day (UTC); "
                    f"{max(limit - used, 0)} are left, and the query has {rows}"
                )
            database.execute("REPLACE INTO used VALUES (?, ?, ?)", (user, day, used + rows))

    def _connect(self, durable: bool) -> sqlite3.Connection:
        self._path.parent.mkdir(mode=0o700, exist_ok=True)
        database = sqlite3.connect(self._path, isolation_level=None)
        try:
            database.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > _VERSION:
                raise FormatError(f"{self._path} has schema version {version}; upgrade memfhe")
            if version == 0:
                database.executescript(_SCHEMA)
        except BaseException:
            database.close()
            raise
        return database
