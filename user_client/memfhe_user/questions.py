"""Turn a block of rows into what the parties are sent, and read the cloud's answer to that."""

import secrets
from collections.abc import Collection
from functools import partial

from memfhe.arrays import Array
from memfhe.crypto.keys import SecretKey
from memfhe.crypto.packed.keys import SecretKey as PackedKey
from memfhe.protocol.messages.blocks import (
    BlockHeader,
    HiddenHeader,
    NumberType,
    narrowest_type,
    request_digest,
)
from memfhe_user.query_setup import QuerySetup
from memfhe_user.scoring import Scored, Scoring, prepare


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

    def decrypt(self, result: bytes, held: Collection[int], share: float = 1) -> Scored:
        return Scored(self.key.decrypt_labels(self.shape, result))


class Hidden:
    """This question has the rows' features under a key of its own. Labels are compared under the
    user's lasting `key`, and scores need none."""

    route = "hidden"

    def __init__(
        self, setup: QuerySetup, key: SecretKey | None, rows: Array, deadline: float
    ) -> None:
        from memfhe.crypto.summed import protocol  # which loads SEAL

        assert setup.hiding_digest is not None
        features, self._scoring = (rows, Scoring(setup)) if setup.exports else prepare(setup, rows)
        self._key, self.shape = key, setup.shape(len(features))
        header = HiddenHeader(
            settings=setup.method.settings.digest,
            population=setup.hiding_digest,
            parties=self.shape.parties,
            rows=len(features),
            release=self.shape.release,
            deadline_seconds=deadline,
            export=setup.exports,
        )
        own_key, request = protocol.encrypt_rows(self.shape, features)
        self._sums = partial(protocol.decrypt_sums, own_key, self.shape)
        self.body = header.pack(request)
        self.digest = request_digest(self.body)

    def digits(self, reply: bytes, share: float = 1) -> bytes:
        """Answer the masked sums. `share` is as `voters_share` gives it, here and in `decrypt`."""
        from memfhe.crypto.summed.digits import encrypt_digits  # which makes the packed ring

        assert isinstance(self._key, PackedKey)
        scoring, decision = self._scoring, self._scoring.setup.decision
        offsets = decision.offsets(scoring.own, share) if decision else scoring.favour_at(share)
        return encrypt_digits(self._key, self.shape, self._sums(reply), offsets)

    def decrypt(self, result: bytes, held: Collection[int], share: float = 1) -> Scored:
        if self.shape.release == "scores":
            return self._scoring.read(self._sums(result), held, share)
        from memfhe.crypto.summed.digits import decrypt_labels

        assert isinstance(self._key, PackedKey)
        return Scored(decrypt_labels(self._key, self.shape, result))


Question = Shown | Hidden
