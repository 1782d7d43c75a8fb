from functools import partial

import numpy as np
import pytest

from memfhe.crypto.circuits import circuit_named
from memfhe.crypto.packed.keys import generate_keys
from memfhe.crypto.rehearsal import run_plan
from memfhe.crypto.summed import protocol
from memfhe.crypto.summed.circuit import Comparing
from memfhe.crypto.summed.digits import encrypt_digits
from memfhe.crypto.summed.rehearsal import encrypted_votes, labels_from, sums_from
from memfhe.crypto.votes import winning_classes

SUMMED = circuit_named("summed")


class Roles:
    """This plays the user and the cloud, under one set of lasting keys."""

    def __init__(self):
        self.secret, evaluation = generate_keys("0" * 64)
        self.evaluator = SUMMED.load(evaluation.to_bytes())
        self.run = partial(run_plan, self.evaluator)

    def first_step(self, shape, request, weights):
        """Return the reply, and the masks that the cloud keeps."""
        votes = (protocol.weigh_rows(shape, request, own) for own in weights)
        parts = {str(n): SUMMED.split_vote(shape, vote) for n, vote in enumerate(votes)}
        return Comparing(shape).split_output(
            self.run(SUMMED.plan(shape, list(parts)), shape, parts)
        )

    def digits(self, key, shape, reply, offsets=0):
        masked = protocol.decrypt_sums(key, shape, reply)
        return encrypt_digits(self.secret, shape, masked, offsets)

    def labels(self, shape, features, weights, held):
        queries = list(encrypted_votes(shape, features, weights))
        if shape.release == "scores":
            return winning_classes(sums_from(queries, self._cloud), held)
        return labels_from(self.secret, queries, held, self._cloud)

    def _cloud(self, tasks):
        return [self.run(*task) for task in tasks]

    def second_step(self, shape, digits, masks):
        plan = Comparing(shape).plan("user", masks, range(shape.classes))
        return self.run(plan, shape, {"user": Comparing(shape).split_answer(digits)})


@pytest.fixture(scope="session")
def roles():
    return Roles()


def random_case(shape, seed=0):
    """Make features of length about 1, and each party's weights, of length about 9."""
    random = np.random.default_rng(seed)
    features = random.normal(0, shape.width**-0.5, (shape.rows, shape.width))
    return features, random.integers(-500, 500, (shape.parties, shape.classes, shape.width))
