"""A party, as its kit makes it."""

import logging
from os import PathLike

import httpx
from numpy.typing import ArrayLike

from memfhe.agreement.rows import read_rows
from memfhe.arrays import Array
from memfhe.crypto.circuits import DEFAULT_CIRCUIT
from memfhe.model import FuzzyClassifier
from memfhe.model.saving import as_estimator
from memfhe.protocol.members.kit import Kit
from memfhe_party.ballots import ShownBallot
from memfhe_party.kit_training import train_kit
from memfhe_party.scoring import best_classes
from memfhe_party.training import Privacy
from memfhe_party.voting import Voter

logger = logging.getLogger(__name__)


class Party:
    """Trains into a party's kit, and votes from it. Rows are raw: a data frame, or an array
    in the federation's order of features.
    """

    def __init__(
        self, kit: str | PathLike[str], *, transport: httpx.AsyncBaseTransport | None = None
    ) -> None:
        self._kit = Kit(kit, "party")
        self._voter = Voter(self._kit, transport)

    def train(
        self,
        rows: ArrayLike,
        labels: ArrayLike,
        *,
        model: FuzzyClassifier | None = None,
        privacy: Privacy | None = None,
        strict: bool = False,
        trust_statistics: bool = False,
    ) -> None:
        """Fit a copy of `model`, or the default one, and put it in place of the kit's model.

        Where the federation hides rows, this fits the party's weights for those too. Rows that
        disagree with the federation's are logged as warnings or, if `strict`, raise `DataError`.
        So do class statistics that look made up to expose rows, unless you `trust_statistics`.
        """
        checks = {"strict": strict, "trust_statistics": trust_statistics}
        train_kit(self._kit, rows, labels, model=model, privacy=privacy, tell=_warn, **checks)

    @property
    def model(self) -> FuzzyClassifier:
        """The kit's model as it is now."""
        return as_estimator(self._voter.model, self._kit.model_file)

    def predict(self, rows: ArrayLike) -> list[str]:
        """The labels that this party alone gives, in the clear."""
        settings = self._kit.federation.settings
        _, labels = best_classes(settings, self._voter.model, self._read(rows))
        return [settings.classes[label] for label in labels]

    async def vote(
        self, query_id: str, user: str, public_key: bytes, rows: ArrayLike, *, timeout: float = 30
    ) -> None:
        """Vote on raw rows in a query on the tournament: score, encrypt, and tell the cloud."""
        key = DEFAULT_CIRCUIT.read_public_key(public_key)
        await self._voter.vote(ShownBallot(query_id, user, key, self._read(rows)), timeout)

    async def aclose(self) -> None:
        await self._voter.aclose()

    def _read(self, rows: ArrayLike) -> Array:
        coded, notes = read_rows(self._kit.federation.settings, rows)
        _warn(*notes)
        return coded


def _warn(*notes: str) -> None:
    for note in notes:
        logger.warning("%s", note)
