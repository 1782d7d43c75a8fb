"""A party's service without HTTP."""

import asyncio
import base64
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from threadpoolctl import threadpool_limits

from memfhe.errors import BusyError, FormatError, InputError, TooLargeError, UnavailableError
from memfhe.protocol.kit import Kit
from memfhe.protocol.messages import VoteRequest
from memfhe_party import Party
from memfhe_services.config import PartyConfig
from memfhe_services.service import Service


class PartyService(Service):
    config: PartyConfig

    def __init__(self, kit: Kit, config: PartyConfig) -> None:
        super().__init__(kit, config)
        self._party = Party(kit.path)
        self._open_queries = 0

    async def vote(self, user: str, query_id: str, request: VoteRequest) -> None:
        if len(request.rows) > self.config.max_rows:
            raise TooLargeError(f"a query may have {self.config.max_rows} rows at most")
        try:
            key = base64.b64decode(request.public_key, validate=True)
        except ValueError:
            raise FormatError("the public key is not base64") from None
        if self._open_queries >= self.config.max_open_queries:
            raise BusyError(f"it is answering {self._open_queries} queries, which is the limit")
        self._open_queries += 1
        try:
            if problem := await self.problem():
                raise UnavailableError(problem)
            await self._party.vote(
                query_id, user, key, request.rows, timeout=request.deadline_seconds
            )
        finally:
            self._open_queries -= 1

    async def problem(self) -> str | None:
        try:
            await asyncio.to_thread(lambda: self._party.model)
        except InputError as error:
            return str(error).replace(str(self.kit.model_file), "its model file")
        return await super().problem()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self.problem()  # loads the model
        with threadpool_limits(1, "blas"):  # queries run side by side, each on one thread
            yield
        await self._party.aclose()
