"""Work out how a query's options are met under one revision of the federation."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from memfhe.crypto.circuits import HIDING_CIRCUIT
from memfhe.crypto.interface import Circuit
from memfhe.crypto.names import ArgminName
from memfhe.crypto.votes import Shape
from memfhe.errors import InputError
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import Kit
from memfhe.remedies import option
from memfhe_user.answering import Answering, answering
from memfhe_user.options import QueryOptions


@dataclass(frozen=True, eq=False, kw_only=True)
class QuerySetup(Answering):
    federation: Federation
    parties: list[str]
    quorum: int
    circuit: Circuit = HIDING_CIRCUIT  # for shown rows, the batch chooses another
    exports: bool = False  # whether the rows are features, which read out the model's weights

    @classmethod
    def of(cls, options: QueryOptions, federation: Federation, kit: Kit | None = None) -> Self:
        """Raise an error if the options cannot be met. The `kit` may have been adapted."""
        met = answering(
            options, federation.method, kit.adaptation if kit and options.adapt else None
        )
        most = HIDING_CIRCUIT.rows_per_query(federation.shape(1, 1, met.release))
        if met.hidden and not most:
            raise InputError("this federation has too many classes to give labels without scores")
        if met.explaining and met.copies > most:
            raise InputError(
                f"this federation has too many features and classes for {option('explain', True)}"
            )
        asked = sorted(set(federation.parties if options.parties is None else options.parties))
        if unknown := [name for name in asked if name not in federation.parties]:
            raise InputError(f"the federation has no party {unknown[0]!r}")
        quorum = federation.quorum if options.quorum is None else options.quorum
        if not federation.quorum <= quorum <= len(asked):
            raise InputError(
                f"a quorum of {quorum} is not possible: the federation's least is "
                f"{federation.quorum}, and {len(asked)} parties are asked"
            )
        if met.explaining:
            cost = f"explaining takes {met.copies} rows of each party's quota for each row"
            met = replace(met, notes=(*met.notes, cost))
        return cls(**vars(met), federation=federation, parties=asked, quorum=quorum)

    @property
    def hiding_digest(self) -> str | None:
        """The model for hidden rows has this digest. A private one may change within a batch, since
        the parties' models then do too, and the earlier rows are asked again."""
        hiding = self.federation.hiding
        return hiding.digest if hiding and self.hidden else None

    @property
    def key_circuit(self) -> ArgminName | None:
        """A query needs the user's keys for this circuit. One for scores needs none."""
        return self.circuit.keys_of if self.release == "labels" else None

    def shape(self, rows: int) -> Shape:
        return self.federation.shape(rows, len(self.parties), self.release)

    @property
    def rule(self) -> list[object]:
        """The answers to hidden rows depend on this too, so it must not change within a batch."""
        if not (self.hidden and (hiding := self.federation.hiding)):
            return []
        offsets = np.trim_zeros(self.offsets, "b")  # classes may be added
        decided = [self.adapted, self.decision.threshold] if self.decision else []
        explained = [self.explaining.usual] if self.explaining else []
        timed = [self.options.at] if self.earlier else []
        return [
            hiding.feature_map.digest,
            self.release,
            offsets.tolist(),
            *decided,
            *explained,
            *timed,
        ]
