"""Keep queries and their votes, which pass through these states.

open ──(all voted, closed by its owner, or deadline)──> closed ──> done, or failed
  └────(the same, below the quorum)───────────────────> no-quorum

Labels of hidden rows take a second step, for which the owner sends digits as a party sends a vote:

closed ──> masked ──(the digits)──> closed ──> done, or failed
             └──────(none in time)──> failed
"""

import hashlib
import math
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import accumulate

from memfhe.crypto.circuits import DEFAULT_CIRCUIT, circuit_named
from memfhe.crypto.interface import VotePart
from memfhe.crypto.votes import Shape
from memfhe.errors import AlreadyVotedError, BusyError, ConflictError, NotFoundError, TooLargeError
from memfhe.files import write_atomically
from memfhe.protocol.messages.bodies import OpenQuery, State, transfer_seconds, unpack_classes
from memfhe_services.cloud.store.database import Database
from memfhe_services.cloud.store.keys import Keys
from memfhe_services.cloud.store.schema import vote_file
from memfhe_services.scaffold.config import CloudConfig

_ID_SECONDS = 3600  # longer than a party takes a repeated request for free


@dataclass(frozen=True)
class StoredQuery:
    id: str
    owner: str
    terms: OpenQuery
    state: State
    voters: list[str]
    seconds: float | None
    result: bytes | None = field(repr=False)
    reason: str | None  # why it failed
    shape: Shape
    classes: set[int]  # that any of the voters has
    masks: bytes | None = field(repr=False)  # from the end of the first step to that of the second

    @property
    def finished(self) -> bool:
        return self.state not in ("open", "closed", "masked")


