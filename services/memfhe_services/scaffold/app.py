"""Build a service's FastAPI app, with the routes that all of them have."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Annotated, Any

from fastapi import APIRouter, Depends, FastAPI, Path, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.responses import JSONResponse, PlainTextResponse

from memfhe import __version__
from memfhe.crypto.names import ArgminName
from memfhe.errors import ForbiddenError, UnavailableError
from memfhe.protocol.members.federation import Role
from memfhe.protocol.messages.bodies import ID_PATTERN, Health, KeyReceipt, MemberStatus, Problem
from memfhe_services.scaffold import replies
from memfhe_services.scaffold.guard import Guard
from memfhe_services.scaffold.revisions import keep_up
from memfhe_services.scaffold.service import MemberService, Service

_BEARER = "HTTPBearer"
# FastAPI would give requests and errors' messages to any OpenTelemetry that the host has set up.
_NO_TELEMETRY: Any = dict.fromkeys(("tracing", "metrics", "logs", "auto_configure"), False)


def guarded_router(prefix: str = "/v1") -> APIRouter:
    responses = replies.problems(400, 401, 403, 413, 422, 429, 500, 503)
    return _router(prefix, responses)


def _router(prefix: str, responses: dict[int | str, dict[str, Any]]) -> APIRouter:
    return APIRouter(
        prefix=prefix, responses=responses, generate_unique_id_function=lambda r: r.name
    )


def caller_with(role: Role) -> Any:
    """Make a dependency that gives the caller's name, and refuses any other role."""

    async def authorise(request: Request) -> str:
        service: MemberService = request.app.state.service
        if service.kit.federation.member(request.state.caller).role != role:
            raise ForbiddenError(f"only a {role} may do this")
        return str(request.state.caller)

    return Depends(authorise)


_ID = Path(pattern=ID_PATTERN, description="Random; the user chooses it.", examples=["5e" * 16])
QueryId = Annotated[str, _ID]
KeyId = Annotated[str, Path(pattern="^[0-9a-f]{64}$", examples=["9f" * 32])]
AnyUser = Annotated[str, caller_with("user")]
AnyParty = Annotated[str, caller_with("party")]


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        service: Service = self.state.service
        return service.with_examples(self._public_document())

    async def serve_document(self, request: Request) -> Response:
        """Serve the document, with examples of the federation only for a caller with a token."""
        document = self._public_document()
        if hasattr(request.state, "caller"):  # the examples may need a model to be loaded
            document = await asyncio.to_thread(self.state.service.with_examples, document)
        return JSONResponse(document)

    def _public_document(self) -> dict[str, Any]:
        document = super().openapi()
        document["components"]["schemas"][Problem.__name__] = Problem.model_json_schema()
        # The guard has checked the token by the time a route runs, so no route declares it.
        document["components"]["securitySchemes"] = {_BEARER: {"type": "http", "scheme": "bearer"}}
        for operations in document["paths"].values():
            for operation in operations.values():
                if "401" in operation["responses"]:
                    operation["security"] = [{_BEARER: []}]
        return document


def new_app(service: Service, title: str, description: str, *routers: APIRouter) -> FastAPI:
    app = _App(
        title=title,
        description=description,
        version=__version__,
        openapi_url=None,  # and so none of FastAPI's pages, which load scripts from outside
        telemetry=_NO_TELEMETRY,
        redirect_slashes=False,
        exception_handlers=dict.fromkeys(replies.EXPECTED_ERRORS, replies.problem_response),
    )
    app.state.service = service
    app.add_route("/openapi.json", app.serve_document, include_in_schema=False)
    app.add_middleware(Guard, service=service)
    if isinstance(service, MemberService):
        keep_up(app, service, service.kit, service.peers)
    for router in (*routers, *_operating_routers(service)):
        app.router.routes += router.routes  # `include_router` would match each request twice
    return app


def keys_router(
    kind: str,
    put: Callable[[str, str, ArgminName, bytes], Awaitable[object]],
    require: Callable[[str, str], Awaitable[object]],
) -> APIRouter:
    router, body = guarded_router(), replies.binary_body(f"{kind}, in its circuit's format.")

    @router.put("/keys/{key_id}", responses=replies.problems(409), openapi_extra=body)
    async def put_key(
        user: AnyUser, key_id: KeyId, request: Request, circuit: ArgminName
    ) -> KeyReceipt:
        """Give this member one of your keys. It keeps a few for each user."""
        await put(user, key_id, circuit, await request.body())
        return KeyReceipt(key_id=key_id)

    @router.get("/keys/{key_id}", responses=replies.problems(404))
    async def get_key(user: AnyUser, key_id: KeyId) -> KeyReceipt:
        """Find out whether this member holds one of your keys."""
        await require(user, key_id)
        return KeyReceipt(key_id=key_id)

    return router


def status_router(service: MemberService) -> APIRouter:
    router = guarded_router()

    @router.get("/status")
    async def get_status() -> MemberStatus:
        """Get this member's readiness, settings digest and federation revision."""
        federation, offered = service.kit.federation, service.kit.offered
        return MemberStatus(
            name=service.kit.name,
            settings=federation.settings.digest,
            revision=federation.revision,
            circuits=list(service.circuits),
            hides_rows=service.kit.newest.hiding is not None,
            awaiting_consent=offered.revision if offered and service.kit.role == "party" else None,
            problem=await service.problem(),
            advice=await service.advice(),
            epsilon=service.epsilon,
            refuses=await service.refuses(),
        )

    return router


def _operating_routers(service: Service) -> tuple[APIRouter, APIRouter]:
    probes, guarded = _router("", replies.problems(403, 413)), guarded_router("")

    @probes.get("/healthz")
    async def get_health() -> Health:
        """Check that the process is alive."""
        return Health()

    @probes.get("/readyz", responses=replies.problems(503))
    async def get_readiness() -> Health:
        """Check that the service can take work."""
        if await service.problem():
            raise UnavailableError("not ready; `memfhe status` says why")
        return Health()

    @guarded.get("/metrics", response_class=PlainTextResponse)
    async def get_metrics() -> Response:
        """Get the Prometheus metrics. The configured metrics token also opens them."""
        return Response(generate_latest(service.registry), media_type=CONTENT_TYPE_LATEST)

    return probes, guarded
