"""Every request is authenticated, limited, logged and counted here, before a route sees it."""

import asyncio
import re
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from memfhe.errors import BusyError, InputError, MemfheError, UnavailableError
from memfhe.protocol.messages.bodies import ID_PATTERN, SHUTTING_DOWN
from memfhe_services.scaffold.limits import rate_limit, read_body
from memfhe_services.scaffold.replies import problem_response
from memfhe_services.scaffold.service import Service

_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "DELETE"})


class Guard:
    """This ASGI middleware turns a stranger away before a byte of its body is kept."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service
        new_limit = partial(rate_limit, service.config.rate, burst=2 * service.config.rate)
        self._within_rate = defaultdict[str, Callable[[], bool]](new_limit)  # only known callers
        # Metrics count every stranger, but a flood of them must not push out the audit log.
        self._may_log_stranger = rate_limit(0.2, burst=100)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request, start, status = Request(scope, receive), time.perf_counter(), 0

        async def send_noting_status(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), *self._service.reply_headers]
            await send(message)

        try:
            await self._pass(request, send_noting_status)
        except Exception as error:
            if not isinstance(error, MemfheError):
                self._service.audit.crash(error)
            if not status:
                await (await problem_response(request, error))(scope, receive, send_noting_status)
        finally:
            self._record(request, status, time.perf_counter() - start)
        return None

    async def _pass(self, request: Request, send: Send) -> None:
        service, limit = self._service, 0
        if (caller := service.authenticate(request)) is not None:
            request.state.caller = caller
            if not self._within_rate[caller]():
                raise BusyError(f"more than {service.config.rate:g} requests a second")
            limit = min(service.body_limit(request), service.config.max_body_bytes)
        progress = partial(service.body_progress, request)
        try:
            with service.admit(request):
                body = await read_body(request, limit, service.config.read_seconds, progress)
                await self._app(request.scope, _replay(body, request.receive), send)
        except ClientDisconnect:
            raise InputError("the body was cut short") from None
        except asyncio.CancelledError:
            if not service.draining:
                raise
            raise UnavailableError(SHUTTING_DOWN) from None

    def _record(self, request: Request, status: int, seconds: float) -> None:
        # Only the route's template is recorded: a raw path is a stranger's text.
        route = getattr(request.scope.get("route"), "path", "other")
        method = request.method if request.method in _METHODS else "other"
        self._service.requests.labels(method, route, status).inc()
        self._service.request_seconds.labels(method, route).observe(seconds)
        if getattr(request.state, "idle", False):  # a long poll that ended with nothing
            return
        caller, problem = (getattr(request.state, name, None) for name in ("caller", "problem"))
        if caller or (problem and self._may_log_stranger()):
            query = getattr(request.state, "query", request.path_params.get("query_id")) or ""
            self._service.audit(
                "request",
                member=caller,
                peer=request.client and request.client.host,
                method=method,
                route=route,
                query=query if re.fullmatch(ID_PATTERN, query) else None,
                status=status,
                problem=problem,
                seconds=round(seconds, 4),
            )


def _replay(body: bytes, receive: Receive) -> Receive:
    pending: list[Message] = [{"type": "http.request", "body": body}]

    async def replayed() -> Message:
        return pending.pop() if pending else await receive()

    return replayed
