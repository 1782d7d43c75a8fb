"""Requests that are held open until there is something to say."""

import asyncio
from collections.abc import Coroutine
from typing import TypeVar

from starlette.requests import Request
from starlette.responses import Response

from memfhe.errors import UnavailableError
from memfhe.protocol.messages.bodies import SHUTTING_DOWN
from memfhe.protocol.transport.ways import BINARY
from memfhe_services.scaffold.service import Service

T = TypeVar("T")

LONGEST_WAIT = 25  # seconds; proxies and routers drop a connection that is silent for long


async def held_open(request: Request, work: Coroutine[object, object, T]) -> T:
    """The result of `work`, which is cancelled if the caller hangs up or the service stops."""
    service: Service = request.app.state.service
    task = asyncio.create_task(work)
    ends = [asyncio.create_task(end) for end in (_hung_up(request), service.stopping.wait())]
    try:
        await asyncio.wait([task, *ends], return_when=asyncio.FIRST_COMPLETED)
        if task.done():
            return task.result()
    finally:
        for each in (task, *ends):
            each.cancel()
    request.state.idle = True
    raise UnavailableError(SHUTTING_DOWN)


def content_or_nothing(
    request: Request, content: bytes | None, media_type: str = BINARY
) -> Response:
    if content is None:
        request.state.idle = True  # not worth a line in the audit log
        return Response(status_code=204)
    return Response(content, media_type=media_type)


async def _hung_up(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
