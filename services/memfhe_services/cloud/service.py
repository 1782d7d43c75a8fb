"""The cloud without HTTP: the store says what is true, and the tournaments follow it."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
from prometheus_client import Counter, Gauge
from starlette.requests import Request

from memfhe.crypto.lwe import Ciphertexts
from memfhe.errors import NotFoundError
from memfhe.protocol.kit import Kit
from memfhe.protocol.messages import OpenQuery, State
from memfhe_services.cloud import rules
from memfhe_services.cloud.cluster import require_dask
from memfhe_services.cloud.local_workers import LocalWorkers
from memfhe_services.cloud.referee import Contest, Referee
from memfhe_services.cloud.store import Query, Store, no_such_query
from memfhe_services.cloud.tournament import Tournament
from memfhe_services.cloud.workers import Workers
from memfhe_services.config import CloudConfig, available_cores
from memfhe_services.service import Service

T = TypeVar("T")

_TICK_SECONDS = 0.25


@dataclass(frozen=True)
class _Active:
    tournament: Tournament
    task: asyncio.Task[None]


class Cloud(Service):
    config: CloudConfig

    def __init__(self, kit: Kit, config: CloudConfig) -> None:
        super().__init__(kit, config)
        self._settings = kit.federation.settings
        self._store = Store(kit.state_folder, config)
        self._store_thread = ThreadPoolExecutor(1)
        self._workers = self._choose_workers()
        self._referee = Referee(self._workers, self._note_lost_worker)
        self._active: dict[str, _Active] = {}

        self._finished = Counter(
            "memfhe_queries", "Finished queries", ["state"], registry=self.registry
        )
        self._lost = Counter(
            "memfhe_workers_lost", "Matches redone for a lost worker", registry=self.registry
        )
        Gauge("memfhe_open_queries", "Unfinished queries", registry=self.registry).set_function(
            lambda: len(self._active)
        )
        Gauge("memfhe_workers", "Workers alive", registry=self.registry).set_function(
            lambda: self._workers.slots
        )

    async def put_key(self, user: str, key_id: str, content: bytes) -> None:
        await asyncio.to_thread(rules.check_key, content, key_id, self._settings)
        await self._stored(self._store.add_key, user, key_id, content)

    async def require_key(self, user: str, key_id: str) -> None:
        await self._stored(self._store.require_key, user, key_id)

    async def open(self, user: str, query_id: str, terms: OpenQuery) -> Query:
        self.refuse_if_draining()
        rules.check_terms(terms, self.kit.federation, self.config.max_rows)
        return self._follow(await self._stored(self._store.open_query, query_id, user, terms))

    async def vote(self, party: str, query_id: str, content: bytes) -> Query:
        query = await self._stored(self._store.query, query_id)
        ciphertexts = rules.read_vote(content, party, query, self._settings)
        return self._follow(await self._stored(self._store.add_vote, query_id, party, ciphertexts))

    async def close(self, user: str, query_id: str) -> Query:
        await self._owned(user, query_id)
        return self._follow(await self._stored(self._store.close_query, query_id))

    async def result(self, user: str, query_id: str, wait: float) -> Query:
        query = await self._owned(user, query_id)
        if query.finished:
            return query
        if wait and (active := self._active.get(query_id)):
            await asyncio.wait([active.task], timeout=wait)
        return await self._owned(user, query_id)

    async def delete(self, user: str, query_id: str) -> None:
        await self._owned(user, query_id)
        await self._stored(self._store.delete, query_id)
        if active := self._active.pop(query_id, None):
            active.task.cancel()

    def body_limit(self, request: Request) -> int:
        is_json = not (
            request.url.path.startswith("/v1/keys/") or request.url.path.endswith("/vote")
        )
        return 1 << 20 if is_json else self.config.max_body_bytes

    async def problem(self) -> str | None:
        return await super().problem() or (None if self._workers.slots else "it has no workers")

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with self._workers.running(self._referee.dispatch):
            for query in await self._stored(self._store.unfinished):
                self._follow(query)
            clock = asyncio.create_task(self._keep_time())
            try:
                yield
            finally:
                tasks = [clock, *(active.task for active in self._active.values())]
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks)
        await self._stored(self._store.close)

    async def drain(self) -> None:
        """Take no new queries, and see the open ones through; any left wait in the store."""
        while self._active:
            await asyncio.wait([active.task for active in self._active.values()])

    def _choose_workers(self) -> Workers:
        if self.config.scheduler:
            require_dask()
            from memfhe_services.cloud.dask_workers import DaskWorkers

            return DaskWorkers(self.config.scheduler, self.kit.path / "cluster")
        return LocalWorkers(self._settings.layout, self.config.workers or available_cores())

    async def _stored(self, method: Callable[..., T], *arguments: object) -> T:
        """Call the store on its own thread. Callers resume in the order of their transactions."""
        return await asyncio.wrap_future(self._store_thread.submit(method, *arguments))

    async def _owned(self, user: str, query_id: str) -> Query:
        if (query := await self._stored(self._store.query, query_id)).owner != user:
            raise no_such_query(query_id)  # another user does not learn that it exists
        return query

    def _follow(self, query: Query) -> Query:
        """Bring a query's tournament up to date with what the store has just said."""
        if query.finished:
            if active := self._active.pop(query.id, None):
                self._finished.labels(query.state).inc()
                self.audit(
                    "query",
                    query=query.id,
                    state=query.state,
                    counted=query.voters,
                    seconds=query.seconds,
                )
                active.task.cancel()
            return query
        if query.id not in self._active:
            tournament = Tournament(query.terms.parties, query.terms.rows)
            task = asyncio.create_task(self._decide(query, tournament))
            self._active[query.id] = _Active(tournament, task)
        self._active[query.id].tournament.update(query.voters, closed=query.state == "closed")
        self._referee.dispatch()
        return query

    async def _decide(self, query: Query, tournament: Tournament) -> None:
        key_id, layout = query.terms.key_id, self._settings.layout
        read_vote = partial(self._read_vote, query.id)
        contest = Contest(tournament, layout, key_id, self._store.key_file(key_id), read_vote)
        state: State
        try:
            state, result = "done", (await self._referee.decide(contest)).tobytes()
        except Exception as error:
            self.audit.crash(error, query=query.id)
            state, result = "failed", None
        while query.id in self._active:
            try:
                self._follow(await self._stored(self._store.finish, query.id, state, result))
            except NotFoundError:  # deleted meanwhile
                return
            except Exception as error:  # a full disk, say: the result is worth keeping until later
                self.audit.crash(error, query=query.id)
                await asyncio.sleep(5)

    async def _read_vote(self, query_id: str, party: str, row: int) -> Ciphertexts:
        content = await self._stored(self._store.vote, query_id, party, row)
        return np.frombuffer(content, "<u4").reshape(self._settings.layout.digits, -1)

    async def _keep_time(self) -> None:
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            try:
                for query in await self._stored(self._store.expire):
                    self._follow(query)
            except Exception as error:
                self.audit.crash(error)

    def _note_lost_worker(self) -> None:
        self._lost.inc()
        self.audit("worker-lost")
