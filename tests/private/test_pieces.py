"""A long draw is made in pieces, and shows its progress."""

import io
import sys
import threading

import joblib
import numpy as np
import pytest

from memfhe.methods import noise, pieces


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "_PIECE", 100)
    monkeypatch.setattr(pieces, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 4)


def test_threads_draw_no_noise_twice_and_leave_no_value_without():
    drawn, _ = noise.noise_alone("targets", (2525, 2), 2**58, 0.5)
    assert len(np.unique(np.append(drawn, 0))) == 5051
    assert (drawn / 2**58).std() == pytest.approx(1, abs=0.07)


def test_pieces_are_drawn_at_once():
    together = threading.Barrier(4, timeout=60)
    found = pieces.in_pieces(lambda count: [together.wait()] * count, 350)
    assert (len(found), {*found}) == (350, {0, 1, 2, 3})


def test_a_failed_piece_fails_the_draw():
    with pytest.raises(ZeroDivisionError):
        pieces.in_pieces(lambda count: [1 // (count - 50)] * count, 350)


@pytest.mark.parametrize("terminal", [True, False])
def test_the_bar_is_only_for_a_terminal(terminal, monkeypatch, capsys):
    (errors := io.StringIO()).isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", errors)
    noise.noise_alone("moments", (20, 20), 1, 1)
    shown = errors.getvalue()
    assert ("drawing noise" in shown and "/190" in shown) if terminal else shown == ""
    assert capsys.readouterr().out == ""
