"""The cloud's own scheduler and workers under real encryption, without the network around them."""

import asyncio
import tempfile
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from memfhe.arrays import Integers
from memfhe.crypto.circuits import circuit_named
from memfhe.crypto.interface import CircuitName, VotePart
from memfhe.crypto.keys import SecretKey
from memfhe.crypto.rehearsal import encrypted_queries
from memfhe.crypto.votes import Shape
from memfhe_services.cloud.local_workers import LocalWorkers
from memfhe_services.cloud.scheduler import Scheduler, Work, Workers
from memfhe_services.cloud.worker import KeyFile
from memfhe_services.scaffold.config import CloudConfig, available_cores

Votes = dict[str, list[bytes]]


class OfflineCloud:
    def __init__(self, shape: Shape, folder: Path, loop: asyncio.Runner, workers: Workers) -> None:
        self.shape, self._folder, self._loop = shape, folder, loop
        self.scheduler = Scheduler(workers)
        self._keys: dict[CircuitName, tuple[SecretKey, KeyFile]] = {}

    def decide(
        self, scores: Integers, labels: Integers, name: CircuitName = "tournament"
    ) -> tuple[Integers, float]:
        """The decrypted winners of votes of shape (parties, rows), and the cloud's seconds."""
        circuit, (secret, key) = circuit_named(name), self._keys_for(name)
        encrypted = encrypted_queries(circuit, secret.public, self.shape, scores, labels)
        with threadpool_limits(1, "blas"):  # or its threads still spin when the clock starts
            queries = [
                (shape, {party: circuit.split_vote(shape, vote) for party, vote in votes.items()})
                for shape, votes in encrypted
            ]

        async def decide_one(shape: Shape, votes: Votes) -> bytes:
            async def read(part: VotePart) -> bytes:
                return votes[part.party][part.index]

            plan = circuit.plan(shape, list(votes))
            plan.update(votes, closed=True)
            return await self.scheduler.decide(Work(plan, shape, key, read))

        async def decide_all() -> list[bytes]:
            return await asyncio.gather(*(decide_one(*query) for query in queries))

        began = time.perf_counter()
        results = self._loop.run(decide_all())
        seconds = time.perf_counter() - began
        winners = map(secret.decrypt_labels, (shape for shape, _ in queries), results)
        return np.concatenate(list(winners)), seconds

    def warm_up(self, name: CircuitName) -> None:
        """Give every worker a job, so that each has unpacked the key."""
        if name not in self._keys:
            cores = available_cores()
            votes = np.zeros((2, 2 * cores) if name == "tournament" else (2 + cores, 1), int)
            self.decide(votes, votes, name)

    def _keys_for(self, name: CircuitName) -> tuple[SecretKey, KeyFile]:
        if name not in self._keys:
            secret, evaluation = circuit_named(name).generate_keys(self.shape, "0" * 64)
            (path := self._folder / f"{name}.key").write_bytes(evaluation.to_bytes())
            self._keys[name] = secret, KeyFile(name, secret.public.id, path)
        return self._keys[name]


@contextmanager
def offline_cloud(shape: Shape) -> Iterator[OfflineCloud]:
    """Fresh keys, and a worker on each core."""
    with tempfile.TemporaryDirectory(prefix="memfhe-") as folder, asyncio.Runner() as loop:
        workers = LocalWorkers(shape, available_cores(), CloudConfig.job_seconds)
        stack, cloud = AsyncExitStack(), OfflineCloud(shape, Path(folder), loop, workers)
        loop.run(stack.enter_async_context(workers.running(cloud.scheduler.dispatch)))
        try:
            loop.run(workers.warm_up())
            yield cloud
        finally:
            loop.run(stack.aclose())
