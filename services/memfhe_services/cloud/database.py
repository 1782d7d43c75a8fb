"""The cloud's SQLite file: its schema, its version and its durability."""

import sqlite3
from pathlib import Path

from memfhe.errors import FormatError

SCHEMA_VERSION = 1

_SCHEMA = f"""
BEGIN;
CREATE TABLE keys (
    owner TEXT NOT NULL,
    id TEXT NOT NULL,
    uploaded REAL NOT NULL,
    PRIMARY KEY (owner, id)
);
CREATE TABLE queries (
    id TEXT PRIMARY KEY,
    owner TEXT NOT NULL,
    terms TEXT NOT NULL,       -- the request that opened it, as JSON
    key_id TEXT NOT NULL,
    size INTEGER NOT NULL,     -- rows times parties
    deadline REAL NOT NULL,
    state TEXT NOT NULL,
    closed REAL,
    finished REAL,
    result BLOB
);
CREATE INDEX queries_by_finish ON queries (finished);
CREATE TABLE voters (
    query TEXT NOT NULL REFERENCES queries ON DELETE CASCADE,
    party TEXT NOT NULL,
    digest BLOB NOT NULL,      -- tells a retry from a second vote
    PRIMARY KEY (query, party)
);
CREATE TABLE votes (
    query TEXT NOT NULL REFERENCES queries ON DELETE CASCADE,
    party TEXT NOT NULL,
    row INTEGER NOT NULL,
    ciphertexts BLOB NOT NULL,
    PRIMARY KEY (query, party, row)
);
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""

_PRAGMAS = """
PRAGMA auto_vacuum = FULL;           -- the file shrinks as votes go
PRAGMA journal_mode = WAL;
PRAGMA journal_size_limit = 4194304;
PRAGMA synchronous = FULL;           -- what has been acknowledged survives a power cut
PRAGMA secure_delete = ON;
PRAGMA foreign_keys = ON;
"""


def connect(path: Path) -> sqlite3.Connection:
    """Open the database, making it if need be. Its user must keep to one thread at a time."""
    path.touch(mode=0o600)
    connection = sqlite3.connect(path, check_same_thread=False)
    try:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
    except sqlite3.DatabaseError as error:
        raise FormatError(f"{path} is damaged: {error}") from None
    if version > SCHEMA_VERSION:
        raise FormatError(
            f"{path} has schema version {version}, and this memfhe reads up to "
            f"{SCHEMA_VERSION}; upgrade memfhe"
        )
    connection.executescript(_PRAGMAS + (_SCHEMA if version == 0 else ""))
    return connection
