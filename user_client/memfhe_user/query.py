"""Take one query from start to finish, and decide how long to wait for each of its requests."""

import asyncio
import secrets
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import partial

from memfhe.arrays import Array
from memfhe.crypto.keys import SecretKey
from memfhe.data.names import listing
from memfhe.errors import MemfheError, UnavailableError, UnknownKeyError
from memfhe.protocol.members.federation import Member
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.messages import bodies
from memfhe.protocol.transport.peers import Peers
from memfhe.tasks import in_background
from memfhe_user import results
from memfhe_user.key_delivery import KeyDelivery
from memfhe_user.prediction import Prediction
from memfhe_user.query_setup import QuerySetup
from memfhe_user.questions import Hidden, Question, Shown
from memfhe_user.retries import Late, Stalled
from memfhe_user.showing import Behind, catch_up, check_may_see
from memfhe_user.silence import QUIET_SECONDS, await_silence

_FIRST_CONTACT_PATIENCE = 10  # seconds; enough for the cloud to restart
_PARTY_PATIENCE = 1  # the quorum covers for a party that is down
_CHECK_SECONDS = 2  # that parties wait for one that is slow to say which revision it has
_POLL_SECONDS = 20
_FEW_ROWS = 256  # which do not queue behind blocks to be encrypted
_FEW_VALUES = 1000  # which are encrypted sooner than a thread would begin
OUTAGE_SECONDS = 60  # enough for a member to drain, stop and start again

Check = asyncio.Task[None]


