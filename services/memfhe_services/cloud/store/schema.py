"""Make or migrate the cloud's SQLite file, and set its durability."""

import sqlite3
from pathlib import Path

from memfhe.errors import FormatError

_TO_VERSION_1 = """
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
    size INTEGER NOT NULL,     -- of all its votes, in rows of the tournament's size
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
CREATE TABLE votes (query TEXT, party TEXT, row INTEGER, ciphertexts BLOB);
"""

# Votes move to files of their own. Deleting one then needs no room, and leaves no copy in the log.
_TO_VERSION_2 = """
ALTER TABLE keys ADD circuit TEXT NOT NULL DEFAULT 'tournament';
ALTER TABLE queries ADD bits INTEGER;     -- these two outlast a change of settings
ALTER TABLE queries ADD classes INTEGER;
ALTER TABLE queries ADD vote_bytes INTEGER NOT NULL DEFAULT 0;
ALTER TABLE queries ADD consented INTEGER NOT NULL DEFAULT 0;  -- a quorum that a voter insists on
ALTER TABLE queries ADD reason TEXT;      -- why it failed
ALTER TABLE voters ADD classes TEXT;      -- those that the party has
DROP TABLE votes;
CREATE TABLE votes (                      -- where each part of a vote lies in its file
    query TEXT NOT NULL REFERENCES queries ON DELETE CASCADE,
    party TEXT NOT NULL,
    part INTEGER NOT NULL,
    start INTEGER NOT NULL,
    length INTEGER NOT NULL,
    PRIMARY KEY (query, party, part)
);
"""

_TO_VERSION_3 = """
ALTER TABLE queries ADD masks BLOB;       -- on the sums of hidden rows, until the query ends
ALTER TABLE queries ADD digits BLOB;      -- their digest, which tells a retry from a second set
CREATE TABLE hidden_ids (                 -- these outlast their queries, so that none is used twice
    id TEXT PRIMARY KEY,
    opened REAL NOT NULL
);
"""

_TO_VERSION_4 = """
ALTER TABLE voters ADD needed TEXT NOT NULL DEFAULT '';  -- the parties that it votes only beside
"""

# Votes are bound to their request. Queries without that fail, and finished ones keep their result.
_TO_VERSION_5 = """
ALTER TABLE hidden_ids RENAME TO used_ids;
DELETE FROM votes;
UPDATE queries SET state = 'failed', reason = 'the cloud was upgraded', result = NULL, masks = NULL,
    finished = strftime('%s', 'now') WHERE finished IS NULL;
UPDATE queries SET bits = ifnull(bits, 0), classes = ifnull(classes, 0), terms = json_insert(
    terms, '$.circuit', 'tournament', '$.request', hex(zeroblob(32)), '$.release', 'labels',
    '$.width', 1024
);
UPDATE voters SET classes = ifnull(classes, '0');
"""

_STEPS = (_TO_VERSION_1, _TO_VERSION_2, _TO_VERSION_3, _TO_VERSION_4, _TO_VERSION_5)
SCHEMA_VERSION = len(_STEPS)

_PRAGMAS = """
PRAGMA auto_vacuum = FULL;           -- the file shrinks as results go
PRAGMA journal_mode = WAL;
PRAGMA journal_size_limit = 4194304;
PRAGMA synchronous = FULL;           -- what has been acknowledged survives a power cut
PRAGMA secure_delete = ON;
PRAGMA foreign_keys = ON;
"""


def connect(path: Path) -> sqlite3.Connection:
    """Open the database, made or migrated if need be. Its user keeps to one thread at a time."""
    path.touch(mode=0o600)
    for name in ("keys", "votes"):
        path.with_name(name).mkdir(mode=0o700, exist_ok=True)
    connection = sqlite3.connect(path, check_same_thread=False)
    try:
        _prepare(connection, path)
    except BaseException:
        connection.close()
        raise
    return connection


def vote_file(folder: Path, query_id: str, party: str) -> Path:
    return folder / "votes" / f"{query_id}.{party}"


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    try:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
    except sqlite3.OperationalError:  # the disk's fault, not the file's
        raise
    except sqlite3.DatabaseError as error:
        raise FormatError(f"{path} is damaged: {error}") from None
    if version > SCHEMA_VERSION:
        raise FormatError(
            f"{path} has schema version {version}, and this memfhe reads up to "
            f"{SCHEMA_VERSION}; upgrade memfhe"
        )
    connection.executescript(_PRAGMAS)
    if steps := "".join(_STEPS[version:]):
        connection.executescript(f"BEGIN; {steps} PRAGMA user_version = {SCHEMA_VERSION}; COMMIT;")
