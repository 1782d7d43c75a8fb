"""Run the cloud's jobs on a Dask cluster, whose workers may come and go."""

import asyncio
import logging
import os
import re
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import replace
from itertools import compress, starmap
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, Security, WorkerPlugin, get_worker
from distributed.client import FutureCancelledError

from memfhe.tasks import in_background
from memfhe_services.cloud.cluster import check_scheduler_address, tls_files
from memfhe_services.cloud.worker import WorkerTask, run_task
from memfhe_services.scaffold.children import ChildLost

_POLL_SECONDS = 0.5
_SILENT_SECONDS = 10
_KEYS_ON_CLUSTER = 16

logger = logging.getLogger(__name__)

# Closing Dask's client while it looks for its scheduler cancels that, which it logs as a failure.
logging.getLogger("distributed.client").addFilter(
    lambda record: not (record.exc_info and record.exc_info[0] is asyncio.CancelledError)
)


class _KeyPlugin(WorkerPlugin):
    """The scheduler gives a plugin to every worker once, including those that join later."""

    idempotent = True

    def __init__(self, key_id: str, content: bytes) -> None:
        self.name, self.content = key_id, content


def _run_on_worker(task: WorkerTask) -> bytes:
    plugin = get_worker().plugins.get(task.key.id)
    if not isinstance(plugin, _KeyPlugin):  # it joined just as the key was being handed out
        raise ChildLost
    return run_task(task, lambda: plugin.content)


def _keys_on_scheduler(dask_scheduler: Any) -> list[str]:
    """List the keys that an earlier run of the cloud has left on the scheduler."""
    return [name for name in dask_scheduler.worker_plugins if re.fullmatch("[0-9a-f]{64}", name)]


async def _replace_hung(client: Any, overdue: Any) -> None:
    """Restart the worker that holds an overdue job, or else any that keeps a key from arriving."""

    async def is_hung(worker: str, jobs: Collection[str]) -> bool:
        if overdue is not None:
            return overdue.key in jobs
        with suppress(TimeoutError):
            await asyncio.wait_for(client.run(os.getpid, workers=[worker]), _SILENT_SECONDS)
            return False
        return True

    held = await client.processing()
    verdicts = await asyncio.gather(*starmap(is_hung, held.items()))
    if overdue is not None:
        await client.cancel(overdue)  # the cloud's scheduler runs it again, and counts the tries
    if hung := list(compress(held, verdicts)):
        await client.restart_workers(hung, timeout=2 * _SILENT_SECONDS, raise_for_error=False)


class DaskWorkers:
    def __init__(self, address: str, credentials: Path, job_seconds: float) -> None:
        self._job_seconds = job_seconds
        self._address = check_scheduler_address(address)
        authority, certificate, key = tls_files(credentials)
        self._security = Security(
            tls_ca_file=authority,
            tls_client_cert=certificate,
            tls_client_key=key,
            require_encryption=True,
        )
        self.slots = 0
        self._client: Any = None
        self._sent_keys: list[str] = []  # the least recently used first
        self._jobs_by_key: Counter[str] = Counter()
        self._sending = asyncio.Lock()

    @property
    def lacking(self) -> bool:
        return not self.slots

    def wake(self) -> None:
        """Do nothing, since a cluster's workers are started by others."""

    def running(self, on_change: Callable[[], None]) -> AbstractAsyncContextManager[object]:
        """Start without waiting, since the cloud takes votes while its cluster is away."""
        return in_background(self._stay_connected(on_change))

    async def run(self, task: WorkerTask) -> bytes:
        client = self._client
        if client is None or client.status != "running":
            self.slots = 0
            raise ChildLost
        self._jobs_by_key[task.key.id] += 1
        future = None
        try:
            async with asyncio.timeout(self._job_seconds):
                await self._send_key(client, task.key.id, task.key.path)
                # Dask itself runs a job again when its worker dies.
                future = client.submit(_run_on_worker, replace(task, threads=1), pure=False)
                result: bytes = await future
                return result
        except (OSError, KilledWorker, FutureCancelledError, ChildLost) as error:
            if isinstance(error, TimeoutError):
                with suppress(Exception):  # the scheduler may be what has gone
                    await asyncio.wait_for(_replace_hung(client, future), 4 * _SILENT_SECONDS)
            await asyncio.sleep(2 * _POLL_SECONDS)  # time to notice what has become of the cluster
            raise ChildLost from error
        finally:
            self._jobs_by_key -= Counter([task.key.id])

    async def _send_key(self, client: Any, key_id: str, key_file: Path) -> None:
        async with self._sending:
            if key_id in self._sent_keys:
                self._sent_keys.remove(key_id)
            else:
                content = await asyncio.to_thread(key_file.read_bytes)
                await client.register_plugin(_KeyPlugin(key_id, content))
            self._sent_keys.append(key_id)
            for old in self._sent_keys[:-_KEYS_ON_CLUSTER]:
                if old not in self._jobs_by_key:
                    self._sent_keys.remove(old)
                    await client.unregister_worker_plugin(old)

    async def _stay_connected(self, on_change: Callable[[], None]) -> None:
        while True:
            try:
                await self._watch_one_scheduler(on_change)
            except Exception as error:  # Dask raises many kinds while a scheduler is away
                logger.warning("no Dask scheduler at %s: %r", self._address, error)
            await asyncio.sleep(_POLL_SECONDS)

    async def _watch_one_scheduler(self, on_change: Callable[[], None]) -> None:
        client: Any = Client(
            self._address,
            security=self._security,
            asynchronous=True,
            set_as_default=False,
            timeout=_SILENT_SECONDS,
        )
        try:
            await client
            self._sent_keys = await client.run_on_scheduler(_keys_on_scheduler)
            self._client = client
            first = (await client.scheduler.identity())["id"]
            while True:
                async with asyncio.timeout(_SILENT_SECONDS):
                    if (await client.scheduler.identity())["id"] != first:
                        return  # it has restarted, and has none of our keys
                    self.slots = sum((await client.nthreads()).values())
                on_change()
                await asyncio.sleep(_POLL_SECONDS)
        finally:
            self._client, self.slots = None, 0
            with suppress(Exception):
                await asyncio.wait_for(client.close(), 2)
