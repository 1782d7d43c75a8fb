"""Real encryption and the cloud's own tournament, without the network around them."""

import asyncio
import tempfile
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits

from memfhe.arrays import Integers
from memfhe.crypto.keys import generate_keys
from memfhe.crypto.lwe import Ciphertexts
from memfhe.crypto.votes import VoteLayout
from memfhe_services.cloud.local_workers import LocalWorkers
from memfhe_services.cloud.referee import Contest, Referee
from memfhe_services.cloud.tournament import Tournament
from memfhe_services.config import available_cores


class Arena:
    def __init__(
        self, layout: VoteLayout, folder: Path, loop: asyncio.Runner, referee: Referee
    ) -> None:
        self._layout, self._loop, self._referee = layout, loop, referee
        self._secret, evaluation = generate_keys(layout, settings="0" * 64)
        self._key_file = folder / "evaluation.key"
        self._key_file.write_bytes(evaluation.to_bytes())

    def decide(self, scores: Integers, labels: Integers) -> tuple[Integers, float]:
        """The decrypted winners of votes of shape (parties, rows), and the cloud's seconds."""
        public = self._secret.public
        with threadpool_limits(1, "blas"):  # or its threads still spin when the clock starts
            votes = {
                f"{party:06}": public.encrypt(self._layout.split(*vote))
                for party, vote in enumerate(zip(scores, labels, strict=True))
            }

        async def read_vote(party: str, row: int) -> Ciphertexts:
            vote: Ciphertexts = votes[party][row]
            return vote

        async def play() -> Ciphertexts:
            tournament = Tournament(list(votes), scores.shape[1])
            tournament.update(votes, closed=True)
            contest = Contest(tournament, self._layout, public.id, self._key_file, read_vote)
            return await self._referee.decide(contest)

        start = time.perf_counter()
        result = self._loop.run(play())
        seconds = time.perf_counter() - start
        return self._layout.join_labels(self._secret.decrypt(result)), seconds


@contextmanager
def open_arena(layout: VoteLayout) -> Iterator[Arena]:
    """Fresh keys, and a worker on each core."""
    with tempfile.TemporaryDirectory(prefix="memfhe-") as folder, asyncio.Runner() as loop:
        workers, stack = LocalWorkers(layout, available_cores()), AsyncExitStack()
        referee = Referee(workers)
        loop.run(stack.enter_async_context(workers.running(referee.dispatch)))
        try:
            yield Arena(layout, Path(folder), loop, referee)
        finally:
            loop.run(stack.aclose())
