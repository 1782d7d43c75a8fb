"""Limit what a caller may send: how often, how much, how deeply nested and how many rows."""

import asyncio
import io
import math
from collections.abc import Callable

from pyrate_limiter import Duration, Rate, RateItem, StateBucket
from starlette.requests import Request

from memfhe.crypto.interface import Circuit
from memfhe.crypto.votes import Shape
from memfhe.errors import InputError, TooLargeError
from memfhe_services.scaffold.config import CloudConfig, PartyConfig
from memfhe_services.scaffold.outline import Outline


def rate_limit(per_second: float, burst: float) -> Callable[[], bool]:
    """Make a function that counts one request, and says whether the rate allows it."""
    rate = Rate(math.ceil(per_second * 3600), Duration.HOUR, burst=max(int(burst), 1))
    bucket = StateBucket([rate])  # a `Limiter` around it would start a thread for each caller
    return lambda: bucket.put(RateItem("", bucket.now())) is True  # type: ignore[no-untyped-call]


async def read_body(
    request: Request, limit: int, pause: float, progress: Callable[[], object]
) -> bytes:
    """Read the whole body, but refuse it once it is announced or found to pass `limit` bytes.

    JSON is measured as it arrives, and refused once it is too deep.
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
    most = min(block, config.max_block_rows) if circuit.packs_rows else config.max_rows
    if shape.rows > most:
        raise TooLargeError(f"a query may have {most} rows at most")
