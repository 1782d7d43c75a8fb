"""Keys, queries and votes on disk. Each method is one transaction, and keeps the rules of state.

open ──(all voted, closed by its owner, or deadline)──> closed ──> done, or failed
  └────(the same, below the quorum)───────────────────> no-quorum
"""

import hashlib
import math
import time
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from memfhe.crypto.circuits import circuit_named
from memfhe.crypto.interface import CircuitName
from memfhe.crypto.votes import Shape
from memfhe.errors import (
    AlreadyVotedError,
    BusyError,
    ConflictError,
    NotFoundError,
    TooLargeError,
    UnknownKeyError,
)
from memfhe.files import write_atomically
from memfhe.protocol.messages.bodies import OpenQuery, State, transfer_seconds, unpack_classes
from memfhe_services.cloud.database import connect, vote_file
from memfhe_services.cloud.disk import Disk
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
    reason: str | None  # why it failed
    shape: Shape | None  # None if release 0.1 opened it
    classes: set[int]  # that any of the voters has
    classes_complete: bool  # whether all of them said

    @property
    def finished(self) -> bool:
        return self.state not in ("open", "closed")


class Store:
    """Not safe for several threads at once. A method that failed may be called again."""

    def __init__(self, folder: Path, config: CloudConfig) -> None:
        self._folder, self._config = folder, config
        folder.mkdir(mode=0o700, exist_ok=True)
        self.disk = Disk(folder, config.min_free_bytes)
        self._lock = FileLock(folder / "cloud.lock", mode=0o600, thread_local=False)
        try:
            self.disk.writing(lambda: self._lock.acquire(timeout=2))
        except Timeout:
            raise ConflictError(f"another cloud is running on {folder}") from None
        self.disk.writing(self._open)
        self._log_is_stale = True  # it may hold results that have been deleted

    def _open(self) -> None:
        for name in ("keys", "votes"):
            (self._folder / name).mkdir(mode=0o700, exist_ok=True)
        self._db = connect(self._folder / "cloud.db")
        self._sweep_keys()
        waiting = self._db.execute("SELECT DISTINCT query, party FROM votes")
        _sweep(self._folder / "votes", {vote_file(self._folder, *vote) for vote in waiting})
        self.disk.restore_reserve()

    def close(self) -> None:
        self._db.close()
        self._lock.release()

    def key_file(self, key_id: str) -> Path:
        return self._folder / "keys" / f"{key_id}.key"

    def require_key(self, owner: str, key_id: str, circuit: CircuitName | None = None) -> None:
        found = self._column("SELECT circuit FROM keys WHERE owner = ? AND id = ?", owner, key_id)
        if not (found and circuit in (None, *found) and self.key_file(key_id).exists()):
            raise UnknownKeyError(f"{owner} has not uploaded the evaluation key {key_id}")

    def add_key(self, owner: str, key_id: str, circuit: CircuitName, content: bytes) -> None:
        """Keep a key, in place of the owner's oldest unused one if it has too many."""
        others = "SELECT id FROM keys WHERE owner = ? AND circuit = ? AND id != ? ORDER BY uploaded"
        held = self._column(others, owner, circuit, key_id)
        in_use = self._column("SELECT key_id FROM queries WHERE finished IS NULL")
        excess = max(len(held) + 1 - self._config.max_keys, 0)
        unused = [(owner, other) for other in held if other not in in_use]
        if len(unused) < excess:
            raise BusyError(f"all {len(held)} of {owner}'s keys are in use by open queries")
        self.require_room(len(content))
        write_atomically(self.key_file(key_id), content)
        with self._db:
            self._db.executemany("DELETE FROM keys WHERE owner = ? AND id = ?", unused[:excess])
            self._db.execute(
                "REPLACE INTO keys VALUES (?, ?, ?, ?)", (owner, key_id, time.time(), circuit)
            )
        self._sweep_keys()

    def require_room(self, wanted: int) -> None:
        """Room on the disk, besides what has been promised to the votes that are yet to come."""
        (promised,) = self._db.execute(
            "SELECT total(vote_bytes * (json_array_length(terms, '$.parties') - "
            "(SELECT count(*) FROM voters WHERE query = id))) "
            "FROM queries WHERE finished IS NULL AND state = 'open'"
        ).fetchone()
        self.disk.require_room(wanted + int(promised))

    def open_query(self, query_id: str, owner: str, terms: OpenQuery, shape: Shape) -> Query:
        if self._column("SELECT id FROM queries WHERE id = ?", query_id):
            if ((query := self.query(query_id)).owner, query.terms) != (owner, terms):
                raise ConflictError("another query has this id")
            return query
        self.require_key(owner, terms.key_id, terms.circuit)
        vote_bytes = circuit_named(terms.circuit).vote_bytes(shape)
        unit = circuit_named("tournament").vote_bytes(replace(shape, rows=1))
        size = shape.parties * math.ceil(vote_bytes / unit)
        self._check_queue(owner, size)
        self.require_room(shape.parties * vote_bytes)
        deadline = time.time() + terms.deadline_seconds
        identity = (query_id, owner, terms.model_dump_json(), terms.key_id)
        with self._db:
            self._db.execute(
                "INSERT INTO queries (id, owner, terms, key_id, size, deadline, bits, classes, "
                "vote_bytes, state) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, 'open')",
                (*identity, size, deadline, shape.bits, shape.classes, vote_bytes),
            )
        return self.query(query_id)

    def query(self, query_id: str) -> Query:
        found = self._db.execute(
            "SELECT owner, terms, state, bits, classes, finished - closed, result, reason "
            "FROM queries WHERE id = ?",
            (query_id,),
        ).fetchone()
        if found is None:
            raise no_such_query(query_id)
        owner, request, state, bits, classes, seconds, result, reason = found
        terms = OpenQuery.model_validate_json(request)
        voters = dict(
            self._db.execute(
                "SELECT party, classes FROM voters WHERE query = ? ORDER BY party", (query_id,)
            )
        )
        return Query(
            query_id,
            owner,
            terms,
            state,
            list(voters),
            seconds,
            result,
            reason,
            shape=bits and Shape(bits, classes, terms.rows, len(terms.parties)),
            classes=set().union(*(unpack_classes(held or "0") for held in voters.values())),
            classes_complete=all(voters.values()),
        )

    def unfinished(self) -> list[Query]:
        """The oldest first."""
        ids = self._column("SELECT id FROM queries WHERE finished IS NULL ORDER BY rowid")
        return [self.query(query_id) for query_id in ids]

    def add_vote(
        self, query_id: str, party: str, parts: list[bytes], classes: str | None, least_quorum: int
    ) -> Query:
        query, content = self.query(query_id), b"".join(parts)
        digest = hashlib.sha256(content).digest()
        if party in query.voters:
            same = "SELECT party FROM voters WHERE query = ? AND party = ? AND digest = ?"
            if not self._column(same, query_id, party, digest):
                raise AlreadyVotedError(f"{party} has already voted on this query")
            return query
        if query.state != "open":
            raise ConflictError("the query takes no more votes")
        write_atomically(vote_file(self._folder, query_id, party), content)
        ends = enumerate(accumulate(map(len, parts)))
        with self._db:
            self._db.execute(
                "INSERT INTO voters VALUES (?, ?, ?, ?)", (query_id, party, digest, classes)
            )
            self._db.executemany(
                "INSERT INTO votes VALUES (?, ?, ?, ?, ?)",
                ((query_id, party, n, end - len(parts[n]), len(parts[n])) for n, end in ends),
            )
            self._db.execute(
                "UPDATE queries SET consented = ? WHERE id = ? AND consented < ?",
                (least_quorum, query_id, least_quorum),
            )
            if len(query.voters) + 1 == len(query.terms.parties):
                self._set_closed(query_id)
        return self.query(query_id)

    def vote(self, query_id: str, party: str, index: int) -> bytes:
        found = self._db.execute(
            "SELECT start, length FROM votes WHERE query = ? AND party = ? AND part = ?",
            (query_id, party, index),
        ).fetchone()
        if found is None:
            raise no_such_query(query_id)
        with vote_file(self._folder, query_id, party).open("rb") as file:
            file.seek(found[0])
            return file.read(found[1])

    def close_query(self, query_id: str) -> Query:
        if (query := self.query(query_id)).state != "open":
            return query
        (consented,) = self._column("SELECT consented FROM queries WHERE id = ?", query_id)
        if len(query.voters) < max(query.terms.quorum, consented):
            return self.finish(query_id, "no-quorum")
        with self._db:
            self._set_closed(query_id)
        return self.query(query_id)

    def finish(
        self, query_id: str, state: State, result: bytes | None = None, reason: str | None = None
    ) -> Query:
        with self._db:
            self._db.execute(
                "UPDATE queries SET state = ?, result = ?, reason = ?, finished = ? WHERE id = ?",
                (state, result, reason, time.time(), query_id),
            )
            self._db.execute("DELETE FROM votes WHERE query = ?", (query_id,))
        self._remove_votes(query_id)
        return self.query(query_id)

    def delete(self, query_id: str) -> None:
        with self._db:
            self._db.execute("DELETE FROM queries WHERE id = ?", (query_id,))
        self._remove_votes(query_id)
        self._log_is_stale = True

    def expire(self, arriving: Collection[str] = ()) -> list[Query]:
        """Close and return the queries that are past their deadline.

        Those with a vote still `arriving` get as much longer as a slow link would need.
        """
        now = time.time()
        overdue = self._db.execute(
            "SELECT id, deadline, vote_bytes FROM queries "
            "WHERE finished IS NULL AND state = 'open' AND deadline < ?",
            (now,),
        ).fetchall()
        return [
            self.close_query(query_id)
            for query_id, deadline, size in overdue
            if query_id not in arriving or now > deadline + transfer_seconds(size)
        ]

    def tidy(self) -> None:
        """Forget old results, and empty the write-ahead log of those that have been deleted."""
        with self._db:
            oldest = time.time() - self._config.result_seconds
            old = self._db.execute("DELETE FROM queries WHERE finished < ?", (oldest,))
        if self._log_is_stale or old.rowcount:
            busy, *_ = self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
            self._log_is_stale = bool(busy)
        self.disk.restore_reserve()

    def _set_closed(self, query_id: str) -> None:
        self._db.execute(
            "UPDATE queries SET state = 'closed', closed = ? WHERE id = ?", (time.time(), query_id)
        )

    def _check_queue(self, owner: str, size: int) -> None:
        most_votes, most_open = self._config.max_queued_votes, self._config.max_open_queries
        queued, own = self._db.execute(
            "SELECT total(size), total(owner = ?) FROM queries WHERE finished IS NULL", (owner,)
        ).fetchone()
        if size > most_votes:
            raise TooLargeError(f"the query counts as {size} votes, over the limit of {most_votes}")
        if own >= most_open:
            raise BusyError(f"{owner} has {most_open} queries open, which is the limit")
        if queued + size > most_votes:
            raise BusyError(f"the queue is full, at {most_votes} votes")

    def _remove_votes(self, query_id: str) -> None:
        for path in (self._folder / "votes").glob(f"{query_id}.*"):
            path.unlink()

    def _sweep_keys(self) -> None:
        _sweep(self._folder / "keys", set(map(self.key_file, self._column("SELECT id FROM keys"))))

    def _column(self, statement: str, *values: object) -> list[Any]:
        return [row[0] for row in self._db.execute(statement, values)]


def _sweep(folder: Path, wanted: set[Path]) -> None:
    """Remove what the database no longer lists, and whatever a crash left half written."""
    for path in set(folder.iterdir()) - wanted:
        path.unlink()


def no_such_query(query_id: str) -> NotFoundError:
    return NotFoundError(f"there is no query {query_id} for you; it may have expired")
