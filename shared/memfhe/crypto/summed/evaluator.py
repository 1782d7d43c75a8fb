"""A worker runs the summed circuit's jobs here."""

from collections.abc import Sequence

import numpy as np

from memfhe.crypto.packed import wire
from memfhe.crypto.packed.backend import Ciphertext, Encryptor, SwitchingKeys
from memfhe.crypto.packed.keys import EvaluationKey
from memfhe.crypto.summed import comparison, protocol
from memfhe.crypto.summed.parameters import PRIMES_FOR_JOINS
from memfhe.crypto.summed.plan import MASK_TYPE, Add, Decide, Step
from memfhe.crypto.votes import Shape


class SummedEvaluator:
    def __init__(self, key: EvaluationKey) -> None:
        self._keys, self._encryptor = SwitchingKeys(key.material), Encryptor(key.public.material)

    def run(self, shape: Shape, step: Step, inputs: Sequence[bytes], threads: int) -> bytes:
        if isinstance(step, Decide):
            return comparison.flooded(self._encryptor, self.unflooded(step, *inputs)).to_bytes()
        total = protocol.add_votes(inputs)
        if isinstance(step, Add):
            return total
        if shape.release == "scores":
            return protocol.release_sums(shape, total)
        reply, masks = protocol.mask_sums(shape, total)
        return reply + masks.astype(MASK_TYPE).tobytes()

    def unflooded(self, step: Decide, content: bytes, masks: bytes) -> Ciphertext:
        tile, primes = step.tile, PRIMES_FOR_JOINS[0]
        pieces = wire.cut(content, [wire.seeded_bytes(primes)] * tile.ciphertexts)
        digits = [Ciphertext.from_seeded(piece, primes, "the set of digits") for piece in pieces]
        numbers = np.frombuffer(masks, MASK_TYPE).reshape(-1, tile.classes).astype(np.int64)
        return comparison.decide(self._keys, tile, digits, numbers, step.held)
