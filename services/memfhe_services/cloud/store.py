"""Keys, queries and votes on disk. Each method is one transaction, and keeps the rules of state.

open ──(all voted, closed by its owner, or deadline)──> closed ──> done, or failed
  └────(the same, below the quorum)───────────────────> no-quorum
"""

import hashlib
import time
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from memfhe.crypto.lwe import Ciphertexts
from memfhe.errors import (
    AlreadyVotedError,
    BusyError,
    ConflictError,
    NotFoundError,
    TooLargeError,
    UnknownKeyError,
)
from memfhe.files import write_atomically
from memfhe.protocol.messages import OpenQuery, State
from memfhe_services.cloud.database import connect
from memfhe_services.config import CloudConfig


@dataclass(frozen=True)
class Query:
    id: str
    owner: str
    terms: OpenQuery
    state: State
    voters: list[str]
    seconds: float | None
    result: bytes | None = field(repr=False)

    @property
    def finished(self) -> bool:
        return self.state not in ("open", "closed")


class Store:
    """Not safe for several threads at once."""

    def __init__(self, folder: Path, config: CloudConfig) -> None:
        self._config = config
        self._keys = folder / "keys"
        folder.mkdir(mode=0o700, exist_ok=True)
        self._keys.mkdir(mode=0o700, exist_ok=True)
        self._lock = FileLock(folder / "cloud.lock", mode=0o600, thread_local=False)
        try:
            self._lock.acquire(timeout=2)
        except Timeout:
            raise ConflictError(f"another cloud is running on {folder}") from None
        self._db = connect(folder / "cloud.db")
        self._sweep_key_files()

    def close(self) -> None:
        self._db.close()
        self._lock.release()

    def key_file(self, key_id: str) -> Path:
        return self._keys / f"{key_id}.key"

    def require_key(self, owner: str, key_id: str) -> None:
        listed = self._column("SELECT id FROM keys WHERE owner = ? AND id = ?", owner, key_id)
        if not (listed and self.key_file(key_id).exists()):
            raise UnknownKeyError(f"{owner} has not uploaded the evaluation key {key_id}")

    def add_key(self, owner: str, key_id: str, content: bytes) -> None:
        """Keep a key, in place of the owner's oldest unused one if it has too many."""
        others = "SELECT id FROM keys WHERE owner = ? AND id != ? ORDER BY uploaded"
        held = self._column(others, owner, key_id)
        in_use = self._column("SELECT key_id FROM queries WHERE finished IS NULL")
        excess = max(len(held) + 1 - self._config.max_keys, 0)
        unused = [(owner, other) for other in held if other not in in_use]
        if len(unused) < excess:
            raise BusyError(f"all {len(held)} of {owner}'s keys are in use by open queries")
        write_atomically(self.key_file(key_id), content)
        with self._db:
            self._db.executemany("DELETE FROM keys WHERE owner = ? AND id = ?", unused[:excess])
            self._db.execute("REPLACE INTO keys VALUES (?, ?, ?)", (owner, key_id, time.time()))
        self._sweep_key_files()

    def open_query(self, query_id: str, owner: str, terms: OpenQuery) -> Query:
        if self._column("SELECT id FROM queries WHERE id = ?", query_id):
            if ((query := self.query(query_id)).owner, query.terms) != (owner, terms):
                raise ConflictError("another query has this id")
            return query
        self.require_key(owner, terms.key_id)
        size = terms.rows * len(terms.parties)
        self._check_room(owner, size)
        deadline = time.time() + terms.deadline_seconds
        with self._db:
            self._db.execute(
                "INSERT INTO queries (id, owner, terms, key_id, size, deadline, state) "
                "VALUES (?, ?, ?, ?, ?, ?, 'open')",
                (query_id, owner, terms.model_dump_json(), terms.key_id, size, deadline),
            )
        return self.query(query_id)

    def query(self, query_id: str) -> Query:
        found = self._db.execute(
            "SELECT owner, terms, state, finished - closed, result FROM queries WHERE id = ?",
            (query_id,),
        ).fetchone()
        if found is None:
            raise no_such_query(query_id)
        owner, terms, state, seconds, result = found
        voters = self._column("SELECT party FROM voters WHERE query = ? ORDER BY party", query_id)
        return Query(
            query_id, owner, OpenQuery.model_validate_json(terms), state, voters, seconds, result
        )

    def unfinished(self) -> list[Query]:
        return [
            self.query(i) for i in self._column("SELECT id FROM queries WHERE finished IS NULL")
        ]

    def add_vote(self, query_id: str, party: str, ciphertexts: Ciphertexts) -> Query:
        query, digest = self.query(query_id), hashlib.sha256(ciphertexts.data).digest()
        if party in query.voters:
            same = "SELECT party FROM voters WHERE query = ? AND party = ? AND digest = ?"
            if not self._column(same, query_id, party, digest):
                raise AlreadyVotedError(f"{party} has already voted on this query")
            return query
        if query.state != "open":
            raise ConflictError("the query takes no more votes")
        with self._db:
            self._db.execute("INSERT INTO voters VALUES (?, ?, ?)", (query_id, party, digest))
            self._db.executemany(
                "INSERT INTO votes VALUES (?, ?, ?, ?)",
                ((query_id, party, row, vote.tobytes()) for row, vote in enumerate(ciphertexts)),
            )
            if len(query.voters) + 1 == len(query.terms.parties):
                self._set_closed(query_id)
        return self.query(query_id)

    def vote(self, query_id: str, party: str, row: int) -> bytes:
        found = self._db.execute(
            "SELECT ciphertexts FROM votes WHERE query = ? AND party = ? AND row = ?",
            (query_id, party, row),
        ).fetchone()
        if found is None:
            raise no_such_query(query_id)
        return bytes(found[0])

    def close_query(self, query_id: str) -> Query:
        if (query := self.query(query_id)).state != "open":
            return query
        if len(query.voters) < query.terms.quorum:
            return self.finish(query_id, "no-quorum")
        with self._db:
            self._set_closed(query_id)
        return self.query(query_id)

    def finish(self, query_id: str, state: State, result: bytes | None = None) -> Query:
        with self._db:
            self._db.execute(
                "UPDATE queries SET state = ?, result = ?, finished = ? WHERE id = ?",
                (state, result, time.time(), query_id),
            )
            self._db.execute("DELETE FROM votes WHERE query = ?", (query_id,))
        return self.query(query_id)

    def delete(self, query_id: str) -> None:
        with self._db:
            self._db.execute("DELETE FROM queries WHERE id = ?", (query_id,))

    def expire(self) -> list[Query]:
        """Forget old results, and close and return the queries that are past their deadline."""
        now = time.time()
        with self._db:
            self._db.execute(
                "DELETE FROM queries WHERE finished < ?", (now - self._config.result_seconds,)
            )
        overdue = (
            "SELECT id FROM queries WHERE finished IS NULL AND state = 'open' AND deadline < ?"
        )
        return [self.close_query(query_id) for query_id in self._column(overdue, now)]

    def _set_closed(self, query_id: str) -> None:
        self._db.execute(
            "UPDATE queries SET state = 'closed', closed = ? WHERE id = ?", (time.time(), query_id)
        )

    def _check_room(self, owner: str, size: int) -> None:
        most_votes, most_open = self._config.max_queued_votes, self._config.max_open_queries
        queued, own = self._db.execute(
            "SELECT total(size), total(owner = ?) FROM queries WHERE finished IS NULL", (owner,)
        ).fetchone()
        if size > most_votes:
            raise TooLargeError(f"rows times parties is {size}, over the limit of {most_votes}")
        if own >= most_open:
            raise BusyError(f"{owner} has {most_open} queries open, which is the limit")
        if queued + size > most_votes:
            raise BusyError(f"the queue is full, at {most_votes} votes")

    def _sweep_key_files(self) -> None:
        """Remove evicted keys, and whatever a crash left half written."""
        wanted = {self.key_file(key_id) for key_id in self._column("SELECT id FROM keys")}
        for path in set(self._keys.iterdir()) - wanted:
            path.unlink()

    def _column(self, statement: str, *values: object) -> list[str]:
        return [row[0] for row in self._db.execute(statement, values)]


def no_such_query(query_id: str) -> NotFoundError:
    return NotFoundError(f"there is no query {query_id} for you; it may have expired")