class Queries:
    def __init__(self, database: Database, keys: Keys, config: CloudConfig) -> None:
        self._db, self._keys, self._config = database, keys, config
        waiting = database.execute("SELECT DISTINCT query, party FROM votes")
        database.sweep("votes", (vote_file(database.folder, *vote) for vote in waiting))
        self._log_is_stale = True  # it may hold results that have been deleted

    def open(self, query_id: str, owner: str, terms: OpenQuery, shape: Shape) -> StoredQuery:
        if self._db.column("SELECT id FROM queries WHERE id = ?", query_id):
            if ((query := self.get(query_id)).owner, query.terms) != (owner, terms):
                raise ConflictError("another query has this id")
            return query
        if self._db.column("SELECT id FROM used_ids WHERE id = ?", query_id):
            raise ConflictError("another query has had this id")
        circuit = circuit_named(terms.circuit)
        if terms.key_id:
            self._keys.require(owner, terms.key_id, circuit.keys_of)
        vote_bytes = circuit.vote_bytes(shape)
        unit = DEFAULT_CIRCUIT.vote_bytes(replace(shape, rows=1))
        size = shape.parties * math.ceil(vote_bytes / unit)
        self._check_queue(owner, size)
        self._db.require_room(shape.parties * vote_bytes)
        deadline = time.time() + terms.deadline_seconds
        identity = (query_id, owner, terms.model_dump_json(), terms.key_id or "")
        with self._db.transaction:
            self._db.execute(
                "INSERT INTO queries (id, owner, terms, key_id, size, deadline, bits, classes, "
                "vote_bytes, state) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, 'open')",
                (*identity, size, deadline, shape.bits, shape.classes, vote_bytes),
            )
            self._db.execute("INSERT INTO used_ids VALUES (?, ?)", (query_id, time.time()))
        return self.get(query_id)

    def get(self, query_id: str) -> StoredQuery:
        found = self._db.execute(
            "SELECT owner, terms, state, bits, classes, finished - closed, result, reason, masks "
            "FROM queries WHERE id = ?",
            (query_id,),
        ).fetchone()
        if found is None:
            raise _no_such_query(query_id)
        owner, request, state, bits, classes, seconds, result, reason, masks = found
        terms = _terms(request)
        voted = "SELECT party, classes FROM voters WHERE query = ? ORDER BY party"
        voters = dict(self._db.execute(voted, (query_id,)))
        return StoredQuery(
            query_id,
            owner,
            terms,
            state,
            list(voters),
            seconds,
            result,
            reason,
            shape=terms.shape(bits, classes),
            classes=set().union(*map(unpack_classes, voters.values())),
            masks=masks,
        )

    def owned(self, user: str, query_id: str) -> StoredQuery:
        if (query := self.get(query_id)).owner != user:
            raise _no_such_query(query_id)  # another user does not learn that it exists
        return query

    def unfinished(self) -> list[StoredQuery]:
        """Return the queries that have not ended, the oldest first."""
        ids = self._db.column("SELECT id FROM queries WHERE finished IS NULL ORDER BY rowid")
        return [self.get(query_id) for query_id in ids]

    def add_vote(
        self,
        query_id: str,
        party: str,
        parts: list[bytes],
        classes: str,
        least_quorum: int,
        needed: Collection[str] = (),
    ) -> StoredQuery:
        query, digest = self.get(query_id), _digest(parts)
        if party in query.voters:
            same = "SELECT party FROM voters WHERE query = ? AND party = ? AND digest = ?"
            if not self._db.column(same, query_id, party, digest):
                raise AlreadyVotedError(f"{party} has already voted on this query")
            return query
        if query.state != "open":
            raise ConflictError("the query takes no more votes")
        with self._db.transaction:
            self._keep_parts(query_id, party, parts)
            voter = (query_id, party, digest, classes, " ".join(needed))
            self._db.execute("INSERT INTO voters VALUES (?, ?, ?, ?, ?)", voter)
            self._db.execute(
                "UPDATE queries SET consented = ? WHERE id = ? AND consented < ?",
                (least_quorum, query_id, least_quorum),
            )
            if len(query.voters) + 1 == len(query.terms.parties):
                self._set_closed(query_id)
        return self.get(query_id)

    def mask(self, query_id: str, reply: bytes, masks: bytes, digits_bytes: int) -> StoredQuery:
        """End the first of two steps. The reply is shown only once its masks are on disk."""
        deadline = time.time() + self._config.result_seconds + transfer_seconds(digits_bytes)
        return self._end_step(
            query_id, state="masked", result=reply, masks=masks, deadline=deadline
        )

    def add_digits(self, query_id: str, parts: list[bytes]) -> StoredQuery:
        """Keep a query's digits. Only one set is compared, or a user could search for the sums."""
        query, digest = self.get(query_id), _digest(parts)
        if earlier := self._db.column("SELECT digits FROM queries WHERE id = ?", query_id)[0]:
            if earlier != digest:
                raise ConflictError("the query has had its digits, and the cloud compares once")
            return query
        if query.state != "masked":
            raise ConflictError("the query is not waiting for digits")
        self._db.require_room(sum(map(len, parts)))
        with self._db.transaction:
            self._keep_parts(query_id, query.owner, parts)
            self._db.execute(
                "UPDATE queries SET state = 'closed', result = NULL, digits = ? WHERE id = ?",
                (digest, query_id),
            )
        return self.get(query_id)

    def inputs(self, query_id: str, inputs: Sequence[VotePart | bytes]) -> list[bytes]:
        """Return a job's inputs, with the parts of votes among them read."""
        return [
            i if isinstance(i, bytes) else self._part(query_id, i.party, i.index) for i in inputs
        ]

    def _part(self, query_id: str, party: str, index: int) -> bytes:
        found = self._db.execute(
            "SELECT start, length FROM votes WHERE query = ? AND party = ? AND part = ?",
            (query_id, party, index),
        ).fetchone()
        if found is None:
            raise _no_such_query(query_id)
        with vote_file(self._db.folder, query_id, party).open("rb") as file:
            file.seek(found[0])
            return file.read(found[1])

    def close(self, query_id: str) -> StoredQuery:
        if (query := self.get(query_id)).state != "open":
            return query
        (consented,) = self._db.column("SELECT consented FROM queries WHERE id = ?", query_id)
        needed = " ".join(self._db.column("SELECT needed FROM voters WHERE query = ?", query_id))
        enough = len(query.voters) >= max(query.terms.quorum, consented)
        if not (enough and {*needed.split()} <= {*query.voters}):
            return self.finish(query_id, "no-quorum")
        with self._db.transaction:
            self._set_closed(query_id)
        return self.get(query_id)

    def finish(
        self, query_id: str, state: State, result: bytes | None = None, reason: str | None = None
    ) -> StoredQuery:
        self._log_is_stale |= self.get(query_id).masks is not None
        return self._end_step(
            query_id, state=state, result=result, reason=reason, masks=None, finished=time.time()
        )

    def delete(self, query_id: str) -> None:
        with self._db.transaction:
            self._db.execute("DELETE FROM queries WHERE id = ?", (query_id,))
        self._remove_votes(query_id)
        self._log_is_stale = True

    def expire(self, arriving: Collection[str] = ()) -> list[StoredQuery]:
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
            self.close(query_id)
            for query_id, deadline, size in overdue
            if query_id not in arriving or now > deadline + transfer_seconds(size)
        ]

    def abandon(self) -> list[StoredQuery]:
        """End and return the queries whose owners have not sent their digits in time."""
        overdue = (
            "SELECT id FROM queries WHERE finished IS NULL AND state = 'masked' AND deadline < ?"
        )
        reason = "its owner sent no digits in time"
        return [
            self.finish(i, "failed", None, reason) for i in self._db.column(overdue, time.time())
        ]

    def tidy(self) -> None:
        """Forget old results, and empty the write-ahead log of those that have been deleted."""
        with self._db.transaction:
            oldest = time.time() - self._config.result_seconds
            old = self._db.execute("DELETE FROM queries WHERE finished < ?", (oldest,))
            self._db.execute("DELETE FROM used_ids WHERE opened < ?", (time.time() - _ID_SECONDS,))
        if self._log_is_stale or old.rowcount:
            busy, *_ = self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
            self._log_is_stale = bool(busy)
        self._db.disk.restore_reserve()

    def _keep_parts(self, query_id: str, member: str, parts: list[bytes]) -> None:
        write_atomically(vote_file(self._db.folder, query_id, member), b"".join(parts))
        ends = enumerate(accumulate(map(len, parts)))
        self._db.transaction.executemany(
            "INSERT INTO votes VALUES (?, ?, ?, ?, ?)",
            ((query_id, member, n, end - len(parts[n]), len(parts[n])) for n, end in ends),
        )

    def _end_step(self, query_id: str, **columns: object) -> StoredQuery:
        """Record what has come of the votes, and remove them."""
        with self._db.transaction:
            self._db.execute(
                f"UPDATE queries SET {', '.join(f'{name} = ?' for name in columns)} WHERE id = ?",
                (*columns.values(), query_id),
            )
            self._db.execute("DELETE FROM votes WHERE query = ?", (query_id,))
        self._remove_votes(query_id)
        return self.get(query_id)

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
        for path in (self._db.folder / "votes").iterdir():
            if path.name.startswith(f"{query_id}."):
                path.unlink()


@lru_cache(256)
def _terms(request: str) -> OpenQuery:
    """Parse a query's terms, which each of its steps reads again."""
    return OpenQuery.model_validate_json(request)


def _digest(parts: list[bytes]) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.digest()


def _no_such_query(query_id: str) -> NotFoundError:
    return NotFoundError(f"there is no query {query_id} for you; it may have expired")
