"""The summed circuit gives what its rule gives in the clear."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memfhe.crypto.interface import VotePart
from memfhe.crypto.scales import UNITS
from memfhe.crypto.summed import envelopes, protocol
from memfhe.crypto.summed.digits import decrypt_labels, encrypt_digits
from memfhe.crypto.summed.layout import SumLayout, most_rows
from memfhe.crypto.summed.parameters import SUM_DEGREE
from memfhe.crypto.summed.plan import MASK_TYPE, Add, Adding
from memfhe.crypto.votes import Shape, winning_classes
from memfhe.errors import FormatError, InputError, SetupError
from memfhe.feature_maps.interface import FeatureMap, normals
from memfhe.methods.hiding import clear_sums, could_overflow
from memfhe.methods.linear.ridge import Ridge
from memfhe.methods.linear.weights import fit_weights
from memfhe.protocol.messages.blocks import MOST_BLOCK_BYTES
from tests.summed.conftest import SUMMED, random_case


@pytest.mark.parametrize(
    ("shape", "held"),
    [
        (Shape(16, 2, 1, 20), range(2)),
        (Shape(16, 32, 9, 2), range(32)),  # two tiles, and two groups
        (Shape(16, 6, 5, 2), (1, 2, 4)),
        (Shape(16, 3, 4, 1), (1,)),
        (Shape(16, 70, 17, 2, "scores"), range(1, 70)),
        (Shape(16, 3, 40, 2, "scores", width=1), range(3)),
        (Shape(16, 3, 40, 2, "scores", width=100), range(3)),
        (Shape(16, 3, 9, 2, width=385), range(3)),
        (Shape(16, 10, 20, 2, width=2048), range(10)),
    ],
    ids=str,
)
def test_the_labels_are_the_rules(roles, shape, held):
    features, weights = random_case(shape)
    found = roles.labels(shape, features, weights, held)
    assert found.tolist() == winning_classes(clear_sums(features, weights.sum(0)), held).tolist()


def test_an_encoder_needs_only_its_features_and_its_stand_ins(roles):
    class Directions(FeatureMap):
        def _encode(self, scaled):
            return scaled / np.linalg.norm(scaled, axis=1, keepdims=True)

        def _stand_ins(self, purpose, count):
            return normals(purpose, (count, self.width))

    labels, encoder = np.arange(60) % 3, Directions(7, "0" * 64)
    rows = 4 * np.eye(7)[labels] + np.random.default_rng(0).normal(0, 0.5, (60, 7))
    halves = (slice(30), slice(30, None))
    weights = [
        fit_weights(encoder, [20] * 3, rows[h], labels[h], 3, Ridge(1.0)).values for h in halves
    ]
    shape = Shape(16, 3, width=encoder.width)
    found = roles.labels(shape, encoder(rows), np.array(weights), range(3))
    assert found.tolist() == labels.tolist()
    with pytest.raises(SetupError, match="other features"):
        Directions(7, "0" * 64, pinned=encoder.probe() + 0.01)(rows)


@pytest.mark.parametrize("width", [512, 513, 700, 1025, 2048])
def test_the_most_rows_fit_a_block_and_wider_ones_are_refused(width):
    for classes in (2, 32, 33, 65, 150):
        rows = most_rows(shape := Shape(16, classes, release="scores", width=width))
        assert envelopes.request(replace(shape, rows=rows)).size < MOST_BLOCK_BYTES
    with pytest.raises(InputError):
        SumLayout(replace(shape, width=2049))


@pytest.mark.parametrize(
    ("rows", "classes", "parties", "width"),
    [(100, 3, 3, 1024), (4096, 2, 2, 9), (2049, 3, 1, 5), (1, 5, 140, 2048), (1000, 70, 1, 3)],
)
def test_released_sums_are_within_one_unit(roles, rows, classes, parties, width):
    features, weights = random_case(shape := Shape(16, classes, rows, parties, "scores", width))
    key, request = protocol.encrypt_rows(shape, features)
    reply, masks = roles.first_step(shape, request, weights)
    error = protocol.decrypt_sums(key, shape, reply) - clear_sums(features, weights.sum(0))
    assert (masks, np.abs(error).max() <= 1) == (b"", True)


@pytest.mark.parametrize(("rows", "groups", "lanes"), [(1365, 4, 1), (22, 1, 1), (21, 1, 16)])
def test_every_borrow_is_followed_and_a_tie_goes_to_the_first_class(roles, rows, groups, lanes):
    """The differences lie around each power of two, under masks of every kind."""
    shape, random = Shape(16, 3, rows), np.random.default_rng(0)
    edges = [sign * (1 << bit) + d for bit in range(30) for sign in (1, -1) for d in (-1, 0, 1)]
    sums = random.choice([0] * 30 + edges, (shape.rows, 3))
    sums[:2] = [[2**31 - 1, 0, 0], [0, 2**31 - 1, 1]]
    masks = random.integers(2**32, size=sums.shape)
    masks[::2] = random.choice(edges, masks[::2].shape) % 2**32
    (tile,) = SumLayout(shape).tiles
    digits = encrypt_digits(roles.secret, shape, masks[:, 1:], sums + masks * [1, 0, 0])
    result = roles.second_step(shape, digits, masks.astype(MASK_TYPE).tobytes())
    assert (tile.groups, tile.lanes) == (groups, lanes)
    assert np.array_equal(decrypt_labels(roles.secret, shape, result), sums.argmax(axis=1))


def test_an_offset_moves_the_threshold_and_a_spoilt_result_is_refused(roles):
    features, weights = random_case(shape := Shape(16, 2, 60, 1))
    (key, request), offsets = protocol.encrypt_rows(shape, features), np.array([UNITS // 3, 0])
    reply, masks = roles.first_step(shape, request, weights)
    digits = roles.digits(key, shape, reply, offsets)
    result, sums = roles.second_step(shape, digits, masks), clear_sums(features, weights[0])
    found = decrypt_labels(roles.secret, shape, result)
    assert np.array_equal(found, (sums + offsets).argmax(axis=1))
    assert not np.array_equal(found, sums.argmax(axis=1))
    with pytest.raises(FormatError, match="names no one class"):
        decrypt_labels(roles.secret, shape, result[:-2] + bytes([result[-2] ^ 8]) + result[-1:])


@given(st.integers(1, 4096), st.integers(2, 80), st.sampled_from(["labels", "scores"]))
def test_the_layout_puts_each_dot_product_alone_in_its_coefficient(rows, classes, release):
    most = most_rows(Shape(16, classes, release=release))
    if not most:
        with pytest.raises(InputError, match="2 to 32 classes"):
            SumLayout(Shape(16, classes, release=release))
        return
    layout = SumLayout(shape := Shape(16, classes, min(rows, most), release=release))
    random = np.random.default_rng(rows)
    features, weights = (random.integers(-9, 9, (n, 1024)) for n in (shape.rows, layout.sums))
    runs = np.array(
        [np.pad(run, (0, SUM_DEGREE - len(run))) for run in layout.spread_features(features)]
    )
    (powers, terms), (parts, wanted) = layout.spread_weights(weights), layout.wanted
    for row, number in ((0, 0), (-1, -1), (0, -1)):
        places = wanted[row, number] - powers  # X^N is −1
        product = runs[:, places] * np.where(places < 0, -1, 1) * terms[:, parts[number]]
        assert product.sum() == features[row] @ weights[number]
    assert envelopes.request(shape).size < MOST_BLOCK_BYTES
    assert release == "scores" or SUMMED.second_step(shape).answer_bytes < 40e6


def test_a_full_block_takes_under_7500_bytes_a_row():
    rows = most_rows(Shape(16, 2))
    assert envelopes.request(Shape(16, 2, rows)).size / rows < 7500


@given(st.lists(st.integers(0, 40), min_size=1, max_size=6).filter(any), st.integers(1, 3))
def test_each_vote_is_added_once_however_they_arrive(arrivals, workers):
    plan, voters, running = Adding(Shape(16, 5, 2048)), [], []

    def work():
        while len(running) < workers and (job := plan.next_job()):
            running.append(job)
        if running:
            job = running.pop(0)
            assert job.step == Add() or not running
            names = (i.party.encode() if isinstance(i, VotePart) else i for i in job.inputs)
            plan.record(job, b" ".join(names))
            return True
        return False

    for count in arrivals:
        voters += [str(len(voters) + n) for n in range(count)]
        plan.update(voters, closed=False)
        work()
        assert plan.result is None
    plan.update(voters, closed=True)
    while work():
        pass
    assert sorted(plan.result.decode().split()) == sorted(voters)


def test_weights_that_pass_the_check_cannot_overflow():
    weights = np.array([[320] * 1024, [-320] * 1024])  # of length 10, and opposed
    most = max(parties for parties in range(1, 1000) if not could_overflow(weights, parties))
    worst = clear_sums(np.full((1, 1024), 1.26 / 32), most * weights)[0]
    assert most > 100
    assert 2**30 < worst[0] - worst[1] + 200 * UNITS < 2**31
