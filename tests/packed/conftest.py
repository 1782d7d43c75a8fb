import numpy as np
import pytest

from memfhe.crypto.packed.backend import Ciphertext
from memfhe.crypto.packed.circuit import PackedCircuit
from memfhe.crypto.votes import Shape
from tests.packed.cases import decide


class Roles:
    """This plays the user, the parties and the cloud, under one set of keys."""

    def __init__(self):
        self.circuit = PackedCircuit()
        self.secret, self.evaluation = self.circuit.generate_keys(Shape(16, 10), "0" * 64)
        self.public = self.secret.public
        self.evaluator = self.circuit.load(self.evaluation.to_bytes())

    def votes(self, shape, scores, labels):
        return {
            f"{party:02}": self.public.encrypt_vote(shape, *map(np.asarray, vote))
            for party, vote in enumerate(zip(scores, labels, strict=True))
        }

    def result(self, shape, votes):
        return decide(self.circuit, self.evaluator, shape, votes)

    def winners(self, shape, scores, labels):
        result = self.result(shape, self.votes(shape, scores, labels))
        return self.secret.decrypt_labels(shape, result)

    def run(self, shape, step, *inputs):
        return self.evaluator.run(shape, step, inputs, 1)

    def open(self, result):
        """Return every slot of a result, and its noise budget, with no check on either."""
        content = result.partition(b"\n")[2]
        native = Ciphertext.from_bytes(content, 1, "the result").native
        budget = self.secret._decryptor._native.invariant_noise_budget(native)
        return self.secret.decrypt(content), budget


@pytest.fixture(scope="session")
def roles():
    return Roles()
