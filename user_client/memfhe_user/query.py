"""One query from start to finish: steps 2 to 6 of the protocol."""

import asyncio
import base64
import secrets
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from memfhe.arrays import Array
from memfhe.crypto.keys import SecretKey
from memfhe.crypto.lwe import CIPHERTEXT_BYTES
from memfhe.errors import MemfheError, QuorumError, UnavailableError, UnknownKeyError
from memfhe.protocol.federation import Federation
from memfhe.protocol.messages import (
    OpenQuery,
    QueryStatus,
    Reply,
    VoteReceipt,
    VoteRequest,
    read_ciphertexts,
)
from memfhe.protocol.peers import Peers
from memfhe_user.prediction import Prediction

FIRST_CONTACT_PATIENCE = 10  # seconds; enough for the cloud to restart
_PARTY_PATIENCE = 1  # the quorum covers for a party that is down
_POLL_SECONDS = 20
_OUTAGE_PATIENCE = 60


@dataclass(frozen=True)
class Terms:
    parties: list[str]
    quorum: int
    deadline: float
    timeout: float


class Query:
    def __init__(
        self, peers: Peers, federation: Federation, key: SecretKey, terms: Terms, rows: Array
    ) -> None:
        self._peers, self._federation, self._key, self._terms = peers, federation, key, terms
        self._rows = rows
        self._layout = federation.settings.layout
        self.id = secrets.token_hex(16)
        self._path = f"/v1/queries/{self.id}"
        self._seconds: dict[str, float] = {}
        self._party_seconds: dict[str, float] = {}
        self._failures: dict[str, str] = {}

    async def run(self, upload_key: Callable[[str], Awaitable[None]]) -> Prediction:
        with self._stage("open"):
            try:
                await self._open()
            except UnknownKeyError:
                await upload_key(self._key.public.id)
                await self._open()
        with self._stage("vote"):
            request_bytes = await self._gather_votes()
        with self._stage("tournament"):
            status = await self._outcome()
        missing = self._check(status)
        with self._stage("decrypt"):
            labels = self._decrypt(status.result or "")
        size = len(self._rows) * CIPHERTEXT_BYTES
        sizes = {
            "request": request_bytes,
            "vote": size * self._layout.digits,
            "result": size * self._layout.label_digits,
        }
        return Prediction(
            labels, status.counted, missing, [self.id], self._seconds, self._party_seconds, sizes
        )

    async def withdraw(self) -> None:
        """Have the cloud drop the query and its result. If this fails, it does so later anyway."""
        with suppress(MemfheError):
            await self._peers.call(self._federation.cloud, f"DELETE {self._path}", Reply, timeout=2)

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self._seconds[name] = time.perf_counter() - start

    async def _open(self) -> None:
        request = OpenQuery(
            key_id=self._key.public.id,
            settings=self._federation.settings.digest,
            rows=len(self._rows),
            parties=self._terms.parties,
            quorum=self._terms.quorum,
            deadline_seconds=self._terms.deadline,
        )
        await self._peers.call(
            self._federation.cloud,
            f"PUT {self._path}",
            QueryStatus,
            request,
            timeout=self._terms.timeout,
            patience=FIRST_CONTACT_PATIENCE,
        )

    async def _gather_votes(self) -> int:
        """Ask all parties at once, and return the size of the request."""
        request = VoteRequest(
            public_key=base64.b64encode(self._key.public.to_bytes()).decode(),
            rows=self._rows.astype(float).tolist(),
            deadline_seconds=self._terms.deadline,
        )
        await asyncio.gather(*(self._ask(name, request) for name in self._terms.parties))
        return len(request.model_dump_json())

    async def _ask(self, name: str, request: VoteRequest) -> None:
        start = time.perf_counter()
        try:
            await self._peers.call(
                self._federation.parties[name],
                f"POST {self._path}/vote",
                VoteReceipt,
                request,
                timeout=self._terms.deadline,
                patience=_PARTY_PATIENCE,
            )
        except MemfheError as error:
            self._failures[name] = str(error)
        else:
            self._party_seconds[name] = time.perf_counter() - start

    async def _outcome(self) -> QueryStatus:
        # No more votes will come, so the cloud need not wait for the deadline.
        request = f"POST {self._path}/close" if self._failures else None
        end = time.monotonic() + self._terms.timeout
        while (left := end - time.monotonic()) > 0:
            status = await self._peers.call(
                self._federation.cloud,
                request or f"GET {self._path}?wait={min(_POLL_SECONDS, left):.3f}",
                QueryStatus,
                timeout=min(left, _OUTAGE_PATIENCE) + _POLL_SECONDS,
                patience=min(left, _OUTAGE_PATIENCE),
                reply_bytes=(1 << 18)
                + 2 * len(self._rows) * self._layout.digits * CIPHERTEXT_BYTES,
            )
            if status.state not in ("open", "closed"):
                return status
            request = None
        raise UnavailableError(f"the cloud had no result after {self._terms.timeout:g} s")

    def _check(self, status: QueryStatus) -> dict[str, str]:
        """Why each missing party is missing; an error if there is no result."""
        missing = {
            name: self._failures.get(name, f"{name}'s vote did not reach the cloud in time")
            for name in status.missing
        }
        if status.state == "no-quorum":
            raise QuorumError(
                f"only {len(status.counted)} of the {self._terms.quorum} parties needed voted: "
                + "; ".join(missing.values()),
                missing,
            )
        if status.state != "done":
            raise MemfheError(f"the cloud could not finish query {self.id}; its audit log says why")
        return missing

    def _decrypt(self, result: str) -> list[str]:
        try:
            payload = base64.b64decode(result, validate=True)
            encrypted = read_ciphertexts(payload, len(self._rows), self._layout.label_digits, "it")
            labels = self._layout.join_labels(self._key.decrypt(encrypted))
        except ValueError as error:
            raise MemfheError(f"the cloud's result is unusable: {error}") from None
        return [self._federation.settings.classes[label] for label in labels]
