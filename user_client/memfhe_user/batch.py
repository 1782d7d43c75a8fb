"""A batch of any length as queries: retried while that can help, and never losing an answer."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from memfhe.arrays import Array
from memfhe.crypto.interface import Circuit
from memfhe.errors import (
    BusyError,
    ForbiddenError,
    IncompleteError,
    InputError,
    MemfheError,
    NotFoundError,
    QuorumError,
    SetupError,
    TooLargeError,
    UnavailableError,
)
from memfhe.protocol.messages.blocks import MOST_BLOCK_BYTES, narrowest_type
from memfhe_user.connection import Connection
from memfhe_user.ledger import Answer, Journal, Ledger
from memfhe_user.outcome import QueryFailed
from memfhe_user.pace import Pace
from memfhe_user.prediction import Prediction
from memfhe_user.query import OUTAGE_SECONDS, Query, Stalled
from memfhe_user.wishes import Terms, Wishes

logger = logging.getLogger(__name__)

_ATTEMPTS = 4  # in a row and in vain, where waiting longer would not help


OnQuery = Callable[[str, str, list[str]], object]
"""Told of each query as it ends: its id, "done" or an error's code, and the counted parties."""


class Batch:
    """Goes over the rows in passes. A pass ends at its first failed query, once those beside it
    have finished; the next takes the rows that are left. When all have an answer, further passes
    take those that missed a party that is back.
    """

    def __init__(
        self,
        connection: Connection,
        rows: Array,
        wishes: Wishes,
        *,
        progress: Callable[[int], object] | None = None,
        journal: str | PathLike[str] | None = None,
        on_query: OnQuery = lambda *_: None,
    ) -> None:
        """`rows` are coded, as `Settings.read_rows` gives them."""
        federation = self._federation = connection.kit.federation
        self._connection, self._rows, self._wishes = connection, rows, wishes
        terms = [federation.id, federation.settings.digest, *wishes.under(federation)]
        self._journal = None if journal is None else Journal(Path(journal), rows, terms)
        self._ledger, self._on_query = Ledger(len(rows), progress), on_query
        self._pace = Pace(connection.deadline)
        self._failing_since: float | None = None
        self._failures = 0  # since the last answer
        self._late: set[str] = set()  # the parties that ran out of time in this pass
        self._unwilling: set[str] = set()  # those that refused by their own policy
        self._too_large = False  # whether a party refused a query of this pass for its size

    async def run(self, notes: Sequence[str] = ()) -> Prediction:
        """The prediction, with the caller's notes before its own."""

        def so_far() -> Prediction:
            found = self._ledger.prediction()
            return replace(found, notes=[*notes, *found.notes])

        for answer in await asyncio.to_thread(self._journal.read) if self._journal else ():
            self._ledger.add(answer)
        try:
            await self._answer_every_row()
        except MemfheError as error:
            error.partial = None if self._ledger.empty else so_far()
            raise
        prediction = so_far()
        if self._wishes.require_all_classes and prediction.unavailable_classes:
            refusal = IncompleteError(prediction.warning or "", prediction.missing)
            refusal.partial, refusal.query_id = prediction, prediction.query_ids[-1]
            raise refusal
        return prediction

    async def _answer_every_row(self) -> None:
        while todo := self._ledger.unanswered():
            if (error := await self._pass(todo)) and not await self._recovers_from(error):
                raise error
        in_vain = 0
        while in_vain < _ATTEMPTS and (todo := await self._worth_asking_again(in_vain)):
            before = self._ledger.missed_votes
            await self._pass(todo)  # if it fails, the earlier answers stand, and are marked
            in_vain = 0 if self._ledger.missed_votes < before else in_vain + 1

    async def _pass(self, todo: list[range]) -> MemfheError | None:
        self._late, self._unwilling, self._too_large = set(), set(), False
        try:
            terms, notes = await self._terms(sum(map(len, todo)))
        except MemfheError as error:
            return error
        best, queue = self._best_size(terms.circuit, len(terms.parties)), deque(todo)
        running: set[asyncio.Task[None]] = set()
        failure: MemfheError | None = None
        try:
            while running or (queue and not failure):
                while queue and not failure and len(running) < self._pace.in_flight:
                    rows = _take(queue, self._pace.rows(best))
                    running.add(asyncio.create_task(self._ask(terms, notes, rows)))
                done, running = await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)
                for error_or_none in [task.exception() for task in done]:
                    if not isinstance(error_or_none, MemfheError | None):
                        raise error_or_none
                    failure = failure or error_or_none
                if self._outdated:
                    queue.clear()  # the next pass takes these rows, under the new revision
        finally:
            for task in running:
                task.cancel()
            await asyncio.gather(*running, return_exceptions=True)
        return failure

    async def _terms(self, rows: int) -> tuple[Terms, list[str]]:
        connection, earlier = self._connection, self._federation.settings
        federation = self._federation = connection.kit.federation
        if not federation.settings.accepts(earlier.digest):
            raise InputError("the federation's settings changed during the batch; run it again")
        parties, quorum = self._wishes.under(federation)
        members = [federation.cloud, *(federation.parties[name] for name in parties)]
        shape = federation.settings.shape(rows, len(parties))
        circuit, notes = await connection.roster.choose(self._wishes.circuit, shape, members)
        return Terms(federation, parties, quorum, circuit, connection.timeout), notes

    def _best_size(self, circuit: Circuit, parties: int) -> int:
        size = circuit.rows_per_query(parties)
        if min(size, len(self._rows)) * self._rows[0].size * 8 <= MOST_BLOCK_BYTES:
            return size
        row_bytes: int = self._rows[0].size * np.dtype(narrowest_type(self._rows)).itemsize
        return max(1, min(size, MOST_BLOCK_BYTES // row_bytes))

    async def _ask(self, terms: Terms, notes: list[str], rows: range) -> None:
        # The key is looked up each time, so that one that has been replaced is never used again.
        key = await asyncio.to_thread(self._connection.keyring.secret_key, terms.circuit.name)
        block, deadline = self._rows[rows.start : rows.stop], self._pace.deadline(len(rows))
        with self._connection.query(terms, key, block, deadline) as query:
            try:
                found = await query.run()
            except MemfheError as error:
                self._on_query(query.id, error.code, [])
                self._learn_from(query, len(rows), error)
                raise
        self._on_query(query.id, "done", found.parties)
        self._learn_from(query, len(rows))
        found = self._marked_if_a_party_joined(found, terms)
        if not found.missing:
            self._pace.voted(len(rows), found.seconds["vote"])
        self._failing_since, self._failures = None, 0
        answer = Answer(start=rows.start, prediction=replace(found, notes=[*notes, *found.notes]))
        self._ledger.add(answer)
        if self._journal and (len(rows) < len(self._rows) or found.missing):
            try:
                self._journal.append(answer)
            except OSError as error:
                logger.warning("this batch cannot be resumed: %s", error)
                self._journal = None

    def _marked_if_a_party_joined(self, found: Prediction, terms: Terms) -> Prediction:
        joined = self._connection.kit.federation.parties.keys() - terms.federation.parties.keys()
        if not joined or self._wishes.parties is not None:
            return found
        missing = found.missing | {name: f"{name} has only just joined" for name in sorted(joined)}
        return replace(found, missing=missing, incomplete_rows=list(range(len(found.labels))))

    def _learn_from(self, query: Query, rows: int, error: MemfheError | None = None) -> None:
        self._late |= query.late
        self._unwilling |= {n for n, e in query.failures.items() if isinstance(e, ForbiddenError)}
        if rows > 1 and TooLargeError in map(type, (error, *query.failures.values())):
            self._pace.refused(rows)
            self._too_large = True

    @property
    def _outdated(self) -> bool:
        """Whether the kit has taken a revision since this pass began."""
        return self._connection.kit.federation.revision > self._federation.revision

    async def _recovers_from(self, error: MemfheError) -> bool:
        """Whether another pass is worth making, after a pause if one is needed."""
        self._failures += 1
        self._failing_since = self._failing_since or time.monotonic()
        if self._too_large or self._outdated:
            return True
        if isinstance(error, QuorumError):
            if not self._quorum_without(self._unwilling):
                return False
            missing = set(error.missing)
            while not self._quorum_without(missing - await self._back(missing)):
                if self._ledger.empty or not await self._pause():
                    return False
            return self._failures < _ATTEMPTS
        if isinstance(error, Stalled):
            return False
        if isinstance(error, UnavailableError | BusyError):
            self._pace.ease()
            # A cloud that has answered nothing yet has had its time, within the query.
            return not self._ledger.empty and await self._pause()
        if isinstance(error, SetupError):  # the cloud may lack the circuit that was tried first
            await self._connection.roster.ready([self._federation.cloud])
            return self._failures == 1
        return isinstance(error, QueryFailed | NotFoundError) and self._failures < _ATTEMPTS

    async def _pause(self) -> bool:
        await asyncio.sleep(0.5)
        waited = time.monotonic() - (self._failing_since or 0)
        return waited < min(OUTAGE_SECONDS, self._connection.timeout)

    def _quorum_without(self, away: set[str]) -> bool:
        parties, quorum = self._wishes.under(self._federation)
        return len(parties) - len(away) >= quorum

    async def _worth_asking_again(self, in_vain: int) -> list[range]:
        """A party that says it is ready and still does not vote gets one more try, or a few if it
        was only short of time or room."""
        if not (incomplete := self._ledger.incomplete()):
            return []
        if in_vain and not (self._late or self._too_large or self._outdated):
            return []
        back = await self._back({name for _, missing in incomplete for name in missing})
        return _joined([rows for rows, missing in incomplete if back & missing.keys()])

    async def _back(self, names: set[str]) -> set[str]:
        """Those that are ready now, or need not be waited for because they have left."""
        parties = self._connection.kit.federation.parties
        asked = names if self._outdated else names - self._unwilling
        ready = await self._connection.roster.ready(parties[n] for n in asked if n in parties)
        if ready & self._late:  # so it was the link, or the load
            self._pace.ease()
        return ready | (names - parties.keys())


def _take(queue: deque[range], size: int) -> range:
    rows = queue.popleft()
    if rows[size:]:
        queue.appendleft(rows[size:])
    return rows[:size]


def _joined(runs: list[range]) -> list[range]:
    joined: list[range] = []
    for run in runs:
        start = joined.pop().start if joined and joined[-1].stop == run.start else run.start
        joined.append(range(start, run.stop))
    return joined
