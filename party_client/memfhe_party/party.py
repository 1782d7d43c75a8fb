"""A party, as its kit makes it."""

import asyncio
import time
from os import PathLike
from pathlib import Path

import httpx
import numpy as np
from numpy.typing import ArrayLike

from memfhe.crypto.keys import PublicKey
from memfhe.digests import require_same_settings
from memfhe.errors import AlreadyVotedError, AuthenticationError, ForbiddenError
from memfhe.files import Watched
from memfhe.model import FuzzyClassifier, load_model, save_model
from memfhe.protocol.kit import Kit
from memfhe.protocol.messages import VoteHeader, VoteReceipt
from memfhe.protocol.peers import Peers
from memfhe_party.training import Privacy, best_classes, clear_votes, fit_model


class Party:
    """Trains into a party's kit, and votes from it. Rows are always given unscaled."""

    def __init__(
        self, kit: str | PathLike[str], *, transport: httpx.AsyncBaseTransport | None = None
    ) -> None:
        self._kit = Kit(kit, "party")
        self._peers = Peers(self._kit, transport)
        self._file = Watched(
            self._kit.model_file, self._load, "there is no model yet; run `memfhe train`"
        )

    def train(
        self,
        rows: ArrayLike,
        labels: ArrayLike,
        *,
        model: FuzzyClassifier | None = None,
        privacy: Privacy | None = None,
    ) -> None:
        """Fit a copy of `model`, or the default one, and put it in place of the kit's model."""
        settings = self._kit.federation.settings
        fitted = fit_model(settings, rows, np.asarray(labels), model, privacy)
        save_model(fitted, self._kit.model_file, settings=settings.digest)

    @property
    def model(self) -> FuzzyClassifier:
        """The kit's model as it is now."""
        return self._file.get()

    def predict(self, rows: ArrayLike) -> list[str]:
        """The labels that this party alone gives, in the clear."""
        settings = self._kit.federation.settings
        return [settings.classes[label] for label in best_classes(settings, self.model, rows)[1]]

    async def vote(
        self, query_id: str, user: str, public_key: bytes, rows: ArrayLike, *, timeout: float = 30
    ) -> None:
        """Score and encrypt the rows that `user` sent, and hand the vote to the cloud."""
        deadline = time.monotonic() + timeout
        vote = await asyncio.to_thread(self._encrypted_vote, user, public_key, rows)
        left = deadline - time.monotonic()
        try:
            await self._peers.call(
                self._kit.federation.cloud,
                f"PUT /v1/queries/{query_id}/vote",
                VoteReceipt,
                vote,
                timeout=left,
                patience=left,
            )
        except AlreadyVotedError:
            pass  # the user asked again after a lost receipt, and the first vote stands
        except AuthenticationError as error:
            raise ForbiddenError(f"the cloud does not accept this party ({error})") from None

    async def aclose(self) -> None:
        await self._peers.aclose()

    def _encrypted_vote(self, user: str, public_key: bytes, rows: ArrayLike) -> bytes:
        settings = self._kit.federation.settings
        key = PublicKey.from_bytes(public_key)
        require_same_settings("the public key", key.settings, settings.digest)
        digits = settings.layout.split(*clear_votes(settings, self.model, rows))
        header = VoteHeader(user=user, key_id=key.id, settings=settings.digest, rows=len(digits))
        return header.pack(key.encrypt(digits).tobytes())

    def _load(self, path: Path) -> FuzzyClassifier:
        return load_model(path, settings=self._kit.federation.settings.digest)
