"""The bracket alone, on clear votes: any order of events must give the clear rule's winner."""

import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from memfhe.crypto.interface import VotePart
from memfhe.crypto.tournament.bracket import Tournament
from memfhe.crypto.votes import winning_labels


def play(scores, voters, workers, shuffle, at_once=False):
    """Each party's label is its own number. Returns the winners, and the matches by kind."""
    names = [f"{party:03}" for party in range(len(scores))]
    tournament, kinds = Tournament(names, scores.shape[1]), Counter()
    waiting, arrived, playing = [names[party] for party in voters], [], []
    closed = False

    def vote(entry):
        if not isinstance(entry, VotePart):
            return entry
        assert entry.party in arrived
        return scores[int(entry.party), entry.index], int(entry.party)

    while len(tournament.labels) < tournament.rows:
        if not closed and (at_once or not playing or shuffle.random() < 0.5):
            closed = not waiting
            arrived += [waiting.pop(shuffle.randrange(len(waiting)))] if waiting else []
            tournament.update(arrived, closed)
            if at_once and not closed:
                continue
        elif playing:
            match = playing.pop(0 if at_once else shuffle.randrange(len(playing)))
            left, right = map(vote, match.inputs)
            kinds["absorb" if isinstance(match.inputs[1], VotePart) else "join"] += 1
            tournament.record(
                match, right if (left[0] >> 1) + left[0] % 2 > right[0] >> 1 else left
            )
        while len(playing) < workers and (match := tournament.next_job()):
            playing.append(match)
    return [tournament.labels[row][1] for row in range(tournament.rows)], kinds


@settings(max_examples=300)
@given(st.integers(1, 12), st.integers(1, 3), st.integers(1, 5), st.integers(0, 10**6))
def test_the_winner_ignores_arrival_order_and_workers(parties, rows, workers, seed):
    shuffle = random.Random(seed)
    scores = np.random.default_rng(seed).integers(4, size=(parties, rows))
    voters = sorted(shuffle.sample(range(parties), shuffle.randint(1, parties)))
    expected = winning_labels(scores[voters], np.tile(np.array(voters)[:, None], rows))
    assert play(scores, voters, workers, shuffle)[0] == expected.tolist()


@pytest.mark.parametrize(("parties", "joins"), [(4, 0), (6, 1), (100, 1)])
def test_a_second_chain_starts_only_where_it_pays(parties, joins):
    scores = np.zeros((parties, 1), int)
    _, kinds = play(scores, range(parties), 2, random.Random(0), at_once=True)
    assert kinds == Counter(absorb=parties - 1 - joins, join=joins)


@pytest.mark.parametrize(("arrived", "first"), [("ab", "a"), ("cde", "c"), ("bce", None)])
def test_matches_start_before_the_last_vote(arrived, first):
    tournament = Tournament("abcde", 1)
    tournament.update(arrived, closed=False)
    match = tournament.next_job()
    assert (match and match.inputs[0].party) == first
