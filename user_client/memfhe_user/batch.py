"""A batch of any length as queries: retried while that can help, and never losing an answer."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from memfhe.arrays import Array
from memfhe.errors import (
    IncompleteError,
    InputError,
    MemfheError,
    QuorumError,
)
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.messages.blocks import MOST_BLOCK_BYTES, narrowest_type
from memfhe.tasks import cancel
from memfhe_user.connection import Connection
from memfhe_user.journal import Journal
from memfhe_user.ledger import Answer, Ledger
from memfhe_user.pace import Pace
from memfhe_user.prediction import Prediction
from memfhe_user.query import NOW_HIDES, OUTAGE_SECONDS
from memfhe_user.retries import NoPartyHas, Remedy, Setback, Verdict, judge
from memfhe_user.wishes import Terms, Wishes

logger = logging.getLogger(__name__)

_ATTEMPTS = 4  # in a row and in vain, where waiting longer would not help


OnQuery = Callable[[str, str, list[str]], object]
"""Told of each query as it ends: its id, "done" or an error's code, and the counted parties."""


class Batch:
    """Goes over the rows in passes. A pass ends at its first failed query, once those beside it
    have finished; the next takes the rows that are left. When all have an answer, further passes
    take those that missed a party that is back, or had the vote of a model since replaced.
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
        terms = [*wishes.under(federation), *_rule(wishes, federation)]
        self._hidden = wishes.hides(federation)
        self._spare = 0  # how many parties the quorum can do without
        self._journal = None if journal is None else Journal(Path(journal), rows, federation, terms)
        self._ledger, self._on_query = Ledger(len(rows), progress), on_query
        self._pace = Pace(connection.deadline)
        self._news = asyncio.Event()  # a query has ended, or its votes have shown the pace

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
        if refusal := self._refusal(prediction):
            refusal.partial = prediction
            raise refusal
        return prediction

    def _refusal(self, found: Prediction) -> IncompleteError | None:
        if not (self._wishes.require_all_classes and found.unavailable_classes):
            return None
        refusal = (IncompleteError if found.missing else NoPartyHas)(
            found.warning or "", found.missing
        )
        refusal.query_id = found.query_ids[-1]
        return refusal

    async def _answer_every_row(self) -> None:
        verdict = Verdict()
        failures, since = 0, 0.0  # the passes that have failed since the last answer, and when
        while todo := self._ledger.unanswered():
            verdict = await self._pass(todo)
            if not failures or self._ledger.unanswered() != todo:
                failures, since = 0, time.monotonic()
            failures += verdict.error is not None
            if verdict.error and not await self._recovers(verdict, failures, since):
                raise verdict.error
        in_vain, fewest = 0, self._ledger.doubts
        while in_vain < _ATTEMPTS and (todo := await self._worth_asking_again(verdict)):
            verdict = await self._pass(todo)  # if it fails, the earlier answers stand, marked
            if verdict.error and verdict.remedy is Remedy.NEVER_AGAIN:
                raise verdict.error
            in_vain = 0 if self._ledger.doubts < fewest else in_vain + 1
            fewest = min(fewest, self._ledger.doubts)
            if in_vain and not (verdict.late or verdict.remedy is Remedy.NEW_TERMS):
                break  # a party that says it is ready, and yet does not vote, has had its try

    async def _pass(self, todo: list[range]) -> Verdict:
        try:
            setbacks = await self._ask_all(*await self._terms(sum(map(len, todo))), deque(todo))
        except MemfheError as error:
            setbacks = [Setback(error)]
        return judge(setbacks, spare=self._spare, revised=self._revised)

    async def _ask_all(self, terms: Terms, notes: list[str], queue: deque[range]) -> list[Setback]:
        best = self._best_size(terms)
        running: set[asyncio.Task[Setback]] = set()
        setbacks: list[Setback] = []
        try:
            while running or queue:
                while queue and len(running) < self._pace.in_flight:
                    rows = _take(queue, self._pace.rows(best))
                    running.add(task := asyncio.create_task(self._ask(terms, notes, rows)))
                    task.add_done_callback(lambda _: self._news.set())
                await self._news.wait()
                self._news.clear()
                running -= (done := {task for task in running if task.done()})
                setbacks += (task.result() for task in done)
                if self._revised or any(setback.error for setback in setbacks):
                    queue.clear()  # the next pass takes these rows
        finally:
            await cancel(*running)
        return setbacks

    async def _terms(self, rows: int) -> tuple[Terms, list[str]]:
        connection, wishes, earlier = self._connection, self._wishes, self._federation
        federation = self._federation = connection.kit.federation
        if wishes.hides(federation) != self._hidden:
            raise InputError(NOW_HIDES)
        rule_changed = _rule(wishes, federation) != _rule(wishes, earlier)
        if rule_changed or federation.settings.altered_since(earlier.settings):
            raise InputError("the federation's settings changed during the batch; run it again")
        parties, quorum = wishes.under(federation)
        self._spare = len(parties) - quorum
        members = [federation.cloud, *(federation.parties[name] for name in parties)]
        shape = federation.settings.shape(rows, len(parties))
        if wishes.circuit == "summed" or self._hidden:
            circuit, notes = await connection.roster.for_hidden_rows(members)
            notes += _note_no_unsure(federation)
        else:
            circuit, notes = await connection.roster.for_shown_rows(wishes.circuit, shape, members)
        return Terms(federation, wishes, parties, quorum, circuit, connection.timeout), notes

    def _best_size(self, terms: Terms) -> int:
        size = terms.circuit.rows_per_query(terms.shape(len(self._rows)))
        if self._hidden or min(size, len(self._rows)) * self._rows[0].size * 8 <= MOST_BLOCK_BYTES:
            return size
        row_bytes: int = self._rows[0].size * np.dtype(narrowest_type(self._rows)).itemsize
        return max(1, min(size, MOST_BLOCK_BYTES // row_bytes))

    async def _ask(self, terms: Terms, notes: list[str], rows: range) -> Setback:
        block, deadline = self._rows[rows.start : rows.stop], self._pace.deadline(len(rows))
        try:
            # The key is looked up each time, so that one that has been replaced is not used again.
            key = await asyncio.to_thread(
                self._connection.keyring.secret_key, terms.circuit.keys_of
            )
        except MemfheError as error:
            return Setback(error)
        with self._connection.query(terms, key) as query:
            try:
                found = await query.run(block, deadline, partial(self._on_votes, len(rows)))
            except MemfheError as error:
                error.query_id, setback = query.id, Setback(error, len(rows), query.failures)
                self._on_query(query.id, error.code, [])
            else:
                self._on_query(query.id, "done", found.parties)
                found = self._marked_if_a_party_joined(found, terms)
                self._keep(rows, replace(found, notes=[*notes, *found.notes]), query.models)
                lasting = None if found.missing else self._refusal(found)
                setback = Setback(lasting, len(rows), query.failures)
        if setback.too_large:
            self._pace.refused(len(rows))
        return setback

    def _on_votes(self, rows: int, seconds: float) -> None:
        self._pace.voted(rows, seconds)
        self._news.set()

    def _keep(self, rows: range, found: Prediction, models: dict[str, str]) -> None:
        counted = {name: model for name, model in models.items() if name in found.parties}
        self._ledger.add(answer := Answer(start=rows.start, prediction=found, models=counted))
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

    @property
    def _revised(self) -> bool:
        """Whether the kit has taken a revision since this pass began."""
        return self._connection.kit.federation.revision > self._federation.revision

    async def _recovers(self, verdict: Verdict, failures: int, since: float) -> bool:
        """Carry out the remedy, and say whether another pass is worth making."""

        async def waits() -> bool:
            if self._ledger.empty:  # members that have answered nothing yet have had their time
                return False
            await asyncio.sleep(0.5)
            return time.monotonic() - since < min(OUTAGE_SECONDS, self._connection.timeout)

        match verdict.remedy, verdict.error:
            case Remedy.NEW_TERMS, _:
                return True
            case Remedy.OTHER_CIRCUIT, _:
                await self._connection.roster.ready([self._federation.cloud])
                return failures == 1
            case Remedy.AWAIT_CLOUD, _:
                self._pace.ease()
                return await waits()
            case Remedy.AWAIT_PARTIES, QuorumError(missing=missing):
                while len(missing.keys() - await self._back(set(missing), verdict)) > self._spare:
                    if not await waits():
                        return False
        return verdict.remedy < Remedy.GIVE_UP and failures < _ATTEMPTS

    async def _worth_asking_again(self, verdict: Verdict) -> list[range]:
        doubtful = self._ledger.doubtful()
        back = await self._back({name for _, names in doubtful for name in names}, verdict)
        return _joined([rows for rows, names in doubtful if back & names])

    async def _back(self, names: set[str], verdict: Verdict) -> set[str]:
        """Those that are ready now, or need not be waited for because they have left."""
        parties = self._connection.kit.federation.parties
        asked = names - verdict.unwilling
        ready = await self._connection.roster.ready(parties[n] for n in asked if n in parties)
        if ready & verdict.late:  # so it was the link, or the load
            self._pace.ease()
        return ready | (names - parties.keys())


def _rule(wishes: Wishes, federation: Federation) -> list[object]:
    """What else the answers to hidden rows depend on, and so must not change within a batch."""
    if not (federation.hiding and wishes.hides(federation)):
        return []
    offsets = np.trim_zeros(wishes.offsets(federation.settings), "b")  # classes may be added
    return [federation.hiding.population.digest, wishes.released(federation), offsets.tolist()]


def _note_no_unsure(federation: Federation) -> list[str]:
    if (unsure := federation.settings.unsure) is None:
        return []
    return [f"a hidden row that fits no class gets the nearest; only a shown one gets {unsure!r}"]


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
