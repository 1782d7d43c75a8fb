"""Limits on what a caller may send: how often, how much, how deeply nested and how many rows."""

import asyncio
import io
import time
from collections.abc import Callable

from starlette.requests import Request

from memfhe.crypto.interface import Circuit
from memfhe.crypto.votes import Shape
from memfhe.errors import InputError, TooLargeError
from memfhe_services.scaffold.config import CloudConfig, PartyConfig
from memfhe_services.scaffold.outline import Outline


class RateLimit:
    """A token bucket for each caller. Callers are authenticated first, so they are few."""

    def __init__(self, rate: float, burst: float) -> None:
        self._rate, self._burst = rate, max(burst, 1)
        self._buckets: dict[str, tuple[float, float]] = {}

    def allows(self, caller: str) -> bool:
        now = time.monotonic()
        tokens, then = self._buckets.get(caller, (self._burst, now))
        tokens = min(self._burst, tokens + (now - then) * self._rate)
        if tokens >= 1:
            self._buckets[caller] = (tokens - 1, now)
        return tokens >= 1


async def read_body(
    request: Request, limit: int, values: int | None, pause: float, progress: Callable[[], object]
) -> bytes:
    """The whole body, refused as soon as it is announced or found to pass `limit` bytes.

    JSON is measured as it arrives, and refused once it is too deep or has more than `values`.
    """
    too_large = TooLargeError(f"the body is over the limit of {limit} bytes")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    is_json = "json" in request.headers.get("content-type", "").partition(";")[0].lower()
    body, outline = io.BytesIO(), Outline()
    try:
        async with asyncio.timeout(pause) as timer:
            async for chunk in request.stream():
                if not chunk:
                    continue
                if body.tell() + len(chunk) > limit:
                    raise too_large
                if is_json:
                    outline.feed(chunk)
                if values is not None and outline.commas >= values:
                    raise TooLargeError(f"the JSON is over the limit of {values} values")
                body.write(chunk)
                progress()
                timer.reschedule(asyncio.get_running_loop().time() + pause)
    except TimeoutError:
        raise InputError(f"the body stopped after {body.tell()} bytes") from None
    return body.getvalue()


def check_size(circuit: Circuit, shape: Shape, config: CloudConfig | PartyConfig) -> None:
    if not (block := circuit.rows_per_query(shape)):
        what = f"{getattr(shape, circuit.bounded_by)} {circuit.bounded_by}"
        raise InputError(f"the {circuit.name} circuit cannot serve {what}")
    most = min(block, config.max_block_rows) if circuit.in_blocks else config.max_rows
    if shape.rows > most:
        raise TooLargeError(f"a query may have {most} rows at most")
