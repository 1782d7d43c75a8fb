"""This is the cloud without HTTP. The store says what is true, and the scheduled jobs follow it."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from prometheus_client import Counter, Gauge
from starlette.requests import Request

from memfhe.crypto.circuits import CIRCUITS, HIDING_CIRCUIT, circuit_named, installed_circuits
from memfhe.crypto.interface import Plan, SecondStep
from memfhe.crypto.names import ArgminName, CircuitName
from memfhe.errors import (
    ConflictError,
    MemfheError,
    NotFoundError,
    SetupError,
    UnavailableError,
    VersionError,
)
from memfhe.methods.interface import Method
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.messages.bodies import OpenQuery, State
from memfhe.tasks import cancel, in_background
from memfhe_services.cloud import rules
from memfhe_services.cloud.cluster import require_dask
from memfhe_services.cloud.local_workers import LocalWorkers
from memfhe_services.cloud.relay import Relay
from memfhe_services.cloud.scheduler import Scheduler, Work, Workers
from memfhe_services.cloud.store.database import Database
from memfhe_services.cloud.store.keys import Keys
from memfhe_services.cloud.store.queries import Queries, StoredQuery
from memfhe_services.cloud.worker import KeyFile
from memfhe_services.scaffold.config import CloudConfig, available_cores
from memfhe_services.scaffold.service import MemberService

T = TypeVar("T")

_TICK_SECONDS = 0.25
_TIDY_SECONDS = 1
_TERMS_BYTES = 1 << 16  # of a request that opens a query, since parsed JSON is many times larger
_PAUSE_SECONDS = 5  # a vote counts as arriving until its bytes stop for this long


@dataclass(frozen=True)
class _Active:
    owner: str
    parties: list[str]
    plan: Plan
    task: asyncio.Task[None]


class Cloud(MemberService):
    config: CloudConfig

    def __init__(self, kit: Kit, config: CloudConfig) -> None:
        super().__init__(kit, config)
        self._database = Database(kit.state_folder, config.min_free_bytes)
        self._keys = Keys(self._database, config.max_keys)
        self._queries = Queries(self._database, self._keys, config)
        self._store_thread = ThreadPoolExecutor(1)
        self._workers = self._choose_workers()
        self._scheduler = Scheduler(self._workers, self._note_lost_worker)
        self.relay = Relay(config.max_relay_bytes)
        self._active: dict[str, _Active] = {}
        self._arriving: dict[tuple[str, str], float] = {}  # when a query last heard from a party

        counter = partial(Counter, registry=self.registry)
        gauge = partial(Gauge, registry=self.registry)
        self._finished = counter("memfhe_queries", "Finished queries", ["state"])
        self._rows = counter("memfhe_rows", "Rows decided", ["circuit"])
        self._lost = counter("memfhe_workers_lost", "Jobs redone for a lost worker")
        gauge("memfhe_open_queries", "Unfinished queries").set_function(lambda: len(self._active))
        gauge("memfhe_workers", "Workers alive").set_function(lambda: self._workers.slots)

    @property
    def circuits(self) -> list[CircuitName]:
        if self.config.scheduler:  # what a cluster's workers have is not known here
            return list(CIRCUITS)
        keys = [circuit.name for circuit in installed_circuits()]
        return [name for name, circuit in CIRCUITS.items() if circuit.keys_of in keys]

    @property
    def progress(self) -> int:
        return self._scheduler.jobs_done

    async def put_key(self, user: str, key_id: str, name: ArgminName, content: bytes) -> None:
        self._require_circuit(name)
        circuit, settings = circuit_named(name), self.kit.federation.settings
        await asyncio.to_thread(rules.check_key, circuit, content, key_id, settings)
        await self._stored(self._keys.add, user, key_id, name, content)

    async def require_key(self, user: str, key_id: str) -> None:
        await self._stored(self._keys.require, user, key_id)

    async def open(self, user: str, query_id: str, terms: OpenQuery) -> StoredQuery:
        self.refuse_if_draining()
        self._require_circuit(terms.circuit)
        rules.check_terms(terms, federation := self.kit.federation, self.config)
        shape = rules.shape_of(terms, federation.settings)
        query = await self._stored(self._queries.open, query_id, user, terms, shape)
        return self._follow(query)

    async def vote(
        self,
        party: str,
        query_id: str,
        content: bytes,
        classes: str,
        least_quorum: int,
        needed: Sequence[str],
    ) -> StoredQuery:
        """Keep a vote, with the quorum that its party insists on, which may pass the query's."""
        self._arriving.pop((query_id, party), None)

        def check_and_keep() -> StoredQuery:
            query = self._queries.get(query_id)
            parts = rules.read_vote(content, party, classes, query)
            rules.check_consent(party, least_quorum, needed, query)
            return self._queries.add_vote(query_id, party, parts, classes, least_quorum, needed)

        return self._follow(await self._stored(check_and_keep))

    async def put_digits(self, user: str, query_id: str, content: bytes) -> StoredQuery:
        if (step := self._second_step(await self._owned(user, query_id))) is None:
            raise ConflictError("only a query for the labels of hidden rows takes digits")
        parts = await asyncio.to_thread(step.split_answer, content)
        return self._follow(await self._stored(self._queries.add_digits, query_id, parts))

    async def close(self, user: str, query_id: str) -> StoredQuery:
        await self._owned(user, query_id)
        return self._follow(await self._stored(self._queries.close, query_id))

    async def result(self, user: str, query_id: str, wait: float) -> StoredQuery:
        if wait and (active := self._active.get(query_id)) and active.owner == user:
            await asyncio.wait([active.task], timeout=wait)
        return await self._owned(user, query_id)

    async def delete(self, user: str, query_id: str) -> None:
        await self._stored(lambda: self._queries.delete(self._queries.owned(user, query_id).id))
        if active := self._active.pop(query_id, None):
            active.task.cancel()

    def identify(self, token: str) -> str:
        try:
            return super().identify(token)
        except VersionError as error:
            if party := self.kit.federation.parties.get(error.member or ""):
                self.relay.note_refusal(party, str(error))
            raise

    def body_limit(self, request: Request) -> int:
        path = request.scope["path"]
        large = ("/v1/keys/", "/v1/parties/", "/v1/federation")
        if path.startswith(large) or path.endswith(("/vote", "/digits")):
            return self.config.max_body_bytes
        return _TERMS_BYTES if path.startswith("/v1/queries/") else 1 << 20

    def body_progress(self, request: Request) -> None:
        query_id = request.scope["path"].removeprefix("/v1/queries/").removesuffix("/vote")
        if (active := self._active.get(query_id)) and request.state.caller in active.parties:
            self._arriving[query_id, request.state.caller] = time.monotonic()

    async def problem(self) -> str | None:
        federation = self.kit.federation
        one_row = circuit_named(self.circuits[0]).vote_bytes(federation.settings.shape())
        try:
            await self._stored(self._database.require_room, one_row * len(federation.parties))
        except UnavailableError as error:
            return str(error)
        return await super().problem() or ("it has no workers" if self._workers.lacking else None)

    async def advice(self) -> str | None:
        if not (copied := self.relay.copied(self.kit.federation.parties.values())):
            return None
        return f"a second service has tried to connect with the kit of {', '.join(copied)}"

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with self._workers.running(self._scheduler.dispatch):
            for query in await self._stored(self._queries.unfinished):
                self._follow(query)
            tidy = self._every(_TIDY_SECONDS, partial(self._stored, self._queries.tidy))
            try:
                async with in_background(self._every(_TICK_SECONDS, self._close_overdue), tidy):
                    yield
            finally:
                await cancel(*(active.task for active in self._active.values()))
        await self._stored(self._database.close)

    async def drain(self) -> None:
        """Take no new queries, and see the open ones through; any left wait in the store."""
        while self._active:
            await asyncio.wait([active.task for active in self._active.values()])

    def _choose_workers(self) -> Workers:
        seconds = self.config.job_seconds
        if self.config.scheduler:
            require_dask()
            from memfhe_services.cloud.dask_workers import DaskWorkers

            return DaskWorkers(self.config.scheduler, self.kit.path / "cluster", seconds)
        method, count = self.kit.federation.method, self.config.workers or available_cores()
        return LocalWorkers(method.settings.shape(), count, seconds, _circuits_ahead(method))

    async def _stored(self, method: Callable[..., T], *arguments: object) -> T:
        """Call the store on its own thread. Callers resume in the order of their transactions."""
        action = partial(method, *arguments)
        return await asyncio.wrap_future(
            self._store_thread.submit(self._database.disk.writing, action)
        )

    async def _owned(self, user: str, query_id: str) -> StoredQuery:
        return await self._stored(self._queries.owned, user, query_id)

    def _follow(self, query: StoredQuery) -> StoredQuery:
        """Bring a query's plan up to date with what the store has just said."""
        if query.state not in ("open", "closed"):
            if active := self._active.pop(query.id, None):
                if query.finished:
                    self._note_end(query)
                active.task.cancel()
            return query
        if query.id not in self._active:
            if query.terms.key_id:
                self._workers.wake()
            work = self._work_for(query)
            task = asyncio.create_task(self._decide(query, work))
            self._active[query.id] = _Active(query.owner, query.terms.parties, work.plan, task)
        self._active[query.id].plan.update(query.voters, closed=query.state == "closed")
        self._scheduler.dispatch()
        return query

    def _work_for(self, query: StoredQuery) -> Work:
        terms, shape, circuit = query.terms, query.shape, circuit_named(query.terms.circuit)

        read = partial(self._stored, self._queries.inputs, query.id)
        if query.masks is not None and (step := self._second_step(query)):
            plan = step.plan(query.owner, query.masks, query.classes)
        else:
            plan = circuit.plan(shape, terms.parties)
        key_id = terms.key_id if plan.needs_key else None
        key = KeyFile(circuit.name, key_id, self._keys.file(key_id)) if key_id else None
        return Work(plan, shape, key, read)

    def _second_step(self, query: StoredQuery) -> SecondStep | None:
        return circuit_named(query.terms.circuit).second_step(query.shape)

    async def _decide(self, query: StoredQuery, work: Work) -> None:
        ending: tuple[State, bytes | None, str | None]
        try:
            ending = "done", await self._scheduler.decide(work), None
        except MemfheError as error:
            ending = "failed", None, str(error)
        except Exception as error:
            self.audit.crash(error, query=query.id)
            ending = "failed", None, "its audit log says why"
        record = partial(self._queries.finish, query.id, *ending)
        if query.masks is None and ending[1] is not None and (step := self._second_step(query)):
            halves = step.split_output(ending[1])
            record = partial(self._queries.mask, query.id, *halves, step.answer_bytes)
        while query.id in self._active:
            try:
                self._follow(await self._stored(record))
            except NotFoundError:  # deleted meanwhile
                return
            except Exception as error:  # a full disk, say: the result is worth keeping until later
                self._note_failure(error, query=query.id)
                await asyncio.sleep(2)

    async def _close_overdue(self) -> None:
        recent = time.monotonic() - _PAUSE_SECONDS
        self._arriving = {vote: last for vote, last in self._arriving.items() if last > recent}
        for query in await self._stored(
            self._queries.expire, {query for query, _ in self._arriving}
        ):
            self._follow(query)
        for query in await self._stored(self._queries.abandon):
            self._note_end(query)

    async def _every(self, seconds: float, chore: Callable[[], Awaitable[None]]) -> None:
        while True:
            await asyncio.sleep(seconds)
            try:
                await chore()
            except Exception as error:
                self._note_failure(error)

    def _require_circuit(self, name: CircuitName) -> None:
        if name not in self.circuits:
            raise SetupError(f"it cannot run the {name} circuit, which needs the 'fhe' extra")

    def _note_end(self, query: StoredQuery) -> None:
        self._finished.labels(query.state).inc()
        self._rows.labels(query.terms.circuit).inc(query.terms.rows if query.result else 0)
        self.audit(
            "query",
            query=query.id,
            state=query.state,
            circuit=query.terms.circuit,
            rows=query.terms.rows,
            counted=query.voters,
            reason=query.reason,
            seconds=query.seconds,
        )

    def _note_failure(self, error: Exception, **fields: object) -> None:
        if not isinstance(error, UnavailableError):  # a full disk shows in the readiness probe
            self.audit.crash(error, **fields)

    def _note_lost_worker(self) -> None:
        self._lost.inc()
        self.audit("worker-lost")


def _circuits_ahead(method: Method) -> list[ArgminName]:
    """Name the circuits that workers load before any query, as its queries will need them."""
    if method.shows_rows:
        return [circuit.name for circuit in installed_circuits()]
    return [HIDING_CIRCUIT.keys_of] if method.release == "labels" else []
