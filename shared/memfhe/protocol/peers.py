"""Calling other members: TLS, tokens, time-outs and retries. httpx's errors end here."""

import asyncio
import ssl
from collections import defaultdict
from typing import TypeVar

import httpx
from pydantic import BaseModel, ValidationError
from tenacity import (
    AsyncRetrying,
    RetryCallState,
    retry_if_exception_type,
    wait_exponential,
    wait_random,
)

from memfhe.errors import BusyError, MemfheError, UnavailableError
from memfhe.protocol.federation import Member
from memfhe.protocol.kit import Kit
from memfhe.protocol.messages import Reply
from memfhe.protocol.problems import from_reply

R = TypeVar("R", bound=Reply)

_CONNECT_SECONDS = 5
_SMALL_REPLY = 1 << 18


class Peers:
    """One member's connections to the others."""

    def __init__(self, kit: Kit, transport: httpx.AsyncBaseTransport | None = None) -> None:
        self._kit = kit
        trust = ssl.create_default_context(cadata=kit.federation.authority)
        trust.minimum_version = ssl.TLSVersion.TLSv1_3
        # A client for each member: one pool would scan every connection on every request.
        self._clients: defaultdict[str, httpx.AsyncClient] = defaultdict(
            lambda: httpx.AsyncClient(
                verify=trust,
                transport=transport,
                trust_env=False,
                timeout=httpx.Timeout(None, connect=_CONNECT_SECONDS),  # `call` bounds the whole
                limits=httpx.Limits(max_connections=None),
            )
        )

    async def aclose(self) -> None:
        for client in self._clients.values():
            await client.aclose()

    async def call(
        self,
        member: Member,
        request: str,
        reply: type[R],
        body: BaseModel | bytes | None = None,
        *,
        timeout: float,
        patience: float = 0,
        reply_bytes: int = _SMALL_REPLY,
    ) -> R:
        """Send a request such as "PUT /v1/...". All of them are safe to repeat.

        A busy member is tried again until `timeout`, and an unavailable one until `patience`.
        """

        def give_up(state: RetryCallState) -> bool:
            busy = state.outcome is not None and isinstance(state.outcome.exception(), BusyError)
            elapsed = (state.seconds_since_start or 0) + state.upcoming_sleep
            return elapsed >= (timeout if busy else min(patience, timeout))

        retrying = AsyncRetrying(
            retry=retry_if_exception_type((BusyError, UnavailableError)),
            wait=wait_exponential(0.1, max=2) + wait_random(0, 0.1),
            stop=give_up,
            reraise=True,
        )
        try:
            async with asyncio.timeout(timeout):
                content: bytes = await retrying(self._send, member, request, body, reply_bytes)
        except TimeoutError:
            raise UnavailableError(f"{member.name} did not answer in {timeout:.3g} s") from None
        try:
            return reply.model_validate_json(content or b"{}")
        except ValidationError:
            raise MemfheError(f"{member.name} sent a reply outside the protocol") from None

    async def _send(
        self, member: Member, request: str, body: BaseModel | bytes | None, reply_bytes: int
    ) -> bytes:
        method, path = request.split()
        headers = {"authorization": f"Bearer {self._kit.token_for(member.name)}"}
        if isinstance(body, BaseModel):
            body, headers["content-type"] = body.model_dump_json().encode(), "application/json"
        elif body is not None:
            headers["content-type"] = "application/octet-stream"
        content = bytearray()
        try:
            async with self._clients[member.identity_key].stream(
                method,
                f"{member.address}{path}",
                content=body,
                headers=headers | {"accept-encoding": "identity"},
                extensions={"sni_hostname": member.tls_name},
            ) as response:
                async for chunk in response.aiter_raw():
                    content += chunk
                    if len(content) > reply_bytes:
                        raise MemfheError(f"{member.name} sent more than {reply_bytes} bytes")
        except (httpx.TransportError, ssl.SSLError) as error:
            raise _translate(error, member) from None
        if not response.is_success:
            raise from_reply(member.name, response.status_code, bytes(content))
        return bytes(content)


def _translate(error: BaseException, member: Member) -> MemfheError:
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return MemfheError(f"{member.name}'s certificate is refused: {cause.verify_message}")
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout):
        return UnavailableError(f"{member.name} cannot be reached at {member.address}")
    return UnavailableError(f"the connection to {member.name} broke")
