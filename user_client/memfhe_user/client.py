"""The asynchronous client screens a user's rows, and asks about them as a batch."""

import asyncio
import logging
from collections.abc import Sized
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from memfhe.agreement.rows import screen_rows
from memfhe.data import Dataset
from memfhe.data.coding import Coded, filled_cells
from memfhe.data.embedding import store
from memfhe.errors import MemfheError
from memfhe.outputs import check_output
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.messages.bodies import MemberHealth
from memfhe.study.exported import MODEL
from memfhe_user.answering import needs_hiding
from memfhe_user.batch import Batch
from memfhe_user.connection import Connection
from memfhe_user.exporting import read_out
from memfhe_user.options import BatchOptions, spelt_out
from memfhe_user.prediction import Prediction, indexed_like
from memfhe_user.query_setup import QuerySetup
from memfhe_user.withholding import check_all_answerable

if TYPE_CHECKING:
    from httpx import AsyncBaseTransport

logger = logging.getLogger(__name__)


class AsyncClient:
    """This is `Client` for asyncio, with the same arguments. Use `async with`, or `aclose`."""

    def __init__(
        self,
        kit: str | PathLike[str],
        *,
        passphrase: str | None = None,
        deadline: float = 30,
        timeout: float = 600,
        transport: "AsyncBaseTransport | None" = None,
    ) -> None:
        self._connection = Connection(kit, passphrase, deadline, timeout, transport)
        self.keyring = self._connection.keyring

    @spelt_out(BatchOptions)
    async def predict(self, rows: ArrayLike | Dataset, **options: Any) -> Prediction:
        """Classify raw rows, as `Client.predict` does."""
        if needs_hiding(chosen := BatchOptions(**options)):  # which a revision may have brought
            await self._connection.federation()
        if chosen.strict:  # before the rows are read, which can take minutes
            await self._connection.require_answers()
        known, home = self._connection.kit.federation, self._connection.kit.path
        QuerySetup.of(chosen, known, self._connection.kit)  # finds a mistake before rows are read

        def screen(federation: Federation) -> Coded:
            schema = replace(federation.query_schema, home=home)
            return screen_rows(federation.settings, rows, schema, chosen.strict)

        coded = await asyncio.to_thread(screen, known)
        latest = await self._connection.federation(ask=bool(coded.faults))  # it may add a value
        if latest.settings.digest != known.settings.digest:
            coded = await asyncio.to_thread(screen, latest)
        if chosen.require_all_rows:
            check_all_answerable(coded, len(rows) if isinstance(rows, Sized) else len(coded.rows))
        filled = filled_cells(rows, latest.settings.features)
        batch = Batch(self._connection, coded.rows, coded.faults, chosen)

        def named(found: Prediction) -> Prediction:
            return indexed_like(replace(found, ids=coded.ids), rows)

        try:
            prediction = named(await batch.run(coded.notes, filled))
        except MemfheError as error:
            error.partial = error.partial and named(error.partial)
            raise
        if prediction.warning:
            logger.warning("warning: %s", prediction.warning)
        return prediction

    async def export(self, output: str | PathLike[str]) -> None:
        """Write the federation's model to a file, as `Client.export` does."""
        check_output(path := Path(output), MODEL)
        model = await read_out(self._connection)
        if (pin := model.settings.encoder) and pin.kind == "onnx":  # which nobody could download
            store.keep(pin, self._connection.kit.path, path.parent)
        model.save(path, private=False)

    async def status(self) -> list[MemberHealth]:
        """Return the health of the cloud and of each party."""
        return await self._connection.status()

    async def aclose(self) -> None:
        await self._connection.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()
