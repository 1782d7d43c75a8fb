"""The circuit's arithmetic runs on clear digits, for more votes than encryption has time for."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from memfhe.crypto.tournament import matches as circuit
from memfhe.crypto.tournament.backend import fhe
from memfhe.crypto.tournament.digits import VoteLayout
from memfhe.crypto.votes import winning_labels


def bootstrap(lookup, values):
    """Values count modulo 32, and those from 16 up give minus the entry for 16 less."""
    entries = [getattr(entry, "table", entry) for entry in lookup.table]  # numbers, or tables
    tables = np.broadcast_to(entries, (len(values), 16))
    return np.take_along_axis(np.hstack([tables, -tables]), values % 32, axis=1)


def near_ties(bits, parties, rows):
    """Make scores of few digits, so that long carries and equal prefixes are common."""
    random = np.random.default_rng(bits)
    digits = random.choice([0, 0, 1, 3, 4, 6, 7, 7], size=(parties, rows, 5))
    return (2 * (digits @ 8 ** np.arange(5)) + random.integers(2, size=(parties, rows))) % 2**bits


@pytest.mark.parametrize(
    ("bits", "scores"),
    [
        pytest.param(8, np.mgrid[:256, :256, 0:256:51].reshape(3, -1), id="every pair at 8 bits"),
        *(pytest.param(bits, near_ties(bits, 6, 50_000), id=f"{bits} bits") for bits in (12, 16)),
    ],
)
def test_a_standing_follows_the_clear_rule(monkeypatch, bits, scores):
    monkeypatch.setattr(fhe.LookupTable, "__getitem__", bootstrap)
    layout = VoteLayout(bits, 10)
    run = {name: f.function for name, f in circuit._module(layout).functions.items()}
    labels = np.broadcast_to(9 - np.arange(len(scores))[:, None], scores.shape)
    votes = [layout.split(*vote).T for vote in zip(scores, labels, strict=True)]

    first = layout.split(scores[0], winning_labels(scores[:2], labels[:2])).T
    assert_array_equal(run["duel"](*votes[:2]), first[layout.score_digits :])
    standing = circuit._as_standing(votes[0], layout)
    for count, vote in enumerate(votes[1:], start=2):
        label = winning_labels(scores[:count], labels[:count])
        best = layout.split(scores[:count].min(axis=0), label).T
        assert_array_equal(run["final"](standing, vote), best[layout.score_digits :])
        standing = run["absorb"](standing, vote)
        assert_array_equal(run["settle"](standing), best)
