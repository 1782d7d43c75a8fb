"""The guarantee itself: what one patient can move, how wide the noise is, and what it costs."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from memfhe.data import ReadOptions, read_dataset
from memfhe.errors import InputError
from memfhe.feature_maps.interface import CONSTANT
from memfhe.methods import noise
from memfhe.methods.noise import SHARES, Patients, noisy_sum, unit_and_bound, whole_sum
from memfhe.methods.private.budget import Budget
from memfhe.methods.private.cohort import cohort_of
from memfhe.methods.private.features import CodebookMap
from memfhe.outcomes.classes import Classes
from memfhe.outcomes.interface import Contributions
from memfhe.settings.codebook.record import Codebook, Entry
from memfhe.settings.rows import AVERAGE
from tests.harness import ROOT
from tests.private.cohorts import cohort, write

WILD = st.floats() | st.sampled_from([0, 1, -1, 0.6, 0.8, 2**-16, 1 - 2**-53])


def of(classes):
    return Classes(tuple(map(str, range(classes))))


class Unruly(Classes):
    """This outcome takes a row's truth for its cell, its weight and its targets, unchecked."""

    def contributions(self, truth):
        return Contributions(truth[:, 0], truth[:, 1] / 2, truth[:, 2:])


def squared_move(one, other, name):
    """In Python's whole numbers, over the bound's square."""
    moved = sum(int(x) ** 2 for x in np.ravel(whole_sum(one, name) - whole_sum(other, name)))
    return moved / unit_and_bound(name, one.outcome)[1] ** 2


@pytest.mark.parametrize("name", SHARES)
@given(st.data(), st.integers(2, 5), st.integers(1, 6), st.integers(1, 7))
def test_no_patient_moves_a_sum_by_more_than_its_bound(name, data, classes, width, rows):
    """The patient has any number of rows, of any classes, whose features are any doubles at all."""
    features = data.draw(arrays(float, (rows + 3, width), elements=WILD))
    labels = data.draw(arrays(int, rows + 3, elements=st.integers(0, classes - 1)))
    owners = np.array([0, 0, 1, *[2] * rows])
    others = Patients(features[:3], labels[:3], owners[:3], outcome := of(classes))
    assert squared_move(Patients(features, labels, owners, outcome), others, name) <= 1


@pytest.mark.parametrize("name", SHARES)
@given(st.data(), st.integers(1, 4))
def test_the_bound_holds_whatever_an_outcome_makes_of_a_row(name, data, rows):
    features, outcome = np.tile([0.6, 0.8], (rows + 1, 1)), Unruly(("a", "b", "c"))
    truth = data.draw(
        arrays(int, (rows + 1, 5), elements=st.integers(0, 3) | st.integers(0, 2**62))
    )
    everyone = Patients(features, truth, np.array([0, *[1] * rows]), outcome)
    first = Patients(features[:1], truth[:1], np.zeros(1, int), outcome)
    assert squared_move(everyone, first, name) <= 1


def test_an_outcomes_weights_enter_the_moments_alone():
    truth, features = np.array([[0, 1, 1, 0], [2, 2, 0, -2]]), np.array([[0.6, 0.8], [1, 0]])
    patients = Patients(features, truth, np.arange(2), outcome := Unruly(("a", "b", "c")))
    found = {n: whole_sum(patients, n) / unit_and_bound(n, outcome)[0] for n in SHARES}
    assert found["counts"].tolist() == [1, 0, 1]
    assert found["moments"] == pytest.approx(features.T * [0.5, 1] @ features, abs=1e-4)
    assert found["targets"] == pytest.approx(features.T @ truth[:, 2:] / 3, abs=1e-4)


@pytest.mark.parametrize("name", SHARES)
@pytest.mark.parametrize("rows", [1, 2, 3, 50, 5000])
def test_the_bound_is_reached_however_many_rows_the_patient_has(name, rows):
    """So the noise is no wider than it must be. 5,000 rows are summed in two blocks."""
    features, zeros = np.tile([0.6, 0.8], (rows + 1, 1)), np.zeros(rows + 1, int)
    everyone = Patients(features, zeros, np.array([0, *[1] * rows]), of(3))
    first = Patients(features[:1], zeros[:1], zeros[:1], of(3))
    assert (0.7 if rows > 1000 else 0.99) < squared_move(everyone, first, name) <= 1


