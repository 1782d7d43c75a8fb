"""What a caller asks of a batch, besides its rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from memfhe.crypto.interface import Circuit
from memfhe.errors import InputError
from memfhe.protocol.members.federation import Federation

CircuitChoice = Literal["auto", "tournament", "packed"]


@dataclass(frozen=True)
class Wishes:
    parties: Sequence[str] | None = None
    quorum: int | None = None
    circuit: CircuitChoice = "auto"
    require_all_classes: bool = False

    def under(self, federation: Federation) -> tuple[list[str], int]:
        """The parties to ask, and the quorum; an error if the wishes cannot be met."""
        if self.circuit not in get_args(CircuitChoice):
            raise InputError("the circuit must be auto, tournament or packed")
        asked = sorted(set(federation.parties if self.parties is None else self.parties))
        if unknown := [name for name in asked if name not in federation.parties]:
            raise InputError(f"the federation has no party {unknown[0]!r}")
        quorum = federation.quorum if self.quorum is None else self.quorum
        if not federation.quorum <= quorum <= len(asked):
            raise InputError(
                f"a quorum of {quorum} is not possible: the federation's least is "
                f"{federation.quorum}, and {len(asked)} parties are asked"
            )
        return asked, quorum


@dataclass(frozen=True)
class Terms:
    """The wishes as they are met under one revision of the federation."""

    federation: Federation
    parties: list[str]
    quorum: int
    circuit: Circuit
    timeout: float
