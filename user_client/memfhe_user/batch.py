"""Ask a batch of any length as queries, retry while that can help, and never lose an answer."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from memfhe.arrays import Array
from memfhe.crypto.names import DEFAULT_NAME
from memfhe.errors import ForbiddenError, IncompleteError, InputError, MemfheError, QuorumError
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.messages.blocks import MOST_BLOCK_BYTES
from memfhe.settings.extending import altered_since
from memfhe.tasks import cancel
from memfhe_user.answering import hides
from memfhe_user.answers import Answer, BatchAnswers
from memfhe_user.chosen_favours import note_changed_models
from memfhe_user.connection import Connection
from memfhe_user.finishing import finished, no_answers
from memfhe_user.gaps import note_codes
from memfhe_user.journal import Journal
from memfhe_user.options import BatchOptions
from memfhe_user.pace import Pace
from memfhe_user.prediction import Prediction
from memfhe_user.query import OUTAGE_SECONDS
from memfhe_user.query_setup import QuerySetup
from memfhe_user.questions import number_type
from memfhe_user.retries import Attempt, NoPartyHas, Retry, Review, review_pass
from memfhe_user.showing import NOW_HIDES

logger = logging.getLogger(__name__)

_MOST_TRIES = 4  # in a row without progress, where waiting longer would not help


OnQuery = Callable[[str, str, list[str]], object]
"""This is told as each query ends: its id, "done" or an error's code, and the counted parties."""


