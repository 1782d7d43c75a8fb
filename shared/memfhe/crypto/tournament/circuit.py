"""Present the tournament as an `Argmin`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from memfhe.crypto.interface import Argmin
from memfhe.crypto.names import ArgminName
from memfhe.crypto.tournament import keys
from memfhe.crypto.tournament.bracket import Tournament
from memfhe.crypto.tournament.digits import VoteLayout
from memfhe.crypto.tournament.host import obstacle
from memfhe.crypto.tournament.lwe import CIPHERTEXT_BYTES
from memfhe.crypto.tournament.parameters import DIMENSION
from memfhe.crypto.tournament.runtime import Context
from memfhe.crypto.votes import Shape

_ROWS_PER_QUERY = 32
_VOTES_PER_QUERY = 256
_LOOKUP_SECONDS = 0.024


class TournamentCircuit(Argmin):
    name: ArgminName = "tournament"
    keys_of, packs_rows = name, False
    read_public_key = staticmethod(keys.PublicKey.from_bytes)
    read_evaluation_key = staticmethod(keys.EvaluationKey.from_bytes)
    read_secret_key = staticmethod(keys.SecretKey.from_bytes)

    @cached_property
    def installed(self) -> bool:
        return obstacle() is None

    def rows_per_query(self, shape: Shape) -> int:
        return max(1, min(_ROWS_PER_QUERY, _VOTES_PER_QUERY // shape.parties))

    def core_seconds(self, shape: Shape) -> float:
        layout = VoteLayout.of(shape)
        absorb, final = layout.digits + layout.score_digits, layout.digits - 1  # lookups
        return shape.rows * (max(shape.parties - 2, 0) * absorb + final) * _LOOKUP_SECONDS

    def generate_keys(
        self, shape: Shape, settings: str
    ) -> tuple[keys.SecretKey, keys.EvaluationKey]:
        return keys.generate_keys(VoteLayout.of(shape), settings)

    def vote_bytes(self, shape: Shape) -> int:
        return shape.rows * VoteLayout.of(shape).digits * CIPHERTEXT_BYTES

    def result_bytes(self, shape: Shape) -> int:
        return shape.rows * VoteLayout.of(shape).label_digits * CIPHERTEXT_BYTES

    def split_vote(self, shape: Shape, vote: bytes) -> list[bytes]:
        rows = keys.read_ciphertexts(vote, shape.rows, VoteLayout.of(shape).digits, "the vote")
        return [row.tobytes() for row in rows]

    def plan(self, shape: Shape, parties: Sequence[str]) -> Tournament:
        return Tournament(parties, shape.rows)

    def warm_up(self, shape: Shape) -> None:
        from memfhe.crypto.tournament.matches import compile_circuit

        compile_circuit(VoteLayout.of(shape))

    def load(self, key: bytes) -> "_Evaluator":
        return _Evaluator(keys.EvaluationKey.from_bytes(key).material)


@dataclass(repr=False)
class _Evaluator:
    """The key is unpacked at the first match, since that takes a compiled circuit of any layout."""

    _key: bytes | Context

    def run(self, shape: Shape, step: bool, inputs: Sequence[bytes], threads: int) -> bytes:
        from memfhe.crypto.tournament.matches import compile_circuit

        matches = compile_circuit(VoteLayout.of(shape))
        if isinstance(self._key, bytes):
            self._key = matches.program.load_key(self._key)
        left, right = (np.frombuffer(side, "<u4").reshape(-1, DIMENSION + 1) for side in inputs)
        return matches.match(self._key, left, right, final=step, threads=threads).tobytes()
