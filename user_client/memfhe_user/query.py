"""One query from start to finish: its requests, and how long it waits for each."""

import asyncio
import base64
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from memfhe.arrays import Array
from memfhe.crypto.keys import SecretKey
from memfhe.errors import MemfheError, UnavailableError, UnknownKeyError
from memfhe.protocol.members.federation import Member
from memfhe.protocol.messages.blocks import BlockHeader, narrowest_type
from memfhe.protocol.messages.bodies import (
    SHUTTING_DOWN,
    OpenQuery,
    QueryStatus,
    Reply,
    VoteReceipt,
    VoteRequest,
    transfer_seconds,
)
from memfhe.protocol.transport.peers import Peers
from memfhe_user.handover import Handover
from memfhe_user.outcome import decrypt_result, missing_parties, unavailable_classes
from memfhe_user.prediction import Prediction
from memfhe_user.retries import Late, Stalled
from memfhe_user.wishes import Terms

_FIRST_CONTACT_PATIENCE = 10  # seconds; enough for the cloud to restart
_PARTY_PATIENCE = 1  # the quorum covers for a party that is down
_POLL_SECONDS = 20
OUTAGE_SECONDS = 60  # enough for a member to drain, stop and start again


class Query:
    def __init__(
        self,
        peers: Peers,
        handover: Handover,
        terms: Terms,
        key: SecretKey,
        rows: Array,
        deadline: float,
    ) -> None:
        self._peers, self._handover = peers, handover
        self._terms, self._key, self._rows, self._deadline = terms, key, rows, deadline
        self._cloud, self._key_id = terms.federation.cloud, key.public.id
        self._shape = terms.federation.settings.shape(len(rows), len(terms.parties))
        self.id = secrets.token_hex(16)
        self._path = f"/v1/queries/{self.id}"
        self._seconds: dict[str, float] = {}
        self._party_seconds: dict[str, float] = {}
        self.models: dict[str, str] = {}  # as the parties' receipts name them
        self.failures: dict[str, MemfheError] = {}  # of the parties that gave no receipt

    async def run(self, on_votes: Callable[[float], object]) -> Prediction:
        """`on_votes` is told how long the votes took, unless a party ran out of time."""
        circuit = self._terms.circuit
        with self._stage("open"):
            try:
                await self._open()
            except UnknownKeyError:
                await self._hand_over(self._cloud, self._terms.timeout, _FIRST_CONTACT_PATIENCE)
                await self._open()
        with self._stage("vote"):
            request, size = self._request()
            await self._gather_votes(request, size)
        if self._party_seconds and Late not in map(type, self.failures.values()):
            on_votes(max(self._party_seconds.values()))
        with self._stage("tournament"):
            status = await self._outcome()
        missing = missing_parties(status, self._terms, self.failures)
        with self._stage("decrypt"):
            labels = decrypt_result(status, self._terms, self._key, self._shape)
        unavailable, notes = unavailable_classes(status, self._terms)
        left_out = len(self._terms.parties) < len(self._terms.federation.parties)
        return Prediction(
            labels,
            status.counted,
            missing,
            [self.id],
            self._seconds,
            self._party_seconds,
            {
                "request": size,
                "vote": circuit.vote_bytes(self._shape),
                "result": circuit.result_bytes(self._shape),
            },
            circuit.name,
            list(range(len(labels))) if missing or (left_out and unavailable) else [],
            unavailable,
            query_parties={self.id: status.counted},
            notes=notes,
        )

    async def withdraw(self) -> None:
        """Have the cloud drop the query and its result. If this fails, it does so later anyway."""
        with suppress(MemfheError):
            await self._peers.call(self._cloud, f"DELETE {self._path}", Reply, timeout=2)

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self._seconds[name] = time.perf_counter() - start

    async def _open(self) -> None:
        request = OpenQuery(
            key_id=self._key_id,
            settings=self._terms.federation.settings.digest,
            rows=len(self._rows),
            parties=self._terms.parties,
            quorum=self._terms.quorum,
            deadline_seconds=self._deadline,
            circuit=self._terms.circuit.name,
        )
        send = partial(self._peers.call, self._cloud, f"PUT {self._path}", QueryStatus, request)
        end = time.monotonic() + self._terms.timeout
        try:
            await send(timeout=self._terms.timeout)
        except UnavailableError as error:
            if (left := end - time.monotonic()) <= 0:
                raise Stalled(str(error)) from None
            restarting = SHUTTING_DOWN in str(error)  # its drain comes before its restart
            patience = OUTAGE_SECONDS if restarting else _FIRST_CONTACT_PATIENCE
            await send(timeout=left, patience=patience)

    async def _hand_over(self, member: Member, timeout: float, patience: float) -> None:
        circuit = self._terms.circuit.name
        await self._handover.ensure(member, circuit, self._key.public, timeout, patience)

    def _request(self) -> tuple[VoteRequest | bytes, int]:
        """What each party is sent, and its size. The tournament's few rows go as JSON, which
        parties of every release take."""
        if self._terms.circuit.name == "tournament":
            values = self._rows.astype(float)
            request = VoteRequest(
                public_key=base64.b64encode(self._key.public.to_bytes()).decode(),
                rows=np.where(np.isnan(values), np.array(None), values).tolist(),
                deadline_seconds=self._deadline,
            )
            return request, len(request.model_dump_json())
        header = BlockHeader(
            key_id=self._key_id,
            parties=self._shape.parties,
            rows=len(self._rows),
            columns=self._rows.shape[1],
            type=narrowest_type(self._rows),
            deadline_seconds=self._deadline,
        )
        block = header.pack(self._rows.astype(header.type).tobytes())
        return block, len(block)

    async def _gather_votes(self, request: VoteRequest | bytes, size: int) -> None:
        """Ask all parties at once. Past the deadline, wait only as long as the cloud does, which
        keeps a query open while a vote is still arriving over a slow link."""
        deadline, vote_bytes = self._deadline, self._terms.circuit.vote_bytes(self._shape)
        timeout = deadline + transfer_seconds(size + vote_bytes)
        asks = {asyncio.create_task(self._ask(n, request, timeout)): n for n in self._terms.parties}
        try:
            done, pending = await asyncio.wait(asks, timeout=deadline)
            while pending and (await self._status(f"GET {self._path}")).state == "open":
                _, pending = await asyncio.wait(pending, timeout=0.5)
            for name in {asks[ask] for ask in asks if ask not in done} - self._party_seconds.keys():
                self.failures[name] = Late(f"{name} did not answer in {deadline:.3g} s")
            for ask in done:
                ask.result()
        finally:
            for ask in asks:
                ask.cancel()

    async def _ask(self, name: str, request: VoteRequest | bytes, timeout: float) -> None:
        party, start = self._terms.federation.parties[name], time.perf_counter()
        call = partial(self._peers.call, party, timeout=timeout, patience=_PARTY_PATIENCE)
        try:
            if isinstance(request, bytes):
                await self._hand_over(party, timeout, _PARTY_PATIENCE)
            route = "block" if isinstance(request, bytes) else "vote"
            receipt = await call(f"POST {self._path}/{route}", VoteReceipt, request)
        except MemfheError as error:
            self.failures[name] = error
        else:
            self._party_seconds[name] = time.perf_counter() - start
            self.models |= {name: receipt.model} if receipt.model else {}

    async def _outcome(self) -> QueryStatus:
        """Wait for as long as the cloud gets on with its work, which may be older queries'."""
        # No more votes will come, so the cloud need not wait for the deadline.
        request = f"POST {self._path}/close" if self.failures else None
        end, progress = time.monotonic() + self._terms.timeout, None
        while (left := end - time.monotonic()) > 0:
            wait = min(_POLL_SECONDS, left, self._terms.timeout / 2)
            status = await self._status(request or f"GET {self._path}?wait={wait:.3f}")
            if status.state not in ("open", "closed"):
                return status
            if progress not in (None, status.progress):
                end = time.monotonic() + self._terms.timeout
            request, progress = None, status.progress
        raise Stalled(
            f"the cloud had no result, and made no progress for {self._terms.timeout:g} s"
        )

    async def _status(self, request: str) -> QueryStatus:
        patience = min(self._terms.timeout, OUTAGE_SECONDS)
        size = 2 * self._terms.circuit.result_bytes(self._shape)
        return await self._peers.call(
            self._cloud,
            request,
            QueryStatus,
            timeout=patience + _POLL_SECONDS + transfer_seconds(size),
            patience=patience,
            reply_bytes=(1 << 18) + size,
        )
