"""What the scheduler needs from a pool of workers."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import Protocol

from memfhe_services.cloud.worker import Order


class WorkerLost(Exception):
    """The worker died or hung, and the job can be tried again."""


class Workers(Protocol):
    @property
    def slots(self) -> int:
        """How many jobs can run at once, at present."""

    def running(self, on_change: Callable[[], None]) -> AbstractAsyncContextManager[None]:
        """Keep the pool going, and report whenever `slots` may have changed."""

    async def run(self, order: Order) -> bytes: ...