def test_the_sums_are_those_of_the_formulas():
    random = np.random.default_rng(0)
    features, labels = random.uniform(-0.5, 0.5, (300, 4)), random.integers(3, size=300)
    owners = np.unique(random.integers(100, size=300), return_inverse=True)[1]
    weights, one_hot = 1 / np.bincount(owners)[owners, None], np.eye(3)[labels]
    expected = {
        "counts": (weights * one_hot).sum(axis=0),
        "moments": (weights * features).T @ features,
        "targets": (weights * features).T @ (one_hot - 1 / 3),
    }
    for name, value in expected.items():
        found = (
            whole_sum(Patients(features, labels, owners, of(3)), name)
            / unit_and_bound(name, of(3))[0]
        )
        assert found == pytest.approx(value, abs=0.01)


_CELLS = st.floats(allow_infinity=False) | st.just(np.nan)


@given(arrays(float, (5, 3), elements=_CELLS), st.floats(1e-9, 1e9))
def test_no_row_has_long_features_or_depends_on_another(rows, width):
    entries = Entry(name="a", usual=(0, width)), Entry(name="b"), Entry(name="c", values=(*"xyz",))
    encoder = CodebookMap(Codebook(entries=entries, classes=("0", "1"), label="y"))
    features = encoder(rows)
    assert np.array_equal(features[:, -4:-1] > 0, np.isnan(rows))
    assert np.linalg.norm(features, axis=1).max() <= 1 + 1e-12
    assert features[:, -1].tolist() == [CONSTANT] * 5
    assert features[:1].tolist() == encoder(rows[:1]).tolist()


@given(
    arrays(float, (5, 3), elements=st.sampled_from([np.nan, AVERAGE, -1e9, 0, 1, 2])),
    arrays(float, 10, elements=st.floats(-9, 9)),
)
def test_no_query_has_long_features_whatever_the_noisy_means(rows, means):
    entries = Entry(name="a", usual=(0, 1)), Entry(name="b"), Entry(name="c", values=(*"xyz",))
    codebook = Codebook(entries=entries, classes=("0", "1"), label="y")
    features = CodebookMap(codebook, None, means.tolist(), [0, 2], [2])(rows)
    assert np.linalg.norm(features, axis=1).max() <= 1 + 1e-12


@pytest.mark.parametrize("name", SHARES)
def test_the_noise_has_the_stated_spread(name):
    """Each limit is over six standard errors wide, as the noise is the system's and has no seed."""
    classes, width, rho = {"counts": 4900, "moments": 2, "targets": 50}[name], 100, 0.05
    patients = Patients(np.full((9, width), 0.1), np.ones(9, int), np.arange(9), of(classes))
    exact = whole_sum(patients, name) / unit_and_bound(name, of(classes))[0]
    first, second = (noisy_sum(patients, name, rho) for _ in range(2))
    sensitivity = math.sqrt(1 - 1 / classes) if name == "targets" else 1
    assert first.deviation == pytest.approx(sensitivity / math.sqrt(2 * rho))
    assert first.rho == pytest.approx(rho)
    assert first.rho <= rho
    errors, again = ((d.values - exact) / d.deviation for d in (first, second))
    if name == "moments":
        assert np.array_equal(first.values, first.values.T)
        errors, again = (math.sqrt(2) * e[np.tril_indices(width, -1)] for e in (errors, again))
    errors, again = errors.ravel(), again.ravel()
    assert (errors.mean(), errors.std()) == pytest.approx((0, 1), abs=0.09)
    assert stats.kstest(errors, "norm").pvalue > 1e-9
    assert abs(np.corrcoef(errors, again)[0, 1]) < 0.09


def test_the_diagonal_of_the_moments_has_the_whole_variance():
    """With half of it, the sum of squares would be far under the lower limit."""
    draws = [noise.noise_alone("moments", (10, 10), 2**32, 0.5)[0] for _ in range(100)]
    squares = (np.array([draw.diagonal() for draw in draws]) / 2**32) ** 2
    least, most = stats.chi2.ppf([1e-9, 1 - 1e-9], squares.size)
    assert least < squares.sum() < most


@pytest.fixture
def scales(monkeypatch):
    """Each value's noise is the scale that OpenDP was given for it, rounded up."""
    real = noise._gaussian

    class Telling:
        def __init__(self, scale):
            self.scale, self.map = scale, real(scale).map

        def __call__(self, values):
            return values + math.ceil(self.scale)

    monkeypatch.setattr(noise, "_gaussian", Telling)


