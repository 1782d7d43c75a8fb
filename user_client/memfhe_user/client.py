"""The asynchronous client."""

import asyncio
import logging
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Self

import httpx
from numpy.typing import ArrayLike

from memfhe.crypto.votes import Release
from memfhe.errors import MemfheError
from memfhe.protocol.messages.bodies import MemberHealth
from memfhe_user.batch import Batch
from memfhe_user.connection import Connection
from memfhe_user.prediction import Prediction, indexed_like
from memfhe_user.wishes import CircuitChoice, Wishes

logger = logging.getLogger(__name__)


class AsyncClient:
    """Asks a federation on behalf of the user whose kit it is given.

    Parameters
    ----------
    kit : path
    passphrase : str, optional
        Opens the secret key, or protects one that has yet to be made.
    deadline : float
        Seconds that the parties have to vote on each query. A large block of rows gets longer, and
        so does a party on a slow link.
    timeout : float
        Seconds to wait for a cloud that makes no progress.
    transport : httpx.AsyncBaseTransport, optional
        Replaces the network, for tests.
    """

    def __init__(
        self,
        kit: str | PathLike[str],
        *,
        passphrase: str | None = None,
        deadline: float = 30,
        timeout: float = 600,
        transport: httpx.AsyncBaseTransport | None = None,
    ) -> None:
        self._connection = Connection(kit, passphrase, deadline, timeout, transport)
        self.keyring = self._connection.keyring

    async def predict(
        self,
        rows: ArrayLike,
        *,
        parties: Sequence[str] | None = None,
        quorum: int | None = None,
        progress: Callable[[int], object] | None = None,
        circuit: CircuitChoice = "auto",
        require_all_classes: bool = False,
        journal: str | PathLike[str] | None = None,
        show_rows: bool = False,
        hide_rows: bool = False,
        favour: Mapping[str, float] | None = None,
        release: Release | None = None,
    ) -> Prediction:
        """Classify raw rows: a data frame, whose columns are matched by name, or an array of shape
        (n_samples, n_features) in the federation's order.

        Parameters
        ----------
        parties, quorum : optional
            By default all parties are asked, and the federation's least quorum is enough.
        progress : callable, optional
            Called with the number of rows in each part as it is finished.
        circuit : {"auto", "tournament", "packed", "summed"}
            For shown rows, "auto" takes the cheaper one for this many rows and parties.
        require_all_classes : bool
            Raise `IncompleteError`, rather than warn, if a class had no party to vote for it.
        journal : path, optional
            A file that keeps the finished rows, from which the same call resumes. It holds labels;
            delete it once you have stored the result.
        show_rows : bool
            Send the rows in the clear, to the parties' autoencoders. In a federation that can hide
            rows, nothing else shows them.
        hide_rows : bool
            Raise `InputError`, and send nothing, if the federation cannot hide rows.
        favour : dict, optional
            An amount to add to a class's sum, which makes that label likelier. For hidden rows.
        release : {"labels", "scores"}, optional
            What to ask for. The default is all that the federation releases.

        If a `MemfheError` ends the batch, its `partial` holds the rows that were finished.
        """
        wishes = Wishes(
            parties, quorum, circuit, require_all_classes, show_rows, hide_rows, favour, release
        )
        if wishes.for_hidden_rows:  # which a revision may have made possible
            await self._connection.federation()
        known = self._connection.kit.federation
        wishes.under(known)  # so that a mistake is found before anything is sent
        coded, notes = await asyncio.to_thread(known.settings.read_rows, rows)
        latest = (await self._connection.federation()).settings
        if latest.digest != known.settings.digest:
            coded, notes = await asyncio.to_thread(latest.read_rows, rows)
        batch = Batch(self._connection, coded, wishes, progress=progress, journal=journal)
        try:
            prediction = indexed_like(await batch.run(notes), rows)
        except MemfheError as error:
            error.partial = error.partial and indexed_like(error.partial, rows)
            raise
        if prediction.warning:
            logger.warning("warning: %s", prediction.warning)
        return prediction

    async def status(self) -> list[MemberHealth]:
        """The health of the cloud and of each party."""
        return await self._connection.status()

    async def aclose(self) -> None:
        await self._connection.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()
