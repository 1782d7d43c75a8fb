"""Define the cloud's routes."""

import base64
from typing import Annotated

from fastapi import FastAPI, Request
from fastapi import Query as Parameter

from memfhe.protocol.members.kit import Kit
from memfhe.protocol.messages import bodies
from memfhe.protocol.transport.ways import NEEDED_HEADER, QUORUM_HEADER, header_number
from memfhe_services.cloud.relay_routes import relay_router, revisions_router
from memfhe_services.cloud.service import Cloud
from memfhe_services.cloud.store.queries import StoredQuery
from memfhe_services.scaffold import app
from memfhe_services.scaffold.config import CloudConfig
from memfhe_services.scaffold.replies import binary_body, problems

Wait = Annotated[float, Parameter(ge=0, le=25, description="Seconds to wait for a result.")]
Classes = Annotated[
    str,
    Parameter(
        pattern=bodies.CLASSES_PATTERN,
        description="Those that this party has, in hexadecimal, with a bit for each.",
    ),
]


def create_app(kit: Kit, config: CloudConfig) -> FastAPI:
    cloud = Cloud(kit, config)
    router = app.keys_router("An evaluation key", cloud.put_key, cloud.require_key)

    @router.put("/queries/{query_id}", responses=problems(404, 409))
    async def open_query(
        user: app.AnyUser, query_id: app.QueryId, terms: bodies.OpenQuery
    ) -> bodies.QueryStatus:
        """Open a query. Sending the same one again does no harm."""
        return _status(cloud, await cloud.open(user, query_id, terms))

    @router.get("/queries/{query_id}", responses=problems(404))
    async def get_query(
        user: app.AnyUser, query_id: app.QueryId, wait: Wait = 0
    ) -> bodies.QueryStatus:
        """Get your query's state and, once it is done, its encrypted labels."""
        return _status(cloud, await cloud.result(user, query_id, wait))

    @router.delete("/queries/{query_id}", status_code=204, responses=problems(404))
    async def delete_query(user: app.AnyUser, query_id: app.QueryId) -> None:
        """Cancel your query, or drop its result."""
        await cloud.delete(user, query_id)

    @router.post("/queries/{query_id}/close", responses=problems(404))
    async def close_query(user: app.AnyUser, query_id: app.QueryId) -> bodies.QueryStatus:
        """Stop waiting for votes before the deadline. The quorum still applies."""
        return _status(cloud, await cloud.close(user, query_id))

    @router.put(
        "/queries/{query_id}/vote",
        responses=problems(404, 409),
        openapi_extra=binary_body("A vote, in the memfhe-vote format."),
    )
    async def put_vote(
        party: app.AnyParty, query_id: app.QueryId, request: Request, classes: Classes
    ) -> bodies.VoteReceipt:
        """Vote as the calling party. The receipt means that the vote is on disk.

        The query then needs the quorum in your `memfhe-quorum` header, if that is more, and the
        votes of any parties that you list in `memfhe-needed`.
        """
        agreed = header_number(request.headers.get(QUORUM_HEADER))
        needed = [*filter(None, request.headers.get(NEEDED_HEADER, "").split(","))]
        query = await cloud.vote(party, query_id, await request.body(), classes, agreed, needed)
        return bodies.VoteReceipt(query_id=query_id, party=party, rows=query.terms.rows)

    @router.put(
        "/queries/{query_id}/digits",
        responses=problems(404, 409),
        openapi_extra=binary_body("Encrypted digits, in the memfhe-summed-digits format."),
    )
    async def put_digits(
        user: app.AnyUser, query_id: app.QueryId, request: Request
    ) -> bodies.QueryStatus:
        """Answer the masked sums of your hidden rows. The cloud takes one answer for a query."""
        return _status(cloud, await cloud.put_digits(user, query_id, await request.body()))

    description = "Picks the best of the parties' encrypted votes without seeing any of them."
    others = (relay_router(cloud, cloud.relay), revisions_router(cloud))
    return app.new_app(
        cloud, "memfhe cloud", description, router, *others, app.status_router(cloud)
    )


def _status(cloud: Cloud, query: StoredQuery) -> bodies.QueryStatus:
    return bodies.QueryStatus(
        id=query.id,
        state=query.state,
        counted=query.voters,
        missing=sorted(set(query.terms.parties) - set(query.voters)),
        seconds=query.seconds,
        result=None if query.result is None else base64.b64encode(query.result).decode(),
        reason=query.reason,
        # Not before the quorum is met, or a user could learn one party's classes.
        classes=bodies.pack_classes(query.classes if query.state == "done" else ()),
        progress=cloud.progress,
    )
