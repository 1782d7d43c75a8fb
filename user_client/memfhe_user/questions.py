"""Turn a block of rows into what the parties are sent, and read the cloud's answer to that."""

import secrets
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.keys import SecretKey
from memfhe.crypto.packed.keys import SecretKey as PackedKey
from memfhe.crypto.scales import UNITS
from memfhe.outcomes.interface import Named
from memfhe.protocol.messages.blocks import (
    BlockHeader,
    HiddenHeader,
    NumberType,
    narrowest_type,
    request_digest,
)
from memfhe.threads import one_blas_thread
from memfhe_user.query_setup import QuerySetup


@dataclass(frozen=True)
class Decrypted:
    labels: Integers
    sums: Named | None = None  # of the classes that could win, if scores are released; no favour
    probabilities: Named | None = None  # likewise
    effects: Named | None = None  # by class and feature, if they were asked for


def number_type(setup: QuerySetup, rows: Array) -> NumberType:
    """Choose the type in which rows are shown.

    A narrow one shows in the request's size, which the cloud sees if it is the relay. So it is
    kept for the circuits that take many rows at once.
    """
    return narrowest_type(rows) if setup.circuit.packs_rows else "<f8"


class Shown:
    """This question has the rows in the clear, with a salt that only the parties see."""

    route = "block"

    def __init__(self, setup: QuerySetup, key: SecretKey, rows: Array, deadline: float) -> None:
        self.key, self.shape = key, setup.shape(len(rows))
        header = BlockHeader(
            key_id=key.public.id,
            parties=self.shape.parties,
            rows=len(rows),
            columns=rows.shape[1],
            type=number_type(setup, rows),
            deadline_seconds=deadline,
            salt=secrets.token_hex(16),
        )
        self.body = header.pack(rows.astype(header.type).tobytes())
        self.digest = request_digest(self.body)

    def decrypt(self, result: bytes, held: Collection[int], share: float = 1) -> Decrypted:
        return Decrypted(self.key.decrypt_labels(self.shape, result))


class Hidden:
    """This question keeps no row that could be shown, only what an adapted kit makes of each."""

    route = "hidden"

    def __init__(self, setup: QuerySetup, key: SecretKey, rows: Array, deadline: float) -> None:
        from memfhe.crypto.summed import protocol  # which loads SEAL

        settings, hiding = setup.federation.settings, setup.federation.hiding
        assert hiding is not None
        assert isinstance(key, PackedKey)
        rows = setup.explaining.varied(rows) if setup.explaining else rows
        self.key, self.shape, self._steps = key, setup.shape(len(rows)), protocol
        self._setup, self._hiding = setup, hiding
        self._own = setup.decision.own(rows) if setup.decision else None
        header = HiddenHeader(
            key_id=key.public.id,
            settings=settings.digest,
            population=hiding.digest,
            parties=self.shape.parties,
            rows=len(rows),
            release=self.shape.release,
            deadline_seconds=deadline,
        )
        with one_blas_thread():
            features = hiding.features(settings, rows)
        self.body = header.pack(protocol.encrypt_rows(key, self.shape, features))
        self.digest = request_digest(self.body)

    def digits(self, reply: bytes, share: float = 1) -> bytes:
        """Answer the masked sums. `share` is as `voters_share` gives it, here and in `decrypt`."""
        decision = self._setup.decision
        offsets = decision.offsets(self._own, share) if decision else self._favour_at(share)
        return self._steps.encrypt_digits(self.key, self.shape, reply, offsets)

    def decrypt(self, result: bytes, held: Collection[int], share: float = 1) -> Decrypted:
        if self.shape.release == "labels":
            return Decrypted(self._steps.decrypt_labels(self.key, self.shape, result))
        sums = self._steps.decrypt_sums(self.key, self.shape, result)
        setup, settings = self._setup, self._setup.federation.settings
        shown: Floats
        if (decision := setup.decision) is None:
            labels, chances = setup.federation.method.decode(sums, held, self._favour_at(share))
            shown = sums / UNITS / share  # which the whole favour is added to
            assert chances is not None
        else:
            chances = decision.probabilities(sums, held, self._own)
            labels = decision.labels(chances, held)
            shown = chances if decision.adaptation else sums / UNITS  # which a favour is added to
        named, places = settings.outcome.by_name, self._hiding.answerable(settings, held)
        given, effects = slice(None, None, setup.copies), None
        if setup.explaining:
            effects = [
                {name: dict(zip(settings.features, own, strict=True)) for name, own in row.items()}
                for row in named(setup.explaining.effects(chances), places)
            ]
        scores = named(shown[given], sorted(held)), named(chances[given], places)
        return Decrypted(labels[given], *scores, effects)

    def _favour_at(self, share: float) -> Integers:
        offsets: Integers = np.rint(self._setup.offsets * share).astype(np.int64)
        return offsets


Question = Shown | Hidden