@pytest.mark.parametrize("row", [[1, 0, 0], [0.6, 0.8, 0], [0.6, -0.6, 0.6], [9, 9, 9]])
@pytest.mark.usefixtures("scales")
def test_a_patient_costs_the_stated_rho_on_and_off_the_diagonal(row):
    """The cost is Σ move² / 2σ² over the values that are drawn, which is one triangle."""
    patient = Patients(np.array([row], float), np.zeros(1, int), np.zeros(1, int), of(2))
    moved = whole_sum(patient, "moments")
    deviations, stated = noise.noise_alone("moments", (3, 3), 2**32, 0.05)
    cost = (np.tril(moved / deviations) ** 2).sum() / 2
    assert 0.999 * 0.05 < cost <= stated <= 0.05


@given(arrays(float, (5, 4), elements=WILD))
def test_the_moments_are_exactly_symmetric(features):
    """Both halves get the same noise, so a difference between them would have none."""
    features, owners = np.tile(features, (1000, 1)), np.arange(5000) // 2
    moments = whole_sum(Patients(features, owners % 2, owners, of(2)), "moments")
    assert np.array_equal(moments, moments.T)


@pytest.mark.parametrize("epsilon", [0.01, 1, 3, 8, 50])
def test_the_noise_is_enough_by_the_exact_curve_of_the_gaussian(epsilon):
    """An independent check of OpenDP's account, by Balle and Wang's formula for δ."""

    def delta(rho):
        shift = math.sqrt(2 * rho)
        below, above = (stats.norm.cdf(sign * shift / 2 - epsilon / shift) for sign in (1, -1))
        return below - math.exp(epsilon) * above

    assert delta(rho := noise.rho_for(epsilon)) <= noise.DELTA < delta(2 * rho)
    assert noise.epsilon_of([rho / 4, rho / 4, rho / 2]) == epsilon


@pytest.mark.parametrize("epsilon", [1, 3, 8])
def test_the_manual_has_the_best_possible_attack(epsilon):
    found = 100 * stats.norm.cdf(stats.norm.ppf(0.01) + math.sqrt(2 * noise.rho_for(epsilon)))
    assert f"| {epsilon} | {found:.2g} % |" in (ROOT / "docs/data-protection.md").read_text()


@pytest.mark.parametrize("spent", [0, 0.4])
def test_a_draw_costs_what_its_budget_says(codebook, monkeypatch, spent):
    """By the scales that OpenDP was really given, also after a summary that was drawn elsewhere."""
    rows, costs, real = cohort_of(codebook, cohort(50)), [spent * noise.rho_for(3)], noisy_sum

    def noted(patients, name, rho):
        sensitivity = math.sqrt(1 / 2) if name == "targets" else 1
        costs.append((sensitivity / (found := real(patients, name, rho)).deviation) ** 2 / 2)
        return found

    for module in ("draw", "summary"):
        monkeypatch.setattr(f"memfhe.methods.private.{module}.noisy_sum", noted)
    budget = Budget.new(codebook, 3, costs[0]).drawn(rows.patients, rows.digest)
    assert len(costs) == (3 if spent else 4)
    assert sum(budget.costs) == pytest.approx(sum(costs), rel=1e-5)
    assert budget.epsilon_spent == noise.epsilon_of(filter(None, costs)) == 3


def test_a_patients_rows_count_as_one(codebook):
    once = cohort(40)
    thrice = replace(once.take(np.tile(np.arange(40), 3)), ids=np.tile(np.arange(40), 3))
    found = cohort_of(codebook, thrice)
    assert found.notes == ["the 120 rows are of 40 patients, who count once"]
    for name in SHARES:
        assert squared_move(found.patients, cohort_of(codebook, once).patients, name) < 1e-4


def test_a_gap_is_never_filled_from_other_patients(codebook, folder):
    data = cohort(30)
    data.rows[0, 1] = ""
    filled = read_dataset(
        write(folder / "gap.csv", data), ReadOptions(missing="fill", id_column="patient_id")
    )
    assert filled.rows[0, 1] > 100
    assert cohort_of(codebook, filled).patients.features[0, 3:6].tolist() == [0, 0, 0]


@pytest.mark.parametrize("epsilon", [0, -1, 1e-9, math.inf, math.nan])
def test_an_impossible_epsilon_is_refused(epsilon):
    with pytest.raises(InputError, match="ε must be"):
        noise.rho_for(epsilon)
