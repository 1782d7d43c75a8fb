"""An outbound party's link takes sealed requests from the cloud, and hands them to its own app.

So a relayed request meets the same guard, routes, policy and audit log as a direct one.
"""

import asyncio
import logging
import secrets
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from urllib.parse import unquote

from starlette.types import ASGIApp, Message, Scope

from memfhe.errors import AuthenticationError, InputError, MemfheError, UnavailableError
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.messages.bodies import SHUTTING_DOWN, Reply
from memfhe.protocol.transport import ways
from memfhe.protocol.transport.relayed import WORTH_A_THREAD
from memfhe.protocol.transport.sealing import Label, Unsealed
from memfhe.tasks import cancel
from memfhe_services.scaffold.service import RELAYED, MemberService

logger = logging.getLogger(__name__)

_OPEN_REQUESTS = 2  # so that a small request need not wait behind a large one
_AFTER_REFUSAL = 2  # seconds, at least
_FIRST_CONTACT = 2
_REPLY_SECONDS = 10


class Link:
    def __init__(self, service: MemberService, app: ASGIApp) -> None:
        self._service, self._app, self._kit = service, app, service.kit
        self._id = secrets.token_hex(8)
        self._in_hand: set[asyncio.Task[None]] = set()
        self._seen: dict[str, float] = {}  # ids of requests, each until it is out of date anyway
        self._faults: list[str | None] = ["it has yet to try"] * _OPEN_REQUESTS
        self._tried, self._pausing = asyncio.Event(), asyncio.Lock()

    @property
    def problem(self) -> str | None:
        return f"it is not connected to the cloud: {self._faults[0]}" if all(self._faults) else None

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        _ = self._kit.sealing_key  # a damaged one stops the service here
        takers = [asyncio.create_task(self._keep_taking(n)) for n in range(_OPEN_REQUESTS)]
        try:
            with suppress(TimeoutError):  # so that a party that says it is up can be asked
                await asyncio.wait_for(self._tried.wait(), _FIRST_CONTACT)
            yield
        finally:
            await cancel(*takers, *self._in_hand)

    async def drain(self) -> None:
        if self._in_hand:
            await asyncio.wait(self._in_hand)

    async def _keep_taking(self, number: int) -> None:
        failing_since = 0.0
        while True:
            try:
                # After a fault, an answer at once shows that the way is open again.
                content = await self._take(0 if self._faults[number] else ways.LONGEST_WAIT)
            except Exception as error:
                if not isinstance(error, MemfheError):
                    self._service.audit.crash(error)
                self._note(number, str(error) if isinstance(error, MemfheError) else "it failed")
                failing_since = failing_since or time.monotonic()
                least = 0 if isinstance(error, UnavailableError) else _AFTER_REFUSAL
                async with self._pausing:  # so that there is one try after each pause
                    await asyncio.sleep(
                        max(ways.pause_after(time.monotonic() - failing_since), least)
                    )
                continue
            failing_since = 0.0
            self._note(number, None)
            if content:
                self._in_hand.add(task := asyncio.create_task(self._answer(content)))
                task.add_done_callback(self._in_hand.discard)

    async def _take(self, wait: float) -> bytes:
        cloud, limit = self._kit.federation.cloud, self._service.config.max_body_bytes
        call = ways.long_poll("/v1/requests", wait, limit + ways.SMALL_REPLY, instance=self._id)
        return await self._service.peers.send(cloud, call)

    def _note(self, number: int, fault: str | None) -> None:
        was_connected = self.problem is None
        self._faults[number] = fault
        if was_connected != (self.problem is None) or not self._tried.is_set():
            self._service.audit("link", connected=fault is None, problem=fault)
            if fault and SHUTTING_DOWN not in fault:
                logger.warning("not connected to the cloud, and trying on: %s", fault)
        self._tried.set()

    async def _answer(self, content: bytes) -> None:
        try:
            label = Label.read(content)
            await self._service.peers.call(
                self._kit.federation.cloud,
                f"PUT /v1/replies/{label.id}",
                Reply,
                await self._reply_to(content),
                timeout=_REPLY_SECONDS,
            )
        except InputError as error:
            self._service.audit("relay", problem=error.code)
        except MemfheError:
            pass  # the sender has given up, or will ask again
        except Exception as error:
            self._service.audit.crash(error)

    async def _reply_to(self, content: bytes) -> bytes:
        unseal = partial(Unsealed.of, self._kit, content)
        try:
            request = unseal() if len(content) < WORTH_A_THREAD else await asyncio.to_thread(unseal)
        except AuthenticationError as error:
            self._service.audit("relay", problem=error.code)
            return b""  # with no key to answer under, this is how the sender learns of it
        unread: list[Message] = [{"type": "http.request", "body": request.body}]
        sent: list[Message] = []

        async def receive() -> Message:
            return unread.pop() if unread else await asyncio.Future[Message]()

        async def send(message: Message) -> None:
            sent.append(message)

        await self._app(self._scope(request), receive, send)
        return request.reply.seal(sent[0]["status"], b"".join(m.get("body", b"") for m in sent))

    def _scope(self, request: Unsealed) -> Scope:
        method, target = request.label.request.split()
        path, _, query = target.partition("?")
        headers = {
            "content-type": ways.BINARY,
            "content-length": len(request.body),
            ways.REVISION_HEADER: request.label.revision,
        }
        return {
            "type": "http",
            "asgi": {"version": "3.0"},
            "http_version": "1.1",
            "method": method,
            "path": unquote(path),
            "query_string": query.encode(),
            "headers": [(name.encode(), str(value).encode()) for name, value in headers.items()],
            RELAYED: partial(self._verify, request),
        }

    def _verify(self, request: Unsealed, federation: Federation) -> str:
        sender, now = request.verify(federation, self._kit.name), time.time()
        while self._seen and self._seen[oldest := next(iter(self._seen))] < now:
            del self._seen[oldest]
        if request.label.id in self._seen:
            raise AuthenticationError("it has had this very request before")
        self._seen[request.label.id] = request.expires
        return sender
