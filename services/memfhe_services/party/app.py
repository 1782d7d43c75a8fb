"""A party's routes."""

from fastapi import FastAPI

from memfhe.protocol.kit import Kit
from memfhe.protocol.messages import VoteReceipt, VoteRequest
from memfhe_services.app import AnyUser, QueryId, guarded_router, new_app, status_router
from memfhe_services.config import PartyConfig
from memfhe_services.party.service import PartyService
from memfhe_services.replies import problems


def create_app(kit: Kit, config: PartyConfig) -> FastAPI:
    party, router = PartyService(kit, config), guarded_router()

    @router.post("/queries/{query_id}/vote", responses=problems(404, 409))
    async def request_vote(user: AnyUser, query_id: QueryId, request: VoteRequest) -> VoteReceipt:
        """Have this party vote on rows. The vote goes to the cloud; you get only a receipt."""
        await party.vote(user, query_id, request)
        return VoteReceipt(query_id=query_id, party=kit.name, rows=len(request.rows))

    description = (
        "Scores a user's rows with this party's model, and sends the cloud an encrypted vote."
    )
    return new_app(party, "memfhe party", description, router, status_router(party))
