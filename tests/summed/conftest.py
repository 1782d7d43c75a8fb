from functools import partial

import numpy as np
import pytest

from memfhe.crypto.circuits import circuit_named
from memfhe.crypto.packed.keys import generate_keys
from memfhe.crypto.rehearsal import carry_out
from memfhe.crypto.summed import protocol

SUMMED = circuit_named("summed")


class Roles:
    """The user and the cloud, under one set of keys."""

    def __init__(self):
        self.secret, evaluation = generate_keys("0" * 64)
        self.evaluator = SUMMED.load(evaluation.to_bytes())
        self.run = partial(carry_out, self.evaluator)

    def first_step(self, shape, request, weights):
        """The reply, and the masks that the cloud keeps."""
        votes = (protocol.weigh_rows(shape, request, own) for own in weights)
        parts = {str(n): SUMMED.split_vote(shape, vote) for n, vote in enumerate(votes)}
        return SUMMED.split_reply(shape, self.run(SUMMED.plan(shape, list(parts)), shape, parts))

    def second_step(self, shape, digits, masks):
        plan = SUMMED.second_plan(shape, "user", masks, range(shape.classes))
        return self.run(plan, shape, {"user": SUMMED.split_digits(shape, digits)})


@pytest.fixture(scope="session")
def roles():
    return Roles()


def random_case(shape, seed=0):
    """Features of length about 1, and each party's weights, of length about 9."""
    random = np.random.default_rng(seed)
    features = random.normal(0, 1 / 32, (shape.rows, 1024))
    return features, random.integers(-500, 500, (shape.parties, shape.classes, 1024))
