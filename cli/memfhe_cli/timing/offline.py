"""The cloud's own scheduler and workers run here under real encryption, without the network."""

import asyncio
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from memfhe.arrays import Integers
from memfhe.crypto.circuits import circuit_named, installed_circuits
from memfhe.crypto.interface import Plan, VotePart
from memfhe.crypto.keys import SecretKey
from memfhe.crypto.names import DEFAULT_NAME, ArgminName, CircuitName
from memfhe.crypto.rehearsal import Parts, Task, encrypted_tasks, inputs_from
from memfhe.crypto.votes import Shape
from memfhe_services.cloud.local_workers import LocalWorkers
from memfhe_services.cloud.scheduler import Scheduler, Work, Workers
from memfhe_services.cloud.worker import KeyFile
from memfhe_services.scaffold.config import CloudConfig, available_cores


class OfflineCloud:
    def __init__(self, shape: Shape, folder: Path, loop: asyncio.Runner, workers: Workers) -> None:
        self.shape, self._folder, self._loop = shape, folder, loop
        self.scheduler = Scheduler(workers)
        self._keys: dict[ArgminName, tuple[SecretKey, KeyFile]] = {}
        self._warm: set[ArgminName] = set()

    def decide(
        self, scores: Integers, labels: Integers, name: ArgminName = DEFAULT_NAME
    ) -> tuple[Integers, float]:
        """Return the winners of votes of shape (parties, rows), and the cloud's seconds."""
        circuit, secret = circuit_named(name), self.secret_key(name)
        with threadpool_limits(1, "blas"):  # or its threads still spin when the clock starts
            tasks = list(encrypted_tasks(circuit, secret.public, self.shape, scores, labels))
        results, seconds = self.run(tasks, name)
        winners = map(secret.decrypt_labels, (shape for _, shape, _ in tasks), results)
        return np.concatenate(list(winners)), seconds

    def run(self, tasks: Sequence[Task], name: CircuitName) -> tuple[list[bytes], float]:
        """Run some plans side by side, and return their results and the seconds for them all."""
        key = None
        if any(plan.needs_key for plan, _, _ in tasks):
            key = replace(self._keys_for(circuit_named(name).keys_of)[1], circuit=name)

        async def run_one(plan: Plan, shape: Shape, parts: Parts) -> bytes:
            async def read(inputs: Sequence[VotePart | bytes]) -> list[bytes]:
                return inputs_from(parts, inputs)

            plan.update(parts, closed=True)
            return await self.scheduler.decide(Work(plan, shape, key, read))

        async def run_all() -> list[bytes]:
            return await asyncio.gather(*(run_one(*task) for task in tasks))

        began = time.perf_counter()
        return self._loop.run(run_all()), time.perf_counter() - began

    def secret_key(self, name: ArgminName) -> SecretKey:
        return self._keys_for(name)[0]

    def warm_up(self, name: ArgminName) -> None:
        """Give every worker a job, so that each has unpacked the key."""
        if name not in self._warm:
            self._warm.add(name)
            cores, packs_rows = available_cores(), circuit_named(name).packs_rows
            votes = np.zeros((2 + cores, 1) if packs_rows else (2, 2 * cores), int)
            self.decide(votes, votes, name)

    def _keys_for(self, name: ArgminName) -> tuple[SecretKey, KeyFile]:
        if name not in self._keys:
            secret, evaluation = circuit_named(name).generate_keys(self.shape, "0" * 64)
            (path := self._folder / f"{name}.key").write_bytes(evaluation.to_bytes())
            self._keys[name] = secret, KeyFile(name, secret.public.id, path)
        return self._keys[name]


@contextmanager
def offline_cloud(shape: Shape) -> Iterator[OfflineCloud]:
    """Run a cloud with fresh keys, and a worker on each core."""
    with tempfile.TemporaryDirectory(prefix="memfhe-") as folder, asyncio.Runner() as loop:
        ahead = [circuit.name for circuit in installed_circuits()]
        workers = LocalWorkers(shape, available_cores(), CloudConfig.job_seconds, ahead)
        stack, cloud = AsyncExitStack(), OfflineCloud(shape, Path(folder), loop, workers)
        loop.run(stack.enter_async_context(workers.running(cloud.scheduler.dispatch)))
        try:
            loop.run(workers.warm_up())
            yield cloud
        finally:
            loop.run(stack.aclose())
