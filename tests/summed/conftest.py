from functools import partial

import numpy as np
import pytest

from memfhe.crypto.circuits import circuit_named
from memfhe.crypto.packed.keys import generate_keys
from memfhe.crypto.rehearsal import run_plan
from memfhe.crypto.summed import protocol
from memfhe.crypto.summed.circuit import Comparing

SUMMED = circuit_named("summed")


class Roles:
    """This plays the user and the cloud, under one set of keys."""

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
