"""The packed circuit gives under real encryption what its rule gives in the clear."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from memfhe.crypto.circuits import circuit_named
from memfhe.crypto.interface import VotePart
from memfhe.crypto.packed.layout import BlockLayout
from memfhe.crypto.packed.parameters import MAX_CLASSES
from memfhe.crypto.votes import Shape, winning_labels
from tests.packed.cases import close_votes, decide, hard_pairs


def check(roles, shape, votes, expected):
    """The result holds these labels, zero in every other slot, and budget to spare."""
    result = roles.result(shape, votes)
    assert len(result) == roles.circuit.result_bytes(shape)
    assert np.array_equal(roles.secret.decrypt_labels(shape, result), expected)
    slots, budget = roles.open(result)
    assert np.array_equal(slots[slots != 0], np.add(expected, 1))
    assert budget >= 10
    return result


@pytest.mark.parametrize("bits", [8, 12, 16])
@pytest.mark.parametrize("rows", [1000, 1025, 4096])
def test_hard_scores(roles, bits, rows):
    shape, pairs = Shape(bits, 1000, rows, 2), hard_pairs(bits)
    assert pairs.shape[1] <= rows
    scores = np.array([np.resize(side, rows) for side in pairs])
    labels = np.array([np.arange(rows) % 500, 999 - np.arange(rows) % 500])
    check(roles, shape, roles.votes(shape, scores, labels), winning_labels(scores, labels))


@pytest.mark.parametrize(
    "shape",
    [Shape(16, 2, 1, 2), Shape(12, 1000, 2049, 3), Shape(8, 1000, 600, 4), Shape(16, 1000, 60, 7)],
    ids=str,
)
def test_close_votes(roles, shape):
    scores, labels = close_votes(shape)
    check(roles, shape, roles.votes(shape, scores, labels), winning_labels(scores, labels))


def test_the_first_and_the_last_class_that_can_be(roles):
    labels = [[0, MAX_CLASSES - 1, 0], [MAX_CLASSES - 1, 0, MAX_CLASSES - 1]]
    winners = roles.winners(Shape(8, MAX_CLASSES, 3, 2), [[1, 1, 9], [2, 2, 8]], labels)
    assert winners.tolist() == [0, MAX_CLASSES - 1, MAX_CLASSES - 1]


def test_both_circuits_give_the_same_labels(roles, keys):
    shape, tournament = Shape(16, 10, 6, 3), circuit_named("tournament")
    scores = np.array(
        [[8, 9, 65535, 0, 256, 7], [8, 9, 65535, 0, 255, 6], [8, 9, 65535, 1, 255, 6]]
    )
    labels = np.arange(18).reshape(3, 6) // 2
    secret, evaluation = keys
    votes = {
        str(party): secret.public.encrypt_vote(shape, scores[party], labels[party])
        for party in range(3)
    }
    result = decide(tournament, tournament.load(evaluation.to_bytes()), shape, votes)
    assert np.array_equal(
        roles.winners(shape, scores, labels), secret.decrypt_labels(shape, result)
    )


@pytest.mark.parametrize("asked", [1, 64])
def test_a_lone_vote_gives_its_labels_under_a_fresh_mask(roles, asked):
    shape = Shape(16, 1000, 50, asked)
    scores, labels = close_votes(shape, voters=1)
    votes = roles.votes(shape, scores, labels)
    first, second = (check(roles, shape, votes, labels[0]) for _ in range(2))
    assert first[-1000:] != second[-1000:]


@pytest.mark.parametrize("shape", [Shape(16, 1000, 100, 4), Shape(16, 1000, 700, 64)], ids=str)
def test_a_party_drops_out_after_the_others_have_voted(roles, shape):
    scores, labels = close_votes(shape, voters=3)
    votes = roles.votes(shape, scores, labels)
    parts = {party: roles.circuit.split_vote(shape, vote) for party, vote in votes.items()}
    plan = roles.circuit.plan(shape, [*votes, "00 is late"])
    for voters, closed in ((["02"], False), (["02", "00"], False), (votes, False), (votes, True)):
        assert plan.result is None
        plan.update(voters, closed)
        while job := plan.next_job():
            inputs = [parts[i.party][i.index] if isinstance(i, VotePart) else i for i in job.inputs]
            plan.record(job, roles.run(shape, job.step, *inputs))
    winners = roles.secret.decrypt_labels(shape, plan.result)
    assert np.array_equal(winners, winning_labels(scores, labels))


@pytest.mark.parametrize("shape", [Shape(16, 10, 3000, 2), Shape(8, 10, 20, 4)], ids=str)
def test_parties_may_send_the_very_same_bytes(roles, shape):
    scores, labels = close_votes(shape, voters=1)
    (vote,) = roles.votes(shape, scores, labels).values()
    check(roles, shape, dict.fromkeys("abcd"[: shape.parties], vote), labels[0])


def test_threads_can_share_a_public_key(roles):
    shape = Shape(8, 100, 5, 1)
    public = roles.circuit.read_public_key(roles.public.to_bytes())

    def vote(label):
        return public.encrypt_vote(shape, np.zeros(5, np.uint8), np.full(5, label, np.uint8))

    with ThreadPoolExecutor(4) as pool:
        votes = list(pool.map(vote, [*range(8), 7]))
    assert votes[-1] != votes[-2]
    for label, content in enumerate(votes[:-1]):
        check(roles, shape, {"only": content}, [label] * 5)


@pytest.mark.parametrize("parties", [1, 2, 10, 64])
def test_a_full_block_costs_under_2_kb_a_row(roles, parties):
    shape = Shape(16, 1000, roles.circuit.rows_per_query(Shape(16, 1000, parties=parties)), parties)
    (vote,) = roles.votes(shape, *close_votes(shape, voters=1)).values()
    assert len(vote) == roles.circuit.vote_bytes(shape) < 2000 * shape.rows
    assert len(roles.circuit.split_vote(shape, vote)) == BlockLayout(shape).score_parts + 1
