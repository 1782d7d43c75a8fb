"""Define a party's routes."""

import asyncio

from fastapi import FastAPI, Request, Response

from memfhe.protocol.members.kit import Kit
from memfhe.protocol.messages.bodies import VoteReceipt
from memfhe.protocol.transport.ways import JSON
from memfhe_services.party.outbound import Link
from memfhe_services.party.service import PartyService
from memfhe_services.scaffold.app import AnyUser, QueryId, keys_router, new_app, status_router
from memfhe_services.scaffold.config import PartyConfig
from memfhe_services.scaffold.replies import binary_body, gives, problems


def create_app(kit: Kit, config: PartyConfig) -> FastAPI:
    party = PartyService(kit, config)
    router = keys_router("A public key", party.put_key, party.key)

    @router.post(
        "/queries/{query_id}/block",
        responses=problems(404, 409),
        openapi_extra=binary_body("Rows, in the memfhe-rows format."),
    )
    async def request_block_vote(user: AnyUser, query_id: QueryId, request: Request) -> VoteReceipt:
        """Have this party vote on rows, under a public key that you have given it.

        The vote goes to the cloud, and you get only a receipt.
        """
        return await party.vote_on_block(user, query_id, await request.body())

    @router.post(
        "/queries/{query_id}/hidden",
        responses=problems(404, 409),
        openapi_extra=binary_body("Encrypted rows, in the memfhe-hidden-rows format."),
    )
    async def request_hidden_vote(
        user: AnyUser, query_id: QueryId, request: Request
    ) -> VoteReceipt:
        """Have this party vote on rows that it cannot read."""
        return await party.vote_on_hidden(user, query_id, await request.body())

    @router.get("/federation", response_class=Response, responses=gives("The file.", JSON))
    async def get_federation(user: AnyUser) -> Response:
        """Get this party's newest revision, if your cloud does not have it."""
        return Response(await asyncio.to_thread(kit.newest.to_json), media_type=JSON)

    description = (
        "Scores a user's rows with this party's model, and sends the cloud an encrypted vote."
    )
    app = new_app(party, "memfhe party", description, router, status_router(party))
    if kit.member.outbound:
        party.link = Link(party, app)
        party.chores.append(party.link.running)
    return app
