"""These tasks end with the block that started them.

An `asyncio.TaskGroup` would wait for them instead, and wrap the block's own error in a group.
"""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from typing import Any


async def cancel(*tasks: asyncio.Task[Any]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


@asynccontextmanager
async def in_background(*work: Coroutine[Any, Any, Any]) -> AsyncIterator[list[asyncio.Task[Any]]]:
    tasks = list(map(asyncio.create_task, work))
    try:
        yield tasks
    finally:
        await cancel(*tasks)
