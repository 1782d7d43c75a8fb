"""A worker runs the jobs of the summed circuit's comparison here."""

from collections.abc import Sequence

import numpy as np

from memfhe.crypto.packed import wire
from memfhe.crypto.packed.backend import Ciphertext, Encryptor, SwitchingKeys
from memfhe.crypto.packed.keys import EvaluationKey
from memfhe.crypto.summed import comparison
from memfhe.crypto.summed.parameters import PRIMES_FOR_JOINS
from memfhe.crypto.summed.plan import MASK_TYPE, Decide
from memfhe.crypto.votes import Shape


class SummedEvaluator:
    def __init__(self, key: EvaluationKey) -> None:
        self._keys, self._encryptor = SwitchingKeys(key.material), Encryptor(key.public.material)

    def run(self, shape: Shape, step: Decide, inputs: Sequence[bytes], threads: int) -> bytes:
        return comparison.flooded(self._encryptor, self.unflooded(step, *inputs)).to_bytes()

    def unflooded(self, step: Decide, content: bytes, masks: bytes) -> Ciphertext:
        tile, primes = step.tile, PRIMES_FOR_JOINS[0]
        pieces = wire.cut(content, [wire.seeded_bytes(primes)] * tile.ciphertexts)
        digits = [Ciphertext.from_seeded(piece, primes, "the set of digits") for piece in pieces]
        numbers = np.frombuffer(masks, MASK_TYPE).reshape(-1, tile.classes).astype(np.int64)
        return comparison.decide(self._keys, tile, digits, numbers, step.held)
