"""Keeping a service's kit at the newest revision: in the background, and at once on a hint."""

import asyncio
import logging
import time

from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from memfhe.errors import MemfheError, UnavailableError
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.transport.peers import Peers
from memfhe.protocol.transport.ways import LONGEST_WAIT, REVISION_HEADER, header_number, pause_after
from memfhe.tasks import in_background
from memfhe_services.scaffold.audit import AuditLog
from memfhe_services.scaffold.service import Service

_AFTER_OUTAGE = 2  # seconds, at least
_AFTER_REFUSAL = 30  # by the cloud, or by the kit of what the cloud sent

logger = logging.getLogger(__name__)


def keep_up(app: Starlette, service: Service, kit: Kit, peers: Peers) -> None:
    """Have the service take the kit's revisions for as long as it runs."""
    app.add_middleware(_RevisionHints, kit=kit, peers=peers)
    if kit.role != "cloud":  # which is where revisions come from
        service.chores.append(lambda: in_background(_follow(kit, peers, service.audit)))


class _RevisionHints:
    """This middleware is outside the guard, as a new member's first request is itself the hint."""

    def __init__(self, app: ASGIApp, kit: Kit, peers: Peers) -> None:
        self._app, self._kit, self._peers = app, kit, peers

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        hint = scope["type"] == "http" and header_number(Headers(scope=scope).get(REVISION_HEADER))
        if not hint:
            return await self._app(scope, receive, send)

        async def send_with_hint(message: Message) -> None:
            if message["type"] == "http.response.start" and "caller" in scope.get("state", ()):
                own = (REVISION_HEADER.encode(), b"%d" % self._kit.newest.revision)
                message["headers"] = [*message.get("headers", ()), own]
            await send(message)

        await self._peers.follower.hear_of(hint)
        return await self._app(scope, receive, send_with_hint)


async def _follow(kit: Kit, peers: Peers, audit: AuditLog) -> None:
    failing_since = 0.0
    noted = (kit.federation.revision, kit.federation.revision)
    while True:
        if noted != (now := (kit.federation.revision, kit.newest.revision)):
            waiting = kit.offered and kit.offered.revision
            audit("revision", revision=now[0], awaiting_consent=waiting)
            if waiting and kit.role == "party":
                logger.warning("%s", _request_for_consent(kit))
            noted = now
        try:
            await peers.follower.fetch(LONGEST_WAIT)
            pause, failing_since = 0.1, 0.0
        except UnavailableError:
            failing_since = failing_since or time.monotonic()
            pause = max(pause_after(time.monotonic() - failing_since), _AFTER_OUTAGE)
        except Exception as error:
            if not isinstance(error, MemfheError):
                audit.crash(error)
            pause = _AFTER_REFUSAL
        await asyncio.sleep(pause)


def _request_for_consent(kit: Kit) -> str:
    if not kit.is_listed_in(offered := kit.newest):
        return f"revision {offered.revision} no longer lists {kit.name}"
    found = kit.changes_to(offered, kit.federation)
    return (
        f"revision {offered.revision} awaits {kit.name}'s consent: it "
        f"{'; it '.join(change.text for change in found if change.weakens)}. "
        f"To review it, run `memfhe join --kit {kit.path}`"
    )
