"""A way makes one try at a call to another member. `direct.py` and `relayed.py` are the two."""

from collections.abc import AsyncIterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol
from urllib.parse import urlencode

from memfhe.protocol.members.federation import Member
from memfhe.protocol.messages.problems import from_reply

JSON = "application/json"
BINARY = "application/octet-stream"
SMALL_REPLY = 1 << 18
LONGEST_WAIT = 25  # seconds; proxies and routers drop a connection that is silent for long
SILENT_SECONDS = 15  # beyond any wait that was asked for, after which a connection counts as dead

VERSION_HEADER = "memfhe-protocol"  # in every reply; a request has its version in its token
REVISION_HEADER = "memfhe-revision"  # the newest that the sender holds; only ever a hint
QUORUM_HEADER = "memfhe-quorum"  # the least that the sending party has agreed to
NEEDED_HEADER = "memfhe-needed"  # the parties that must vote beside it, with commas


@dataclass(frozen=True)
class Call:
    request: str  # such as "PUT /v1/..."
    body: bytes | None = field(default=None, repr=False)
    media_type: str = BINARY
    reply_bytes: int = SMALL_REPLY
    silence: float | None = None  # the seconds without a byte after which it has failed
    patient: bool = False  # whether to wait for a go-between that is restarting


def long_poll(path: str, wait: float, reply_bytes: int, **more: str) -> Call:
    request = f"GET {path}?{urlencode({'wait': f'{wait:g}', **more})}"
    return Call(request, reply_bytes=reply_bytes, silence=wait + SILENT_SECONDS)


class HttpReply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: AsyncIterable[bytes]


@dataclass(frozen=True)
class RawReply:
    status: int
    content: bytes = field(repr=False)
    revision: int = 0

    @property
    def succeeded(self) -> bool:
        return 200 <= self.status < 300

    def content_from(self, member: Member) -> bytes:
        """Return the content, or raise the error that it stands for."""
        if not self.succeeded:
            raise from_reply(member.name, self.status, self.content)
        return self.content


class Way(Protocol):
    async def send(self, member: Member, call: Call) -> RawReply: ...


def header_number(value: str | None) -> int:
    """Read a number from a peer's header, or return 0 if it sent none or something else."""
    return int(value) if value and value.isascii() and value.isdigit() and len(value) < 19 else 0


def pause_after(outage: float) -> float:
    """Return the seconds before the next try at a member that has been away for so many.

    A restart is noticed at once, and a lasting fault costs a try every quarter of a minute.
    """
    return min(max(outage / 8, 0.5), 15)
