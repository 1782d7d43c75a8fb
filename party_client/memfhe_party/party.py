"""A party, as its kit makes it."""

import logging
from dataclasses import replace
from os import PathLike

import httpx
from numpy.typing import ArrayLike

from memfhe.agreement.rows import read_rows
from memfhe.arrays import Array
from memfhe.crypto.circuits import DEFAULT_CIRCUIT
from memfhe.crypto.votes import winning_classes
from memfhe.data import Dataset
from memfhe.data.coding import PerRow, embedded_with_notes
from memfhe.data.from_python import labelled_rows
from memfhe.errors import InputError
from memfhe.methods.autoencoders.saving import as_estimator
from memfhe.methods.autoencoders.scoring import best_classes
from memfhe.methods.linear.sums import clear_sums
from memfhe.model import FuzzyClassifier
from memfhe.protocol.members.kit import Kit
from memfhe_party.ballots import UNTRAINED, ShownBallot, weights_for
from memfhe_party.kit_training import train_kit
from memfhe_party.private_model import PrivateModel
from memfhe_party.private_training import train_privately
from memfhe_party.remembering import remembered_ids
from memfhe_party.training import Privacy
from memfhe_party.voting import Voter

logger = logging.getLogger(__name__)


class Party:
    """Trains into a party's kit, and votes from it. Rows are raw: a data frame, or an array
    in the federation's order of features. A `transport` replaces the network, for tests.
    """

    def __init__(
        self, kit: str | PathLike[str], *, transport: httpx.AsyncBaseTransport | None = None
    ) -> None:
        self._kit = Kit(kit, "party")
        self._voter = Voter(self._kit, transport)

    def train(
        self,
        rows: ArrayLike | Dataset,
        labels: ArrayLike,
        *,
        model: FuzzyClassifier | None = None,
        privacy: Privacy | None = None,
        strict: bool = True,
        trust_statistics: bool = False,
        groups: PerRow | None = None,
        rows_are_patients: bool = False,
        spend: float | None = None,
        autoencoders: bool | None = None,
    ) -> None:
        """Fit a copy of `model`, or the default one, and put it in place of the kit's model.

        Where the federation hides rows, this fits the party's weights for those too. Rows that
        disagree with the federation's raise `DataError`, or with `strict=False` are only logged.
        Class statistics that look made up to expose rows raise it, unless you `trust_statistics`.

        With `autoencoders=False` it fits only those weights, and cannot vote on shown rows.
        `privacy` adds the paper's noise to the training values.

        A private party draws its noise here, unless it has for these rows. Other rows than its
        first need an ε to `spend`. Its patients are known by the codebook's id column, and by
        `groups`, which is each row's patient or their column. Without ids it is refused, unless
        `rows_are_patients` says that no patient has two rows.
        """
        if self._kit.is_private:
            if model is not None or privacy is not None:
                raise InputError("a private party has no autoencoder, so give no model or privacy")
            schema = replace(self._kit.schema(), patients=self._kit.budget.codebook.id_column)
            data, notes = labelled_rows(rows, labels, schema, groups, remembered_ids(self._kit))
            _warn(*notes)
            if rows_are_patients:
                data = replace(data, rows_are_patients=True)
            train_privately(self._kit, data, spend, strict, _warn)
            return
        if groups is not None or spend is not None or rows_are_patients:
            raise InputError(
                "groups, rows_are_patients and spend are for a party in a private federation"
            )
        rows, notes = embedded_with_notes(rows, self._kit.schema(), keeps=True)
        _warn(*notes)
        checks = {"strict": strict, "trust_statistics": trust_statistics}
        train_kit(
            self._kit,
            rows,
            labels,
            model=model,
            privacy=privacy,
            tell=_warn,
            autoencoders=autoencoders,
            **checks,
        )

    @property
    def model(self) -> FuzzyClassifier:
        """The kit's model as it is now."""
        if isinstance(model := self._voter.model, PrivateModel):
            raise InputError("a private party has no autoencoder")
        return as_estimator(model, self._kit.model_file)

    @property
    def epsilon_spent(self) -> float | None:
        """A private party's total, over all that has ever left this kit."""
        return self._kit.budget.epsilon_spent if self._kit.is_private else None

    def predict(self, rows: ArrayLike) -> list[str]:
        """The labels that this party alone gives, in the clear."""
        federation, model, coded = self._kit.federation, self._voter.model, self._read(rows)
        settings, hiding = federation.settings, federation.hiding
        if isinstance(model, PrivateModel) or model.header.only_weights:
            if hiding is None or (weights := weights_for(federation, model)) is None:
                raise InputError(f"{self._kit.name} cannot answer: {UNTRAINED}")
            sums = clear_sums(hiding.features(settings, coded), weights)
            labels = winning_classes(sums, model.classes_.tolist())
        else:
            _, labels = best_classes(settings, model, coded)
        return [settings.classes[label] for label in labels]

    async def vote(
        self, query_id: str, user: str, public_key: bytes, rows: ArrayLike, *, timeout: float = 30
    ) -> None:
        """For a server of your own: score a `user`'s raw rows on the tournament, encrypt the vote
        under its `public_key`, and give it to the cloud for `query_id` within `timeout` seconds.
        """
        key = DEFAULT_CIRCUIT.read_public_key(public_key)
        await self._voter.vote(ShownBallot(query_id, user, key, self._read(rows)), timeout)

    async def aclose(self) -> None:
        await self._voter.aclose()

    def _read(self, rows: ArrayLike) -> Array:
        coded, notes = read_rows(
            self._kit.federation.settings, rows, self._kit.schema(labelled=False)
        )
        _warn(*notes)
        return coded


def _warn(*notes: str) -> None:
    for note in notes:
        logger.warning("%s", note)
