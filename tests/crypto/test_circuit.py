"""The circuit runs under real encryption. One key set serves every layout."""

import math
import subprocess
import sys
from functools import partial, reduce

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from memfhe.crypto.tournament import lwe
from memfhe.crypto.tournament.digits import VoteLayout
from memfhe.crypto.tournament.matches import compile_circuit
from memfhe.crypto.votes import Shape, winning_labels
from memfhe.errors import FormatError
from memfhe_cli.timing.offline import offline_cloud
from memfhe_services.cloud import worker


@pytest.fixture(scope="module")
def key(keys):
    return compile_circuit(VoteLayout(16, 10)).program.load_key(keys[1].material)


@pytest.fixture(scope="module")
def cloud():
    with offline_cloud(Shape(16, 10)) as cloud:
        yield cloud


def digits(layout, score, label):
    return layout.split(np.array([score]), np.array([label]))[0]


def hard_pairs(bits):
    """Return ties, the extremes, and scores one apart at every digit boundary."""
    top = 2**bits - 1
    apart = [(2**bit - 1, 2**bit) for bit in (0, *range(1, bits, 3))] + [(0, top), (top - 1, top)]
    return [(0, 0), (top, top), *apart, *((b, a) for a, b in apart)]


def winner(layout, scores, labels):
    label = winning_labels(np.array(scores)[:, None], np.array(labels)[:, None])[0]
    return digits(layout, min(scores), label)


def best_of(layout, key, votes):
    """Return the whole best vote, by a chain of absorbs and a settle."""
    circuit = compile_circuit(layout)
    standing = reduce(partial(circuit.match, key, final=False, threads=2), votes)
    return lwe.shorten(circuit.program.run(key, "settle", lwe.widen(standing), threads=2))


@pytest.mark.parametrize(("bits", "classes"), [(16, 10), (12, 2), (8, 1024)])
def test_matches_at_the_edges(keys, key, bits, classes):
    secret, layout = keys[0], VoteLayout(bits, classes)
    for number, scores in enumerate(hard_pairs(bits)):
        labels = (0, classes - 1) if number % 2 else (classes - 1, 0)
        votes = secret.public.encrypt(layout.split(np.array(scores), np.array(labels)))
        expected = winner(layout, scores, labels)
        assert_array_equal(secret.decrypt(best_of(layout, key, votes)), expected, str(scores))
        label = compile_circuit(layout).match(key, *votes, final=True, threads=2)
        assert_array_equal(secret.decrypt(label), expected[layout.score_digits :], str(scores))


@pytest.mark.parametrize(
    "highs",
    [
        pytest.param((1, 0o10000, 0o77777, 0), id="every column up to 23"),
        pytest.param((0o77777, 0o77777, 0, 0), id="every column down to 0"),
        pytest.param((0o4444, 0o50000, 0o14444, 0o4444), id="a tie across a gap"),
    ],
)
@pytest.mark.parametrize("odd", [0, 1])
def test_columns_at_both_ends_of_their_range(keys, key, highs, odd):
    secret, layout = keys[0], VoteLayout(16, 10)
    scores, labels = 2 * np.array(highs) + odd, np.array([9, 3, 4, 6])
    *others, last = secret.public.encrypt(layout.split(scores, labels))
    match, expected = (
        partial(compile_circuit(layout).match, key, threads=2),
        winner(layout, scores, labels),
    )
    standing = reduce(partial(match, final=False), others)
    assert_array_equal(secret.decrypt(best_of(layout, key, [standing, last])), expected)
    label = match(standing, last, final=True)
    assert_array_equal(secret.decrypt(label), expected[layout.score_digits :])


@pytest.mark.parametrize(
    ("left", "right"),
    [
        pytest.param(0o77700, 0o77700, id="0"),
        pytest.param(0o01701, 0o02000, id="0 from an order, against a digit and a borrow"),
        pytest.param(0o00000, 0o77700, id="15"),
        pytest.param(0o77701, 0o00000, id="-16"),
        pytest.param(0o02000, 0o01777, id="-1 from an order, against a digit"),
        pytest.param(0o10000, 0o07777, id="orders that disagree"),
    ],
)
def test_a_duels_sums_at_both_ends_of_their_range(keys, key, left, right):
    secret, layout = keys[0], VoteLayout(16, 10)
    votes = secret.public.encrypt(layout.split(2 * np.array([left, right]), np.array([9, 6])))
    label = compile_circuit(layout).match(key, *votes, final=True, threads=2)
    assert layout.join_labels(secret.decrypt(label)[None]) == [6 if right < left else 9]


@pytest.mark.parametrize(
    ("bits", "classes", "shapes"),
    [(16, 10, [(1, 2), (2, 8), (3, 4), (7, 1)]), (12, 1000, [(5, 2)]), (8, 3, [(66, 1), (5, 4)])],
)
def test_whole_tournaments_follow_the_clear_rule(cloud, bits, classes, shapes):
    random = np.random.default_rng(bits)
    cloud.shape = Shape(bits, classes)
    for parties, rows in shapes:
        scores = random.integers(2**bits, size=(parties, rows))
        scores[:, 1::2] = random.integers(8, 10, size=(parties, rows // 2)) | rows // 4 % 2  # ties
        labels = random.integers(classes, size=(parties, rows))
        assert_array_equal(cloud.decide(scores, labels)[0], winning_labels(scores, labels))


def test_the_compiler_meets_the_failure_probability():
    program = compile_circuit(VoteLayout(16, 10)).program
    assert math.log2(program.failure_probability) <= -64
    assert program.lookups == {"absorb": 14, "settle": 12, "final": 7, "duel": 7}


def test_a_result_that_is_no_class_is_an_error():
    for found in ([[4, 0]], [[2, 2]]):
        with pytest.raises(FormatError, match="no class"):
            VoteLayout(16, 10).join_labels(np.array(found))


def test_a_failure_after_a_real_run_still_fails_and_leaves_no_files(tmp_path, keys):
    (key := tmp_path / "key").write_bytes(keys[1].to_bytes())
    script = f"""
import os, pathlib, signal, sys, numpy
from memfhe.crypto.tournament.keys import EvaluationKey
from memfhe.crypto.votes import Shape
from memfhe_services.cloud.worker import KeyFile, WorkerTask, run_task
key = pathlib.Path({str(key)!r})
vote = EvaluationKey.from_bytes(key.read_bytes()).public.encrypt(numpy.zeros(5, int))
order = WorkerTask(KeyFile("tournament", "id", key), Shape(8, 2), True, [vote.tobytes()] * 2, 2)
run_task(order, key.read_bytes)
os.kill(os.getpid(), signal.SIGPIPE)  # Python ignores it, and so must Concrete
sys.exit(4 if "torch" in sys.modules else 3)
"""
    environment = {"TMPDIR": str(tmp_path), "PATH": "/usr/bin:/bin"}
    assert subprocess.run([sys.executable, "-c", script], env=environment).returncode == 3
    assert list(tmp_path.iterdir()) == [key]


def test_a_worker_loads_a_key_once_and_keeps_only_a_few(keys, monkeypatch):
    monkeypatch.setattr(worker, "CACHED_KEYS", 1)
    vote, reads = keys[0].public.encrypt(np.zeros(5, int)), []
    for key_id in "aaba":

        def read_key(key_id=key_id):
            reads.append(key_id)
            return keys[1].to_bytes()

        key = worker.KeyFile("tournament", key_id, None)
        worker.run_task(
            worker.WorkerTask(key, Shape(8, 2), True, [vote.tobytes()] * 2, 1), read_key
        )
    assert reads == ["a", "b", "a"]