class Query:
    def __init__(
        self,
        kit: Kit,
        peers: Peers,
        key_delivery: KeyDelivery,
        blocks: Executor,
        setup: QuerySetup,
        key: SecretKey | None,
        timeout: float,
    ) -> None:
        """Take the user's lasting `key`, unless the query is for scores."""
        self._kit, self._peers, self._key_delivery, self._blocks = kit, peers, key_delivery, blocks
        self._setup, self._key, self._cloud = setup, key, setup.federation.cloud
        self.id, self._timeout = secrets.token_hex(16), timeout
        self._path = f"/v1/queries/{self.id}"
        self._seconds: defaultdict[str, float] = defaultdict(float)
        self._bytes: dict[str, int] = {}
        self._party_seconds: dict[str, float] = {}
        self.receipts: dict[str, bodies.VoteReceipt] = {}
        self.failures: dict[str, MemfheError] = {}  # of the parties that gave no receipt

    async def run(
        self, rows: Array, deadline: float, on_votes: Callable[[float], object], alone: bool = False
    ) -> Prediction:
        """Ask about the rows. Tell `on_votes` how long the votes took, unless a party was late.

        Someone waits for a few rows that are asked `alone`, so those do not wait for a hung party.
        """
        setup, question = self._setup, await self._prepare(rows, deadline)
        self._bytes["request"] = len(question.body)
        self._bytes["vote"] = setup.circuit.vote_bytes(question.shape)
        self._bytes["result"] = setup.circuit.result_bytes(question.shape)
        with self._stage("open"):
            try:
                await self._open(question, deadline)
            except UnknownKeyError:
                await self._deliver_key(self._cloud, self._timeout, _FIRST_CONTACT_PATIENCE)
                await self._open(question, deadline)
        with self._stage("vote"):
            await self._gather_votes(question, deadline, alone and question.shape.rows <= _FEW_ROWS)
        if self._party_seconds and not any(isinstance(f, Late) for f in self.failures.values()):
            on_votes(max(self._party_seconds.values()))
        # No more votes will come, so the cloud need not wait for the deadline.
        status = await self._last_word(f"POST {self._path}/close" if self.failures else None)
        if status.state == "masked" and isinstance(question, Hidden):
            share = results.voters_share(status, setup, self.receipts)
            with self._stage("encrypt"):
                answer = partial(question.digits, share=share)
                digits = await asyncio.to_thread(results.opened, status, setup, answer)
            self._bytes["digits"] = len(digits)
            status = await self._last_word(f"PUT {self._path}/digits", digits)
        return self._prediction(question, status)

    async def _prepare(self, rows: Array, deadline: float) -> Question:
        if self._key and not self._setup.circuit.hides_rows:
            return Shown(self._setup, self._key, rows, deadline)
        with self._stage("encrypt"):
            shape = self._setup.shape(len(rows) * self._setup.copies)
            encrypt = partial(Hidden, self._setup, self._key, rows, deadline)
            if shape.rows * shape.width <= _FEW_VALUES:
                return encrypt()
            thread = self._blocks if shape.rows > _FEW_ROWS else None
            return await asyncio.get_running_loop().run_in_executor(thread, encrypt)

    def _prediction(self, question: Question, status: bodies.QueryStatus) -> Prediction:
        setup = self._setup
        missing = results.missing_parties(status, setup, self.failures)
        held = results.held_classes(status, setup)
        share = results.voters_share(status, setup, self.receipts)
        with self._stage("decrypt"):
            found = results.opened(status, setup, partial(question.decrypt, held=held, share=share))
        unavailable, notes = results.unavailable_classes(held, setup), []
        left_out = [name for name in setup.federation.parties if name not in setup.parties]
        if left_out and (setup.hidden or not unavailable):  # or else the warning tells of it
            what = "labels and risks" if setup.hidden else "labels"
            what = what if setup.method.outcome.has_classes else "estimates"
            notes.append(f"without {listing(left_out)}, the {what} are not the whole federation's")
        incomplete = missing or (left_out and (unavailable or setup.hidden))
        return Prediction(
            parties=status.counted,
            missing=missing,
            query_ids=[self.id],
            seconds=dict(self._seconds),
            party_seconds=self._party_seconds,
            bytes=self._bytes,
            circuit=setup.circuit.name,
            incomplete_rows=list(range(len(found.labels))) if incomplete else [],
            unavailable_classes=unavailable,
            query_parties={self.id: status.counted},
            notes=notes,
            **found.fields(setup.federation.settings),
        )

    async def withdraw(self) -> None:
        """Have the cloud drop the query and its result. If this fails, it does so later anyway."""
        with suppress(MemfheError):
            await self._peers.call(self._cloud, f"DELETE {self._path}", bodies.Reply, timeout=2)

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self._seconds[name] += time.perf_counter() - start

    async def _open(self, question: Question, deadline: float) -> None:
        request = bodies.OpenQuery(
            key_id=self._key.public.id if self._key else None,
            settings=self._setup.federation.settings.digest,
            rows=question.shape.rows,
            parties=self._setup.parties,
            quorum=self._setup.quorum,
            deadline_seconds=deadline,
            circuit=self._setup.circuit.name,
            request=question.digest,
            release=question.shape.release,
            width=question.shape.width,
        )
        send = partial(
            self._peers.call, self._cloud, f"PUT {self._path}", bodies.QueryStatus, request
        )
        end = time.monotonic() + self._timeout
        try:
            await send(timeout=self._timeout)
        except UnavailableError as error:
            if (left := end - time.monotonic()) <= 0:
                raise Stalled(str(error)) from None
            restarting = bodies.SHUTTING_DOWN in str(error)  # its drain comes before its restart
            patience = OUTAGE_SECONDS if restarting else _FIRST_CONTACT_PATIENCE
            await send(timeout=left, patience=patience)

    async def _deliver_key(self, member: Member, timeout: float, patience: float) -> None:
        if key := self._key:
            circuit = self._setup.circuit.keys_of
            await self._key_delivery.ensure(member, circuit, key.public, timeout, patience)

    async def _gather_votes(self, question: Question, deadline: float, hurried: bool) -> None:
        """Ask all parties at once. Past the deadline, wait only as long as the cloud does, which
        keeps a query open while a vote is still arriving over a slow link."""
        timeout = deadline + bodies.transfer_seconds(len(question.body) + self._bytes["vote"])
        end, names = time.monotonic() + deadline, self._setup.parties
        asks: dict[str, asyncio.Task[None]] = {}
        async with (
            in_background(*([self._give_up_on_hung(asks)] if hurried else [])),
            self._checking(timeout, min(_CHECK_SECONDS, deadline / 4)) as checks,
            in_background(
                *(self._ask(n, question, timeout, checks.get(n)) for n in names)
            ) as tasks,
        ):
            asks.update(zip(names, tasks, strict=True))
            done, pending = await asyncio.wait(tasks, timeout=end - time.monotonic())
            while pending and (await self._status(f"GET {self._path}")).state == "open":
                _, pending = await asyncio.wait(pending, timeout=0.5)
            for name, ask in asks.items():
                if ask in done and not ask.cancelled():
                    ask.result()
                elif name not in self._party_seconds and not ask.cancelled():
                    self.failures[name] = Late(f"{name} did not answer in {deadline:.3g} s")

    async def _give_up_on_hung(self, asks: Mapping[str, asyncio.Task[None]]) -> None:
        async def watch(name: str) -> None:
            party = self._setup.federation.parties[name]
            if silent := await await_silence(
                self._peers, party, lambda: name not in {*self.receipts, *self.failures}
            ):
                self.failures[name] = silent
                asks[name].cancel()

        await asyncio.sleep(QUIET_SECONDS)
        await asyncio.gather(*map(watch, self._setup.parties))

    @asynccontextmanager
    async def _checking(self, timeout: float, wait: float) -> AsyncIterator[dict[str, Check]]:
        """Start the checks that come before rows are shown, and give all a moment to object."""
        setup = self._setup
        names = [] if setup.hidden else setup.parties
        check = partial(catch_up, self._kit, self._peers, timeout=timeout, patience=_PARTY_PATIENCE)
        async with in_background(*(check(setup.federation.parties[n]) for n in names)) as checks:
            for done in (await asyncio.wait(checks, timeout=wait))[0] if checks else ():
                if isinstance(error := done.exception(), Behind):
                    raise error
            yield dict(zip(names, checks, strict=True))

    async def _ask(
        self, name: str, question: Question, timeout: float, check: Check | None
    ) -> None:
        party, start = self._setup.federation.parties[name], time.perf_counter()
        try:
            await (check or self._peers.check_version(party, timeout, _PARTY_PATIENCE))
            try:
                receipt = await self._send(party, question, timeout)
            except UnknownKeyError:
                await self._deliver_key(party, timeout, _PARTY_PATIENCE)
                receipt = await self._send(party, question, timeout)
        except MemfheError as error:
            self.failures[name] = error
        else:
            self._party_seconds[name] = time.perf_counter() - start
            self.receipts[name] = receipt

    async def _send(self, party: Member, question: Question, timeout: float) -> bodies.VoteReceipt:
        if isinstance(question, Shown):  # any reply may have brought a revision
            check_may_see(party, self._setup.options, self._kit.federation)
        call = partial(self._peers.call, party, timeout=timeout, patience=_PARTY_PATIENCE)
        return await call(f"POST {self._path}/{question.route}", bodies.VoteReceipt, question.body)

    async def _last_word(
        self, request: str | None, body: bytes | None = None
    ) -> bodies.QueryStatus:
        """Send the request, if there is one, and wait for as long as the cloud gets on with its
        work, which may be older queries'."""
        with self._stage("tournament"):
            status, progress = request and await self._status(request, body), None
            end = time.monotonic() + self._timeout
            while not status or status.state in ("open", "closed"):
                if status and progress not in (None, status.progress):
                    end = time.monotonic() + self._timeout
                if (left := end - time.monotonic()) <= 0:
                    raise Stalled(
                        f"the cloud had no result, and made no progress for {self._timeout:g} s"
                    )
                wait = min(_POLL_SECONDS, left, self._timeout / 2)
                progress = status.progress if status else None
                status = await self._status(f"GET {self._path}?wait={wait:.3f}")
            return status

    async def _status(self, request: str, body: bytes | None = None) -> bodies.QueryStatus:
        patience, size = min(self._timeout, OUTAGE_SECONDS), 2 * self._bytes["result"]
        return await self._peers.call(
            self._cloud,
            request,
            bodies.QueryStatus,
            body,
            timeout=patience + _POLL_SECONDS + bodies.transfer_seconds(size + len(body or b"")),
            patience=patience,
            reply_bytes=(1 << 18) + size,
        )
