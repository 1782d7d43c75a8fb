"""A block of rows as the parties are sent it, and the reading of the cloud's answer to that."""

import base64
import hashlib
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.keys import SecretKey
from memfhe.crypto.packed.keys import SecretKey as PackedKey
from memfhe.crypto.summed.parameters import UNITS
from memfhe.crypto.votes import winning_classes
from memfhe.protocol.messages.blocks import BlockHeader, HiddenHeader, narrowest_type
from memfhe.protocol.messages.bodies import VoteRequest
from memfhe.threads import one_blas_thread
from memfhe_user.query_setup import QuerySetup


@dataclass(frozen=True)
class Decrypted:
    labels: Integers
    sums: Floats | None = None  # if scores are released; without any favour
    probabilities: Floats | None = None  # likewise
    effects: Floats | None = None  # of shape (rows, classes, features), if they were asked for


class Shown:
    """The tournament's few rows go as JSON, which parties of every release take."""

    digest = None

    def __init__(self, setup: QuerySetup, key: SecretKey, rows: Array, deadline: float) -> None:
        self.key, self.shape = key, setup.shape(len(rows))
        self.body: VoteRequest | bytes
        if not setup.circuit.in_blocks:
            values = rows.astype(float)
            self.body = VoteRequest(
                public_key=base64.b64encode(key.public.to_bytes()).decode(),
                rows=np.where(np.isnan(values), np.array(None), values).tolist(),
                deadline_seconds=deadline,
            )
            self.route, self.size = "vote", len(self.body.model_dump_json())
            return
        header = BlockHeader(
            key_id=key.public.id,
            parties=self.shape.parties,
            rows=len(rows),
            columns=rows.shape[1],
            type=narrowest_type(rows),
            deadline_seconds=deadline,
        )
        self.body = header.pack(rows.astype(header.type).tobytes())
        self.route, self.size = "block", len(self.body)

    def decrypt(self, result: bytes, held: Collection[int], share: float = 1) -> Decrypted:
        return Decrypted(self.key.decrypt_labels(self.shape, result))


class Hidden:
    """It keeps no row, but only what an adapted kit makes of each, and so has none to show."""

    route = "hidden"

    def __init__(self, setup: QuerySetup, key: SecretKey, rows: Array, deadline: float) -> None:
        from memfhe.crypto.summed import protocol  # which loads SEAL

        settings, hiding = setup.federation.settings, setup.federation.hiding
        assert hiding is not None
        assert isinstance(key, PackedKey)
        self._explaining = setup.explaining
        rows = setup.explaining.varied(rows) if setup.explaining else rows
        self.key, self.shape, self._steps = key, setup.shape(len(rows)), protocol
        self._offsets, self._hiding, self._decision = setup.offsets, hiding, setup.decision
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
        self.size, self.digest = len(self.body), hashlib.sha256(self.body).hexdigest()

    def digits(self, reply: bytes, share: float = 1) -> bytes:
        """`share` is as `voters_share` gives it, here and in `decrypt`."""
        if self._decision:
            offsets = self._decision.offsets(self._own, share)
        else:
            offsets = self._favour_at(share)
        return self._steps.encrypt_digits(self.key, self.shape, reply, offsets)

    def decrypt(self, result: bytes, held: Collection[int], share: float = 1) -> Decrypted:
        if self.shape.release == "labels":
            return Decrypted(self._steps.decrypt_labels(self.key, self.shape, result))
        sums = self._steps.decrypt_sums(self.key, self.shape, result)
        shown: Floats
        if (decision := self._decision) is None:
            labels = winning_classes(sums + self._favour_at(share), held)
            shown = sums / UNITS / share  # which the whole favour is added to
            chances = self._hiding.chances(sums, held)
        else:
            chances = decision.probabilities(sums, held, self._own)
            labels = decision.labels(chances, held)
            shown = chances if decision.adaptation else sums / UNITS  # which a favour is added to
        if (explaining := self._explaining) is None:
            return Decrypted(labels, shown, chances)
        given = slice(None, None, explaining.copies)
        return Decrypted(labels[given], shown[given], chances[given], explaining.effects(chances))

    def _favour_at(self, share: float) -> Integers:
        offsets: Integers = np.rint(self._offsets * share).astype(np.int64)
        return offsets


Question = Shown | Hidden
