"""By these routes the cloud passes sealed requests and revisions between members."""

import asyncio
from collections.abc import Coroutine
from typing import Annotated, Any, TypeVar, cast

from fastapi import APIRouter, Path, Query, Request, Response

from memfhe.errors import ForbiddenError, NotFoundError, UnavailableError
from memfhe.protocol.members.federation import NAME_PATTERN, Federation, Member
from memfhe.protocol.messages.bodies import ID_PATTERN, SHUTTING_DOWN
from memfhe.protocol.transport import ways
from memfhe.protocol.transport.sealing import Label
from memfhe.tasks import in_background
from memfhe_services.cloud.relay import Relay
from memfhe_services.scaffold.app import AnyParty, guarded_router
from memfhe_services.scaffold.replies import binary_body, gives, problems
from memfhe_services.scaffold.service import MemberService

Wait = Annotated[float, Query(ge=0, le=ways.LONGEST_WAIT, description="Seconds to wait for one.")]
PartyName = Annotated[
    str, Path(pattern=NAME_PATTERN, description="An outbound party.", examples=["lab"])
]
Instance = Annotated[str, Query(max_length=64, description="Random, for each start of a service.")]
RequestId = Annotated[str, Path(pattern=ID_PATTERN, examples=["7b" * 16])]

T = TypeVar("T")

_TICK_SECONDS = 0.25


def relay_router(cloud: MemberService, relay: Relay) -> APIRouter:
    router = guarded_router()

    def outbound(name: str) -> Member:
        party = cloud.kit.federation.parties.get(name)
        if party is None or not party.outbound:
            raise NotFoundError(f"it knows no outbound party {name!r:.70}")
        return party

    @router.post(
        "/parties/{party}/requests",
        response_class=Response,
        responses=gives("The party's sealed reply.") | problems(404, 409),
        openapi_extra=binary_body("A request, in the memfhe-sealed-request format."),
    )
    async def relay_request(party: PartyName, request: Request) -> Response:
        """Pass a sealed request to an outbound party, and wait for its reply."""
        recipient, content = outbound(party), await request.body()
        label = Label.read(content)
        if (label.sender, label.party) != (request.state.caller, party):
            raise ForbiddenError("the request's label names another sender or party")
        request.state.query = label.query_id
        reply = await _held_open(request, relay.pass_on(recipient, label.id, content))
        return Response(reply, media_type=ways.BINARY)

    @router.get(
        "/requests",
        response_class=Response,
        responses=gives("A sealed request.") | _NOTHING | problems(404, 409),
    )
    async def take_request(
        party: AnyParty, request: Request, wait: Wait = 0, instance: Instance = ""
    ) -> Response:
        """As an outbound party, take your next request."""
        content = await _held_open(request, relay.take(outbound(party), wait, instance))
        return _content_or_nothing(request, content)

    @router.put(
        "/replies/{request_id}",
        status_code=204,
        responses=problems(404),
        openapi_extra=binary_body("The sealed reply."),
    )
    async def put_reply(party: AnyParty, request_id: RequestId, request: Request) -> None:
        """As an outbound party, answer a request that you took."""
        relay.answer(outbound(party), request_id, await request.body())

    return router


def revisions_router(cloud: MemberService) -> APIRouter:
    router, kit = guarded_router(), cloud.kit

    async def later_than(known: int, wait: float) -> bytes | None:
        for _ in range(round(wait / _TICK_SECONDS)):  # `join` changes the file too, so watch that
            if kit.newest.revision > known:
                break
            await asyncio.sleep(_TICK_SECONDS)
        newest = kit.newest
        return await asyncio.to_thread(newest.to_json) if newest.revision > known else None

    @router.get(
        "/federation",
        response_class=Response,
        responses=gives("The federation file.", ways.JSON) | _NOTHING,
    )
    async def get_federation(request: Request, wait: Wait = 0) -> Response:
        """Get the newest revision, if it is later than that in your `memfhe-revision` header."""
        known = ways.header_number(request.headers.get(ways.REVISION_HEADER))
        return _content_or_nothing(
            request, await _held_open(request, later_than(known, wait)), ways.JSON
        )

    @router.put(
        "/federation",
        status_code=204,
        openapi_extra=binary_body("A federation file that the organiser has signed."),
    )
    async def put_federation(request: Request) -> None:
        """Publish a revision. Its signature is what counts, so any member may bring it."""
        content = await request.body()
        await asyncio.to_thread(lambda: kit.receive(Federation.from_json(content, "the body")))
        cloud.audit("revision", revision=kit.newest.revision, member=request.state.caller)

    return router


async def _held_open(request: Request, work: Coroutine[object, object, T]) -> T:
    """Await `work`, but cancel it if the caller hangs up or the service stops."""

    async def hung_up() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    async with in_background(work, hung_up(), request.app.state.service.stopping.wait()) as tasks:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        if tasks[0].done():
            return cast(T, tasks[0].result())
    request.state.idle = True
    raise UnavailableError(SHUTTING_DOWN)


def _content_or_nothing(
    request: Request, content: bytes | None, media_type: str = ways.BINARY
) -> Response:
    if content is None:
        request.state.idle = True  # not worth a line in the audit log
        return Response(status_code=204)
    return Response(content, media_type=media_type)


_NOTHING: dict[int | str, dict[str, Any]] = {204: {"description": "None came in time."}}
