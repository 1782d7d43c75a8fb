"""Hold sealed requests for outbound parties, in memory, for as long as their senders wait."""

import asyncio
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from memfhe.errors import BusyError, ConflictError, NotFoundError, UnavailableError, VersionError
from memfhe.protocol.members.federation import Member
from memfhe.protocol.messages.bodies import transfer_seconds

_LEAST_COST = 1 << 16  # bytes that a request counts for, which also bounds their number
_LONGEST_HOLD = 660  # seconds; more than any query's deadline
_TICK_SECONDS = 0.2
_COPY_REMEMBERED = 40  # seconds; a refused service tries again well within that
# How long a party still counts as connected when it has no request open:
_AFTER_ANSWER = 2.0  # it asks again at once. The same goes for a cloud that has just started
_AFTER_HANG_UP = 1.0


@dataclass(eq=False)
class _Held:
    content: bytes = field(repr=False)
    reply: asyncio.Future[bytes] = field(default_factory=asyncio.Future)

    @property
    def cost(self) -> int:
        return max(len(self.content), _LEAST_COST)


@dataclass
class _Line:
    """A line holds one party's requests."""

    expected_until: float
    open_requests: int = 0
    instance: str = ""  # the running service that has them open
    copied_until: float = 0
    refusal: str | None = None  # if it has tried to connect on another version of the protocol
    held: dict[str, _Held] = field(default_factory=dict)
    untaken: deque[_Held] = field(default_factory=deque)
    arrived: asyncio.Event = field(default_factory=asyncio.Event)

    @property
    def connected(self) -> bool:
        return self.open_requests > 0 or time.monotonic() < self.expected_until


class Relay:
    """Each party has `room` bytes of its own, so that a stalled one holds up no other."""

    def __init__(self, room: int) -> None:
        self._room = room
        self._lines: dict[str, _Line] = {}
        self._started: float | None = None

    async def pass_on(self, party: Member, request_id: str, content: bytes) -> bytes:
        """Wait for the party to take a request, and give its reply."""
        line, held = self._line(party), _Held(content)
        if request_id in line.held:
            raise ConflictError("another request has this id")
        if line.held and sum(other.cost for other in line.held.values()) + held.cost > self._room:
            raise BusyError(f"it holds all the requests for {party.name} that it has room for")
        line.held[request_id] = held
        line.untaken.append(held)
        line.arrived.set()
        try:
            end = time.monotonic() + _LONGEST_HOLD + transfer_seconds(len(content))
            while not held.reply.done():
                if line.refusal and not line.connected:
                    raise VersionError(line.refusal)
                if not line.connected:
                    raise UnavailableError(f"the outbound party {party.name} is not connected")
                if time.monotonic() > end:
                    raise UnavailableError(f"{party.name} did not answer")
                await asyncio.wait([held.reply], timeout=_TICK_SECONDS)
            return held.reply.result()
        finally:
            del line.held[request_id]
            with suppress(ValueError):
                line.untaken.remove(held)

    async def take(self, party: Member, wait: float, instance: str = "") -> bytes | None:
        """Return the party's next request, if one comes within `wait` seconds. One service has the
        line at a time, since another, on a copy of the kit, would not follow its policy."""
        line, content, grace = self._line(party), None, _AFTER_HANG_UP
        if line.open_requests and instance != line.instance:
            line.copied_until = time.monotonic() + _COPY_REMEMBERED
            raise ConflictError(f"another service is connected with {party.name}'s kit, or a copy")
        line.instance, line.refusal = instance, None
        line.open_requests += 1
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(wait):
                    while not line.untaken:
                        line.arrived.clear()
                        await line.arrived.wait()
                    content = line.untaken.popleft().content
            grace = _AFTER_ANSWER + transfer_seconds(len(content or b""))  # it is still receiving
            return content
        finally:
            line.open_requests -= 1
            line.expected_until = time.monotonic() + grace

    def answer(self, party: Member, request_id: str, reply: bytes) -> None:
        held = self._line(party).held.get(request_id)
        if held is None or held.reply.done():
            raise NotFoundError("nobody is waiting for that reply")
        held.reply.set_result(reply)

    def note_refusal(self, party: Member, reason: str) -> None:
        """Keep the reason why a party's version was refused, for those who call it."""
        self._line(party).refusal = reason

    def copied(self, parties: Iterable[Member]) -> list[str]:
        """Name the parties for which a second service has lately been refused."""
        lines = ((party.name, self._lines.get(party.identity_key)) for party in parties)
        return [name for name, line in lines if line and time.monotonic() < line.copied_until]

    def _line(self, party: Member) -> _Line:
        self._started = self._started or time.monotonic()
        if party.identity_key not in self._lines:  # not by name, which can be given again
            self._lines[party.identity_key] = _Line(self._started + _AFTER_ANSWER)
        return self._lines[party.identity_key]
