"""Several apps' rows go in one query, since a few rows cost no more than one.

A request that finds no other under way goes at once. Those that arrive meanwhile, with the same
choices, go together when it ends. Each gets the answers and the notes for its own rows alone.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from memfhe import errors
from memfhe.arrays import Array
from memfhe.crypto.circuits import CIRCUITS
from memfhe.tasks import cancel
from memfhe_services.gateway.reading.submission import Submission
from memfhe_user.batch import Batch
from memfhe_user.prediction import Prediction
from memfhe_user.retries import Undecryptable

_MOST_ROWS = 16  # of a request that is joined; more would hold the others up
_LONGEST_WAIT = 1.0  # seconds, for the query ahead
_PAUSE = 0.25  # of that query's time, in which its callers may come back and join the next


@dataclass(eq=False)
class _JoinedRequest:
    app: str
    submission: Submission
    answer: asyncio.Future[Prediction] = field(default_factory=asyncio.Future)


@dataclass
class _WaitingLine:
    """A line holds the requests that wait with the same choices."""

    waiting: list[_JoinedRequest] = field(default_factory=list)
    arrival: asyncio.Event = field(default_factory=asyncio.Event)
    refused: bool = False  # while a party refuses, whose quota may be at its end, each goes alone

    async def reaches(self, count: int) -> None:
        while len(self.waiting) < count:
            self.arrival.clear()
            await self.arrival.wait()


class Joiner:
    """`make` gives the batch for some apps' rows, and `run` runs one with its filled cells."""

    def __init__(
        self,
        make: Callable[[Sequence[str], Submission], Batch],
        run: Callable[[Batch, Array | None], Awaitable[Prediction]],
    ) -> None:
        self._make, self._run = make, run
        self._lines: dict[tuple[str, str], _WaitingLine] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    async def predict(self, app: str, submission: Submission) -> Prediction:
        circuit = CIRCUITS.get(submission.choices.given().get("circuit", "auto"))
        asked = len(submission.rows) - len(submission.withheld)
        if not 0 < asked <= _MOST_ROWS or (circuit and not circuit.packs_rows):
            return await self._run(self._make([app], submission), submission.filled)
        key = submission.settings, submission.choices.model_dump_json()
        if key not in self._lines:
            self._lines[key] = _WaitingLine()
            self._start(self._serve(key))
        self._lines[key].waiting.append(request := _JoinedRequest(app, submission))
        self._lines[key].arrival.set()
        return await request.answer

    async def aclose(self) -> None:
        await cancel(*self._tasks)

    def _start(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)
        return task

    async def _serve(self, key: tuple[str, str]) -> None:
        line = self._lines[key]
        while line.waiting:
            taken, line.waiting, start = line.waiting, [], time.monotonic()
            groups = [[request] for request in taken] if line.refused else [taken]
            tasks = [self._start(self._answer(line, group)) for group in groups]
            _, slow = await asyncio.wait(tasks, timeout=_LONGEST_WAIT)
            if not slow and (callers := len(taken) + len(line.waiting)) > 1:
                pause = _PAUSE * (time.monotonic() - start)
                with suppress(TimeoutError):
                    await asyncio.wait_for(line.reaches(callers), pause)
        del self._lines[key]

    async def _answer(self, line: _WaitingLine, group: list[_JoinedRequest]) -> None:
        batch, endings = None, list[Prediction | Exception]()
        try:
            batch = self._make([r.app for r in group], _joined([r.submission for r in group]))
            if len(group) == 1:
                endings.append(await self._run(batch, group[0].submission.filled))
            else:
                await self._run(batch, None)
                endings += _parts(batch, [request.submission for request in group])
        except Exception as error:
            endings = [error] * len(group)
        line.refused = batch is not None and batch.refused
        if len(group) > 1 and not _stands_for_each(endings[0], line.refused):
            await asyncio.gather(*(self._answer(line, [request]) for request in group))
            return
        for request, ending in zip(group, endings, strict=True):
            if isinstance(ending, errors.MemfheError) and len(group) > 1:
                ending.partial = None  # it has the others' rows
            if request.answer.done():  # its caller has been cancelled
                continue
            if isinstance(ending, Exception):
                request.answer.set_exception(ending)
            else:
                request.answer.set_result(ending)


def _joined(submissions: list[Submission]) -> Submission:
    withheld, start = dict[int, str](), 0
    for own in submissions:
        withheld |= {start + row: why for row, why in own.withheld.items()}
        start += len(own.rows)
    rows = np.vstack([own.rows for own in submissions])
    return replace(submissions[0], rows=rows, withheld=withheld)


def _parts(batch: Batch, submissions: list[Submission]) -> list[Prediction]:
    ends = np.cumsum([len(submission.rows) for submission in submissions]).tolist()
    return [
        batch.part(range(end - len(own.rows), end), filled=own.filled)
        for own, end in zip(submissions, ends, strict=True)
    ]


def _stands_for_each(ending: Prediction | Exception, refused: bool) -> bool:
    """Say whether each request would have fared the same alone. If not, each is asked again."""
    if isinstance(ending, Undecryptable):  # asking again would tell the cloud about the key
        return True
    outage = errors.UnavailableError | errors.BusyError | errors.QuorumError
    shared = isinstance(ending, Prediction | outage)
    return shared and not refused and not isinstance(ending, errors.IncompleteError)