class Batch:
    """A batch goes over the rows in passes. One ends at its first failed query, once those beside
    it have finished; the next takes the rows that are left. When all have an answer, further passes
    take those that missed a party that is back, or had the vote of a model since replaced."""

    def __init__(
        self,
        connection: Connection,
        rows: Array,
        withheld: Mapping[int, str],
        options: BatchOptions,
        on_query: OnQuery = lambda *_: None,
    ) -> None:
        """Take coded rows. Those that are `withheld` go no further than here: the queries, the
        answers and the journal know only of the others, and number them anew."""
        self._given, self._withheld = rows, withheld
        rows = np.delete(rows, [*withheld], axis=0) if withheld else rows  # which would copy them
        self._connection, self._rows, self._options = connection, rows, options
        self._federation = connection.kit.federation  # as the latest pass found it
        self._setup = QuerySetup.of(options, self._federation, connection.kit)
        path = options.journal
        self._journal = None if path is None else Journal(Path(path), rows, self._setup)
        # `predict` deletes the kit's own once its output is safe, so those hold a lone query too.
        self._keeps_all = path is not None and Path(path).parent == connection.kit.journal_folder
        self._answers = BatchAnswers(len(rows), options.progress, self._parties_now)
        self._on_query = on_query
        self._pace = Pace(connection.deadline)
        self._news = asyncio.Event()  # a query has ended, or its votes have shown the pace
        self.refused = False  # whether a party has refused a query by its own policy

    async def run(self, notes: Sequence[str] = (), filled: Array | None = None) -> Prediction:
        """Answer every row, with the caller's notes first. A reader filled the `filled` cells."""
        so_far = partial(self.part, range(len(self._given)), notes, filled)
        if self._withheld and self._options.progress:
            self._options.progress(len(self._withheld))
        for answer in await asyncio.to_thread(self._journal.read) if self._journal else ():
            self._answers.add(answer)
        try:
            await self._answer_every_row()
        except MemfheError as error:
            error.partial = None if self._answers.empty else so_far()
            raise
        prediction = so_far()
        if refusal := self._refusal(prediction):
            refusal.partial = prediction
            raise refusal
        return prediction

    def part(
        self, rows: range, notes: Sequence[str] = (), filled: Array | None = None
    ) -> Prediction:
        """Return the answers so far for some rows, with no word of the others."""
        setup, own = self._setup, self._given[rows.start : rows.stop]
        federation = setup.federation
        withheld = {row - rows.start: why for row, why in self._withheld.items() if row in rows}
        start = rows.start - sum(row < rows.start for row in self._withheld)
        asked = range(start, start + len(rows) - len(withheld))
        cautions = note_codes(federation.settings, own, self._answers.missing_codes, withheld)
        if asked:
            found = self._answers.prediction(setup.adapted, asked)
            cautions += note_changed_models(self._connection.kit, self._options, found)
        else:
            found = no_answers(setup, setup.circuit.name if setup.hidden else DEFAULT_NAME)
        found = replace(found, epsilon=federation.epsilon(self._answers.epsilons))
        return finished(found, setup, own, withheld, filled, notes, cautions)

    def _refusal(self, found: Prediction) -> IncompleteError | None:
        if not (self._options.require_all_classes and found.unavailable_classes):
            return None
        kind = IncompleteError if found.missing else NoPartyHas
        refusal = kind(found.warning or "", found.missing)
        refusal.query_id = found.query_ids[-1]
        return refusal

    async def _answer_every_row(self) -> None:
        review = Review()
        failures, since = 0, 0.0  # the passes that have failed since the last answer, and when
        while todo := self._answers.unanswered():
            review = await self._pass(todo)
            if not failures or self._answers.unanswered() != todo:
                failures, since = 0, time.monotonic()
            failures += review.error is not None
            if review.error and not await self._recovers(review, failures, since):
                raise review.error
        stalled, fewest = 0, self._answers.doubts
        while stalled < _MOST_TRIES and (todo := await self._worth_asking_again(review)):
            review = await self._pass(todo)  # if it fails, the earlier answers stand, marked
            if review.error and review.retry is Retry.NEVER_AGAIN:
                raise review.error
            stalled = 0 if self._answers.doubts < fewest else stalled + 1
            fewest = min(fewest, self._answers.doubts)
            if stalled and not (review.late or review.retry is Retry.AT_ONCE):
                break  # a party that says it is ready, and yet does not vote, has had its try

    async def _pass(self, todo: list[range]) -> Review:
        try:
            attempts = await self._ask_all(*await self._set_up(sum(map(len, todo))), deque(todo))
        except MemfheError as error:
            attempts = [Attempt(error)]
        self.refused |= any(attempt.parties(ForbiddenError) for attempt in attempts)
        return review_pass(attempts, spare=self._spare, revised=self._revised)

    async def _ask_all(
        self, setup: QuerySetup, notes: list[str], queue: deque[range]
    ) -> list[Attempt]:
        best = self._best_size(setup)
        running: set[asyncio.Task[Attempt]] = set()
        attempts: list[Attempt] = []
        try:
            while running or queue:
                while queue and len(running) < self._pace.in_flight:
                    rows = _take(queue, self._pace.rows(best))
                    running.add(task := asyncio.create_task(self._ask(setup, notes, rows)))
                    task.add_done_callback(lambda _: self._news.set())
                await self._news.wait()
                self._news.clear()
                running -= (done := {task for task in running if task.done()})
                attempts += (task.result() for task in done)
                if self._revised or any(attempt.error for attempt in attempts):
                    queue.clear()  # the next pass takes these rows
        finally:
            await cancel(*running)
        return attempts

    async def _set_up(self, rows: int) -> tuple[QuerySetup, list[str]]:
        earlier, statuses = self._setup, self._connection.statuses
        federation = self._federation = self._connection.kit.federation
        if hides(self._options, federation.method) != earlier.hidden:
            raise InputError(NOW_HIDES)
        setup = QuerySetup.of(self._options, federation, self._connection.kit)
        if setup.adapted != earlier.adapted:
            raise InputError("the kit was adapted anew during the batch; run it again")
        altered = altered_since(federation.settings, earlier.federation.settings)
        if altered or setup.rule != earlier.rule:
            raise InputError("the federation's settings changed during the batch; run it again")
        self._setup, wanted = setup, self._options.circuit
        if setup.hidden:
            return setup, _note_no_unsure(federation)
        circuit, notes = await statuses.for_shown_rows(wanted, setup.shape(rows), federation.cloud)
        return replace(setup, circuit=circuit), notes

    @property
    def _spare(self) -> int:
        """Count the parties that the quorum can do without."""
        return len(self._setup.parties) - self._setup.quorum

    def _best_size(self, setup: QuerySetup) -> int:
        size = setup.circuit.rows_per_query(setup.shape(len(self._rows))) // setup.copies
        if setup.hidden or min(size, len(self._rows)) * self._rows[0].size * 8 <= MOST_BLOCK_BYTES:
            return size
        row_bytes: int = self._rows[0].size * np.dtype(number_type(setup, self._rows)).itemsize
        return max(1, min(size, MOST_BLOCK_BYTES // row_bytes))

    async def _ask(self, setup: QuerySetup, notes: list[str], rows: range) -> Attempt:
        block, count = self._rows[rows.start : rows.stop], len(rows) * setup.copies
        deadline = self._pace.deadline(count)
        try:
            key = await self._connection.key_for(setup)
        except MemfheError as error:
            return Attempt(error)
        with self._connection.query(setup, key) as query:
            try:
                alone = len(rows) == len(self._rows)
                found = await query.run(block, deadline, partial(self._on_votes, count), alone)
            except MemfheError as error:
                error.query_id, attempt = query.id, Attempt(error, len(rows), query.failures)
                self._on_query(query.id, error.code, [])
            else:
                self._on_query(query.id, "done", found.parties)
                noted = replace(found, notes=[*notes, *found.notes])
                self._keep(rows, Answer.of(rows.start, noted, setup.hiding_digest, query.receipts))
                lasting = None if found.missing else self._refusal(found)
                attempt = Attempt(lasting, len(rows), query.failures)
        if attempt.too_large:
            self._pace.refused(len(rows))
        return attempt

    def _on_votes(self, rows: int, seconds: float) -> None:
        self._pace.voted(rows, seconds)
        self._news.set()

    def _keep(self, rows: range, answer: Answer) -> None:
        self._answers.add(answer)
        missing = answer.prediction.missing
        if self._journal and (len(rows) < len(self._rows) or missing or self._keeps_all):
            try:
                self._journal.append(answer)
            except OSError as error:
                logger.warning("this batch cannot be resumed: %s", error)
                self._journal = None

    def _parties_now(self) -> set[str]:
        return {*(self._options.parties or self._connection.kit.federation.parties)}

    @property
    def _revised(self) -> bool:
        """Say whether the kit has taken a revision since this pass began."""
        return self._connection.kit.federation.revision > self._federation.revision

    async def _recovers(self, review: Review, failures: int, since: float) -> bool:
        """Wait as the review says, and say whether another pass is worth making."""

        async def waits() -> bool:
            if self._answers.empty:  # members that have answered nothing yet have had their time
                return False
            await asyncio.sleep(0.5)
            return time.monotonic() - since < min(OUTAGE_SECONDS, self._connection.timeout)

        match review.retry, review.error:
            case [Retry.AT_ONCE, _]:
                return True
            case [Retry.OTHER_CIRCUIT, _]:
                await self._connection.statuses.ready([self._federation.cloud])
                return failures == 1
            case [Retry.AWAIT_CLOUD, _]:
                self._pace.ease()
                return await waits()
            case [Retry.AWAIT_PARTIES, QuorumError(missing=missing)]:
                while len(missing.keys() - await self._back(set(missing), review)) > self._spare:
                    if not await waits():
                        return False
        return review.retry < Retry.GIVE_UP and failures < _MOST_TRIES

    async def _worth_asking_again(self, review: Review) -> list[range]:
        doubtful = self._answers.doubtful()
        back = await self._back({name for _, names in doubtful for name in names}, review)
        return _joined([rows for rows, names in doubtful if back & names])

    async def _back(self, names: set[str], review: Review) -> set[str]:
        """Name the parties that are ready now, or need no waiting for because they have left."""
        parties = self._connection.kit.federation.parties
        asked = names - review.unwilling
        ready = await self._connection.statuses.ready(parties[n] for n in asked if n in parties)
        if ready & review.late:  # so it was the link, or the load
            self._pace.ease()
        return ready | (names - parties.keys())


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
