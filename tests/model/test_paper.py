"""The fast code against the literal equations, and the paper's results as properties."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.linalg import sqrtm
from sklearn.cluster import KMeans

from memfhe.methods.autoencoders import wide
from memfhe.methods.autoencoders.inducing import choose_inducing_points
from memfhe.methods.autoencoders.kernel import InputScale
from memfhe.methods.autoencoders.mapping import fit_mapping, robustness_bound
from memfhe.model import MembershipMappingRegressor, WideCDMMA
from memfhe.settings.membership import log_membership
from tests.model import literal

SEED = np.random.RandomState(0).randint(2**31)  # what random_state=0 turns into
problems = given(seed=st.integers(0, 1000), size=st.sampled_from([1e-3, 0.1, 1, 100]))


def problem(seed, size):
    random = np.random.default_rng(seed)
    x = random.normal(size=(30, 5)) * [1, 2, 3, 4, 5]
    return x, size * (np.sin(x[:, :3] / 3) + 0.1 * random.normal(size=(30, 3)))


@pytest.mark.parametrize("size", [1e-3, 1])
def test_algorithm_1(size):
    x, y = problem(0, size)
    fast, slow = MembershipMappingRegressor(10).fit(x, y), literal.Algorithm1(x, y, 10, SEED)
    assert (slow.sigma2 == 1) == (size < 1)  # both arms of the σ² rule
    assert_allclose(fast.kernel_variance_, slow.sigma2)
    assert_allclose(fast.tau_, slow.tau)
    assert_allclose(fast.noise_variance_, slow.variance)
    assert_allclose(fast.robustness_bound_, slow.delta())
    assert_allclose(fast.predict(x + 0.5), slow.predict(x + 0.5), rtol=1e-6)


def test_algorithms_2_and_3(monkeypatch):
    monkeypatch.setattr(wide, "ROWS_PER_CDMMA", 40)

    def tie_free_kmeans(count, init, **options):  # k-means++ breaks ties by rounding error
        return KMeans(count, init="random" if isinstance(init, str) else init, **options)

    monkeypatch.setattr("sklearn.cluster.KMeans", tie_free_kmeans)
    random = np.random.default_rng(1)
    y, fresh = np.split(random.normal(size=(90, 10)) * np.linspace(1, 3, 10), [80])
    fast = WideCDMMA(7, n_layers=3, ratios=(0.1, 0.3), rank=None).fit(y)
    slow = literal.algorithm3(y, 7, (0.1, 0.3), 3, SEED, rows_per_cluster=40)
    expected = np.array([literal.wide_filter(slow, row) for row in fresh])
    assert len(fast.cdmmas_) == 2
    assert_allclose(fast.transform(fresh), expected, atol=1e-6)
    assert_allclose(fast.reconstruction_error(fresh), norm(fresh - expected, axis=1) ** 2, 1e-6)


@problems
def test_result_2_bounds_the_function_and_its_slope(seed, size):
    x, y = problem(seed, size)
    r, slow = fit_mapping(x, y, 10, 0).variance_function, literal.Algorithm1(x, y, 10, 0)
    for variance in slow.up * np.array([0.01, 0.3, 1, 10]):
        assert r(variance) == pytest.approx(slow.r(variance))
        assert slow.low < r(variance) < slow.up
        slope = (r(variance * 1.01) - r(variance)) / (0.01 * variance)
        assert 0 < slope < 2 * norm(slow.b1) ** 2 / y.size / (slow.tau + variance)


@problems
def test_result_3_converges_to_one_fixed_point_from_anywhere(seed, size):
    x, y = problem(seed, size)
    fit = fit_mapping(x, y, 10, 0)
    r, fixed = fit.variance_function, fit.variance_path[-1]
    assert r.tau > 2 * r.upper - r.lower
    assert fixed == pytest.approx(np.mean((y - fit.mapping(x)) ** 2))
    for variance in np.linspace(r.lower, r.upper, 4):
        for _ in range(50):
            variance = r(variance)
        assert variance == pytest.approx(fixed)


@problems
def test_result_4_the_fit_minimises_the_worst_residual(seed, size):
    x, y = problem(seed, size)
    fit, slow = fit_mapping(x, y, 10, 0), literal.Algorithm1(x, y, 10, 0)
    delta, root = robustness_bound(fit, x, y)[0], sqrtm(slow.kaa).real
    best = fit.mapping.weights[:, 0] / fit.kernel_variance

    def worst_residual(alpha):
        residual, direction = slow.kxa @ alpha - y[:, 0], np.append(root @ alpha, -1)
        harm = delta * np.outer(residual / norm(residual), direction / norm(direction))
        return norm((slow.kxa + harm[:, :-1] @ root) @ alpha - (y[:, 0] + harm[:, -1]))

    for step in np.random.default_rng(seed).normal(size=(20, 10)):
        assert worst_residual(best) <= worst_residual(best + 1e-3 * norm(best) * step) * (1 + 1e-12)


def test_a_singular_kernel_lowers_the_number_of_points():
    x = np.random.default_rng(0).uniform(size=(200, 2))
    chosen = choose_inducing_points(x, InputScale.of(x), 100, seed=0)
    assert 10 < len(chosen.points) < 100
    assert chosen.tau > 0


def test_both_membership_functions():
    errors = np.array([0, 0.5, 3])
    assert_allclose(np.exp(log_membership(errors, 4, "gaussian", 3)), np.exp(-errors / 8))
    assert_allclose(np.exp(log_membership(errors, 4, "student-t", 3)), (1 + errors) ** -3.5)
    assert np.all(np.diff(log_membership(np.array([20.0, 21.0]), 784, "student-t", 2.1)) < 0)
