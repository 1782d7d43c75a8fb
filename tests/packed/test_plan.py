"""The plan and the evaluator run on clear slots, for more shapes than SEAL has time for."""

import math
import random
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from memfhe.crypto.circuits import circuit_named
from memfhe.crypto.interface import VotePart
from memfhe.crypto.packed import evaluator, steps, wire
from memfhe.crypto.packed.circuit import PackedCircuit
from memfhe.crypto.packed.layout import BlockLayout, levels
from memfhe.crypto.packed.parameters import (
    DEGREE,
    PLAIN_MODULUS,
    PRIMES_FOR_DEPTH,
    ROTATIONS,
    ROW_SWAP,
)
from memfhe.crypto.votes import Shape, winning_labels
from memfhe.errors import InputError
from tests.packed.cases import close_votes

CIRCUIT = PackedCircuit()


@dataclass
class Slots:
    """This stands in for a ciphertext, and has the same size as bytes."""

    values: np.ndarray
    primes: int

    @classmethod
    def from_bytes(cls, content, primes, subject=""):
        assert len(content) == wire.ciphertext_bytes(primes)
        return cls(np.frombuffer(content, np.int64, DEGREE), primes)

    def to_bytes(self):
        return self.values.tobytes().ljust(wire.ciphertext_bytes(self.primes), b"\0")

    def lowered(self, primes):
        return Slots(self.values, min(primes, self.primes))

    def plus(self, clear):
        return Slots((self.values + clear) % PLAIN_MODULUS, self.primes)

    def times(self, clear):
        return Slots(self.values * clear % PLAIN_MODULUS, self.primes)

    def __neg__(self):
        return self.times(-1)

    def __add__(self, other):
        return self.plus(other.values).lowered(other.primes)


class ClearKeys:
    def __init__(self, material):
        pass

    def zero(self, primes):
        return Slots(np.zeros(DEGREE, np.int64), primes)

    def multiply(self, left, right):
        return left.times(right.values).lowered(right.primes)

    def rotate(self, slots, distance):
        assert distance in ROTATIONS
        rows = slots.values.reshape(2, -1)
        moved = rows[::-1] if distance == ROW_SWAP else np.roll(rows, -distance, axis=1)
        return Slots(moved.ravel(), slots.primes)


@pytest.fixture(scope="module")
def clear_evaluator():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(evaluator, "Ciphertext", Slots)
        patch.setattr(evaluator, "Encryptor", ClearKeys)
        patch.setattr(evaluator, "SwitchingKeys", ClearKeys)
        key = SimpleNamespace(material=b"")
        yield evaluator.PackedEvaluator(SimpleNamespace(material=b"", public=key))


@given(
    bits=st.sampled_from([8, 12, 16]),
    rows=st.sampled_from([1, 2, 31, 33, 100, 512, 513, 1024, 1025, 2048, 2049, 4096]),
    voters=st.integers(1, 9),
    absent=st.sampled_from([0, 0, 1, 3, 55]),
    workers=st.integers(1, 5),
    seed=st.integers(0, 1000),
)
@example(bits=8, rows=64, voters=32, absent=0, workers=3, seed=0)
def test_any_order_of_votes_and_jobs_gives_the_clear_rule(
    clear_evaluator, bits, rows, voters, absent, workers, seed
):
    shape, chance = Shape(bits, 1000, rows, voters + absent), random.Random(seed)
    layout, asked = BlockLayout(shape), [f"{party:02}" for party in range(shape.parties)]
    coming = chance.sample(asked, voters)
    scores, labels = close_votes(shape, voters, seed)
    parts = {
        party: [*map(Slots, layout.spread(*vote), layout.part_primes)]
        for party, *vote in zip(sorted(coming), scores, labels, strict=True)
    }
    plan, arrived, running = CIRCUIT.plan(shape, asked), [], []
    while plan.result is None:
        if coming and (not running or chance.random() < 0.5):
            arrived.append(coming.pop())
        plan.update(arrived, closed=not coming)
        while len(running) < workers and (job := plan.next_job()):
            assert {i.party for i in job.inputs if isinstance(i, VotePart)} <= set(arrived)
            running.append(job)
        assert running or coming
        if running:
            job = running.pop(chance.randrange(len(running)))
            inputs = [
                parts[i.party][i.index].to_bytes() if isinstance(i, VotePart) else i
                for i in job.inputs
            ]
            plan.record(job, clear_evaluator.run(shape, job.step, inputs, 1))
    assert not running
    assert plan.next_job() is None
    slots = Slots.from_bytes(plan.result.partition(b"\n")[2], 1).values
    assert np.array_equal(layout.labels_in(slots), winning_labels(scores, labels))


