"""Find the circuits by name, and choose between them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import get_args, overload

from memfhe.crypto.interface import Argmin, Circuit
from memfhe.crypto.names import ArgminName, CircuitName
from memfhe.crypto.packed.circuit import PackedCircuit
from memfhe.crypto.summed.circuit import SummedCircuit
from memfhe.crypto.tournament.circuit import TournamentCircuit
from memfhe.crypto.votes import Shape
from memfhe.errors import SetupError

_SECONDS_PER_BYTE = 1e-7  # of a vote, to encrypt, send and store it

DEFAULT_CIRCUIT: Argmin = TournamentCircuit()
PLAIN_CIRCUIT: Argmin = PackedCircuit()  # which needs no extra
HIDING_CIRCUIT: Circuit = SummedCircuit()
CIRCUITS = {c.name: c for c in (DEFAULT_CIRCUIT, PLAIN_CIRCUIT, HIDING_CIRCUIT)}


@overload
def circuit_named(name: ArgminName) -> Argmin: ...
@overload
def circuit_named(name: CircuitName) -> Circuit: ...
def circuit_named(name: CircuitName) -> Circuit:
    return CIRCUITS[name]


def installed_circuits() -> list[Argmin]:
    """Return the circuits for shown rows that can run here."""
    names: tuple[ArgminName, ...] = get_args(ArgminName)
    return [circuit for name in names if (circuit := circuit_named(name)).installed]


def cheapest(batch: Shape, among: Iterable[Argmin] | None = None) -> Argmin:
    """Choose the circuit that decides a whole batch soonest, by default from those installed."""
    candidates = installed_circuits() if among is None else among
    if not (able := [c for c in candidates if c.rows_per_query(batch)]):
        raise SetupError(
            f"{batch.parties} parties need the tournament, which is in the 'fhe' extra"
        )
    return min(able, key=lambda circuit: _seconds(circuit.name, batch))


@lru_cache
def _seconds(name: ArgminName, batch: Shape) -> float:
    circuit = circuit_named(name)
    query = replace(batch, rows=min(batch.rows, circuit.rows_per_query(batch)))
    if math.isfinite(seconds := circuit.core_seconds(query)):
        seconds += query.parties * circuit.vote_bytes(query) * _SECONDS_PER_BYTE
    return circuit.seconds_to_prepare + seconds * batch.rows / query.rows
