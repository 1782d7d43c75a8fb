"""Limits on what a caller may send: how often, how much and how deeply nested."""

import asyncio
import re
import time

import numpy as np
from starlette.requests import Request

from memfhe.errors import InputError, TooLargeError
from memfhe_services.config import MAX_JSON_DEPTH

_ESCAPE = re.compile(rb"\\.", re.DOTALL)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))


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


async def read_body(request: Request, limit: int, pause: float) -> bytes:
    """The whole body, refused as soon as it is announced or found to pass `limit`."""
    too_large = TooLargeError(f"the body is over the limit of {limit} bytes")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    chunks, size = [], 0
    try:
        async with asyncio.timeout(pause) as timer:
            async for chunk in request.stream():
                chunks.append(chunk)
                if (size := size + len(chunk)) > limit:
                    raise too_large
                timer.reschedule(asyncio.get_running_loop().time() + pause)
    except TimeoutError:
        raise InputError(f"the body stopped after {size} bytes") from None
    return b"".join(chunks)


def check_nesting(document: bytes) -> None:
    """Refuse deep JSON before a recursive parser meets it."""
    marks = np.frombuffer(_ESCAPE.sub(b"", document).translate(None, _NOT_STRUCTURE), np.uint8)
    marks = marks[~np.logical_xor.accumulate(marks == ord('"'))]  # less what is inside strings
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    if steps.cumsum(dtype=np.int32).max(initial=0) > MAX_JSON_DEPTH:
        raise InputError(f"the JSON is nested more than {MAX_JSON_DEPTH} deep")