@pytest.mark.parametrize(("rows", "parties"), [(4096, 64), (4096, 33), (1, 32), (100, 17)])
def test_a_large_federation_meets_in_every_pair_and_keeps_little(rows, parties):
    """Each byte of an output stands for one prime of a ciphertext."""
    shape, names = Shape(16, 10, rows, parties), [f"{party:02}" for party in range(parties)]
    plan, depth = CIRCUIT.plan(shape, names), BlockLayout(shape).tally_depth
    plan.update(names, closed=True)
    met, most_kept = [], 0
    while job := plan.next_job():
        match job.step:
            case steps.Compare(pairs):
                present = sorted({part.party for part in job.inputs})
                met += [(present[a], present[b]) for a, b in pairs]
                primes = len(pairs) * PRIMES_FOR_DEPTH[depth]
            case steps.FoldFactors(factors):
                primes = PRIMES_FOR_DEPTH[factors[0].depth - levels(len(factors))]
            case steps.Tally(factors):
                assert sum(2 ** (depth - factor.depth) for factor in factors) == parties - 1
                primes = 1
        plan.record(job, bytes(primes))
        kept = [content for party in plan._contenders.values() for _, content in party.factors]
        most_kept = max(most_kept, sum(map(len, kept + plan._terms)))
    assert sorted(met) == [(a, b) for a in names for b in names if a < b]
    assert plan.result is not None
    assert most_kept * wire.ciphertext_bytes(1) < 150e6  # all verdicts would take 1.8 GB


def test_work_starts_with_the_second_vote_and_one_pair_fills_two_workers():
    plan = CIRCUIT.plan(Shape(16, 10, 4096, 3), ["a", "b", "c"])
    plan.update(["c"], closed=False)
    assert plan.next_job() is None
    plan.update(["c", "a"], closed=False)
    jobs = list(iter(plan.next_job, None))
    assert [job.step.parts for job in jobs] == [range(2), range(2, 4)]


def test_a_lone_voter_s_scores_are_never_read():
    shape = Shape(16, 10, 4096, 2)
    plan = CIRCUIT.plan(shape, ["a", "b"])
    plan.update(["b"], closed=True)
    (job,) = iter(plan.next_job, None)
    assert job.inputs == [VotePart("b", BlockLayout(shape).score_parts)]


@pytest.mark.parametrize(
    "change", [{"parties": 65}, {"rows": 4097}, {"rows": 0}, {"classes": 65537}, {"bits": 17}]
)
def test_a_shape_beyond_the_limits_is_refused_by_name(change):
    with pytest.raises(InputError, match=f"takes 1 to .* {next(iter(change))}, not"):
        CIRCUIT.vote_bytes(replace(Shape(16, 10, 1, 2), **change))


def test_no_more_parties_than_the_votes_have_depth_for():
    with pytest.raises(InputError, match="2 parties at most"):
        CIRCUIT.plan(Shape(16, 10, 1, 2), ["a", "b", "c"])
    assert CIRCUIT.rows_per_query(Shape(16, 2, parties=65)) == 0
    assert CIRCUIT.core_seconds(Shape(16, 10, 1, 65)) == math.inf


@pytest.mark.parametrize("parties", [2, 3, 5, 10, 64])
def test_packing_saves_little_or_nothing_on_one_row_and_much_on_a_batch(parties):
    def saving(rows):
        shape = Shape(16, 10, rows, parties)
        return circuit_named("tournament").core_seconds(shape) / CIRCUIT.core_seconds(shape)

    assert saving(1) < 1.5
    assert saving(100) > 1
    assert saving(4096) > 25
