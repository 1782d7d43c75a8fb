"""Running many tournaments on one pool of workers, taking turns."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from memfhe.crypto.lwe import Ciphertexts
from memfhe.crypto.votes import VoteLayout
from memfhe_services.cloud.player import Job
from memfhe_services.cloud.tournament import Entry, Match, Tournament
from memfhe_services.cloud.workers import WorkerLost, Workers

_ATTEMPTS = 5  # a match that outlives this many workers is what kills them


@dataclass(eq=False)
class Contest:
    """A tournament, with what it takes to play its matches."""

    tournament: Tournament
    layout: VoteLayout
    key_id: str
    key_file: Path
    read_vote: Callable[[str, int], Awaitable[Ciphertexts]]  # of a party, for a row
    labels: asyncio.Future[Ciphertexts] = field(default_factory=asyncio.Future)
    lost: list[tuple[Match, int]] = field(default_factory=list)  # with the attempts so far


class Referee:
    """Starts a match only when a worker is free for it, so nothing queues but the stored votes."""

    def __init__(self, workers: Workers, on_worker_lost: Callable[[], None] = lambda: None) -> None:
        self._workers, self._on_worker_lost = workers, on_worker_lost
        self._contests: deque[Contest] = deque()
        self._playing: set[asyncio.Task[None]] = set()

    async def decide(self, contest: Contest) -> Ciphertexts:
        """The winning labels, of shape (rows, label digits, ...). Cancelling withdraws it."""
        self._contests.appendleft(contest)
        try:
            self.dispatch()
            return await contest.labels
        finally:
            self._contests.remove(contest)

    def dispatch(self) -> None:
        """Fill the free workers. Call it whenever a vote or a worker has arrived."""
        free = self._workers.slots - len(self._playing)
        chosen: list[tuple[Contest, Match, int]] = []
        while len(chosen) < free and (turn := self._next_turn()):
            chosen.append(turn)
        for contest, match, attempts in chosen:
            threads = free // len(chosen)  # a lone match may use the cores that nobody else needs
            task = asyncio.create_task(self._play(contest, match, attempts, threads))
            self._playing.add(task)
            task.add_done_callback(self._finished)

    def _next_turn(self) -> tuple[Contest, Match, int] | None:
        for _ in range(len(self._contests)):
            contest = self._contests[0]
            self._contests.rotate(-1)
            if contest.labels.done():
                continue
            if contest.lost:
                return contest, *contest.lost.pop()
            if match := contest.tournament.next_match():
                return contest, match, 0
        return None

    async def _play(self, contest: Contest, match: Match, attempts: int, threads: int) -> None:
        async def vote(entry: Entry) -> Ciphertexts:
            if entry.ciphertexts is not None:
                return entry.ciphertexts
            assert entry.party is not None
            return await contest.read_vote(entry.party, match.row)

        tournament = contest.tournament
        try:
            left, right = await vote(match.left), await vote(match.right)
            job = Job(contest.layout, contest.key_id, match.final, left, right, threads)
            tournament.record(match, await self._workers.run(job, contest.key_file))
        except Exception as error:
            if isinstance(error, WorkerLost) and attempts + 1 < _ATTEMPTS:
                self._on_worker_lost()
                contest.lost.append((match, attempts + 1))
            elif not contest.labels.done():
                contest.labels.set_exception(error)
        if len(tournament.labels) == tournament.rows and not contest.labels.done():
            contest.labels.set_result(
                np.stack([tournament.labels[r] for r in range(tournament.rows)])
            )

    def _finished(self, task: asyncio.Task[None]) -> None:
        self._playing.discard(task)
        if not task.cancelled():
            self.dispatch()
