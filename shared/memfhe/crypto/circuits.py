"""The circuits by name, and the choice between them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, lru_cache
from typing import get_args

from memfhe.crypto.interface import Circuit, CircuitName
from memfhe.crypto.packed.circuit import PackedCircuit
from memfhe.crypto.tournament.circuit import TournamentCircuit
from memfhe.crypto.votes import Shape
from memfhe.errors import SetupError

_SECONDS_PER_BYTE = 1e-7  # of a vote, to encrypt, send and store it
_SECONDS_TO_PREPARE = {"tournament": 0, "packed": 1}  # asking the members, and handing over keys


@cache
def circuit_named(name: CircuitName) -> Circuit:
    return TournamentCircuit() if name == "tournament" else PackedCircuit()


def installed_circuits() -> list[Circuit]:
    return [circuit for circuit in map(circuit_named, get_args(CircuitName)) if circuit.installed]


def cheapest(batch: Shape, among: Iterable[Circuit] | None = None) -> Circuit:
    """Of these circuits, or else the installed ones, the one that decides a whole batch soonest."""
    candidates = installed_circuits() if among is None else among
    if not (able := [c for c in candidates if c.rows_per_query(batch.parties)]):
        raise SetupError(
            f"{batch.parties} parties need the tournament, which is in the 'fhe' extra"
        )
    return min(able, key=lambda circuit: _seconds(circuit.name, batch))


@lru_cache
def _seconds(name: CircuitName, batch: Shape) -> float:
    circuit = circuit_named(name)
    query = replace(batch, rows=min(batch.rows, circuit.rows_per_query(batch.parties)))
    if math.isfinite(seconds := circuit.core_seconds(query)):
        seconds += query.parties * circuit.vote_bytes(query) * _SECONDS_PER_BYTE
    return _SECONDS_TO_PREPARE[name] + seconds * batch.rows / query.rows
