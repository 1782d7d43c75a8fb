"""The guarantee holds for the weights and targets of a time and of a number."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from memfhe.data.times import timed_labels
from memfhe.methods.noise import SHARES, Patients, unit_and_bound, whole_sum
from memfhe.outcomes.quantity import ENDS, Measurement, Quantity
from memfhe.outcomes.time_to_event import FollowUp, TimeToEvent
from tests.private.test_noise import WILD, squared_move

FINITE = st.floats(allow_nan=False, allow_infinity=False)
POSITIVE = st.floats(1e-6, 1e9)

pytestmark = pytest.mark.filterwarnings("ignore:invalid value")  # of infinite features


def by(horizon, event="1"):
    return TimeToEvent(("0", "1"), follow_up=FollowUp(columns=["t"], event=event, horizon=horizon))


def within(low, high):
    return Quantity(ENDS, measurement=Measurement(name="y", usual=(low, high)))


@st.composite
def times(draw, rows):
    horizon = draw(POSITIVE)
    near = st.floats(0, 1.1).map(horizon.__mul__) | st.sampled_from([0, horizon])
    spans = draw(arrays(float, rows, elements=near | st.floats(0, 1e300)))
    outcome = by(horizon, draw(st.sampled_from("01")))
    return outcome, outcome.read(timed_labels(draw(arrays(bool, rows)), spans))


@st.composite
def numbers(draw, rows):
    low, width = draw(st.floats(-1e6, 1e6)), draw(POSITIVE)
    near = st.floats(-2, 3).map(lambda place: low + place * width)
    outcome = within(low, low + width)
    return outcome, outcome.read(draw(arrays(float, rows, elements=near | FINITE)))


@pytest.mark.parametrize("labelled", [times, numbers])
@pytest.mark.parametrize("name", SHARES)
@given(st.data(), st.integers(1, 6), st.integers(1, 7))
def test_no_patient_moves_a_sum_by_more_than_its_bound(labelled, name, data, width, rows):
    features = data.draw(arrays(float, (rows + 3, width), elements=WILD))
    outcome, truth = data.draw(labelled(rows + 3))
    owners = np.array([0, 0, 1, *[2] * rows])
    others = Patients(features[:3], truth[:3], owners[:3], outcome)
    assert squared_move(Patients(features, truth, owners, outcome), others, name) <= 1


@pytest.mark.parametrize("labelled", [times, numbers])
@given(st.data())
def test_every_row_has_a_cell_and_is_within_the_bounds_by_itself(labelled, data):
    """So the sums drop no row, and what a row brings depends on no other."""
    outcome, truth = data.draw(labelled(6))
    cells, weights, targets = found = outcome.contributions(truth)
    assert ((cells >= 0) & (cells < outcome.cells) & (weights >= 0) & (weights <= 1)).all()
    assert (targets**2).sum(axis=1).max() <= outcome.bound
    assert (np.abs(targets).max(axis=1) <= weights * outcome.one / 2).all()
    for together, alone in zip(found, outcome.contributions(truth[:1]), strict=True):
        assert np.array_equal(together[:1], alone)


@pytest.mark.parametrize("name", SHARES)
@pytest.mark.parametrize(
    ("outcome", "truth"),
    [(by(10), timed_labels(np.ones(4, bool), np.ones(4))), (within(0, 5), np.full(4, 70.0))],
)
def test_the_bound_is_reached(name, outcome, truth):
    """So the noise is no wider than it must be."""
    features, owners = np.tile([0.6, 0.8], (4, 1)), np.array([0, 1, 1, 1])
    first = Patients(features[:1], truth[:1], owners[:1], outcome)
    assert 0.99 < squared_move(Patients(features, truth, owners, outcome), first, name) <= 1


def sums_of(outcome, truth):
    features = np.random.default_rng(0).uniform(-0.5, 0.5, (len(truth), 3))
    patients = Patients(features, truth, np.arange(len(truth)), outcome)
    return features, {n: whole_sum(patients, n) / unit_and_bound(n, outcome)[0] for n in SHARES}


def test_a_times_sums_are_those_of_the_formulas():
    """An event at the horizon is within it, and one after it is none."""
    events, spans = np.array([1, 1, 1, 1, 0, 0, 0, 0], bool), [0, 3, 8, 9, 0, 2, 8, 50]
    weights, had = np.array([1, 1, 1, 1, 0, 0.25, 1, 1]), np.arange(8) < 3
    features, found = sums_of(by(8), timed_labels(events, spans))
    assert found["counts"].reshape(2, 9).tolist() == [
        [1, 0, 0, 0, 1, 0, 0, 0, 2],
        [1, 0, 0, 0, 1, 0, 0, 1, 1],
    ]
    assert found["moments"] == pytest.approx(features.T * weights @ features, abs=1e-3)
    assert found["targets"][:, 1] == pytest.approx(features.T @ (weights * (had - 0.5)), abs=1e-3)


def test_a_numbers_sums_are_those_of_the_formulas():
    features, found = sums_of(within(10, 30), np.array([-900, 10, 14, 21, 30, 31]))
    places = np.array([0, 0, 0.2, 0.55, 1, 1])
    assert found["counts"].tolist() == [1, 0, 0, 0, 2, 0, 1, 1, 1, 0, 0, 0]
    assert found["moments"] == pytest.approx(features.T @ features, abs=1e-3)
    assert found["targets"][:, 1] == pytest.approx(features.T @ (places - 0.5), abs=1e-3)
