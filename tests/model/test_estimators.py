import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_digits
from sklearn.utils.estimator_checks import parametrize_with_checks

from memfhe.methods.value_noise import Privacy, with_value_noise
from memfhe.model import (
    FuzzyClassifier,
    MembershipMappingRegressor,
    SharedMappingClassifier,
    WideCDMMA,
)


@parametrize_with_checks(
    [
        MembershipMappingRegressor(),
        WideCDMMA(n_layers=2),
        WideCDMMA(mapping="affine"),
        FuzzyClassifier(n_layers=2),
        FuzzyClassifier(mapping="affine"),
        SharedMappingClassifier(48),
    ]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def blobs(rows=40, features=6, seed=0):
    labels = np.arange(rows) % 2
    return np.random.default_rng(seed).normal(size=(rows, features)) + 8 * labels[
        :, None
    ] - 4, labels


AWKWARD = {
    "a class of one row": lambda x, y: (np.vstack([x, x[0] - 20]), np.append(y, 2)),
    "duplicate rows": lambda x, y: (np.tile(x[:6], (9, 1)), np.tile(y[:6], 9)),
    "identical rows": lambda x, y: (np.tile(x[:2], (9, 1)), np.tile(y[:2], 9)),
    "a class of zeros": lambda x, y: (x * y[:, None], y),
    "constant features": lambda x, y: (np.column_stack([x, 0 * y, 0 * y + 7]), y),
    "more features than rows": lambda x, y: blobs(10, 500),
    "very many features": lambda x, y: blobs(10, 600),
    "very wide identical rows": lambda x, y: (np.tile(x[:2], (9, 100)), np.tile(y[:2], 9)),
    "one dimension": lambda x, y: (x[:, :1], y),
    "two dimensions": lambda x, y: blobs(600, 2),
    "values in the millions": lambda x, y: (x * 1e6 + 5e7, y),
    "tiny values": lambda x, y: (x * 1e-9, y),
    "one class": lambda x, y: (x, 0 * y),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.parametrize("mapping", ["paper", "affine"])
def test_awkward_data_trains(case, mapping):
    x, y = AWKWARD[case](*blobs())
    model = FuzzyClassifier(mapping=mapping).fit(x, y)
    assert np.isfinite(model.reconstruction_error(x)).all()
    assert model.score(x, y) == 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", [case for case in AWKWARD if not case.startswith("very")])
def test_awkward_data_trains_the_shared_mapping(case):
    x, y = AWKWARD[case](*blobs())
    model = SharedMappingClassifier(64).fit(x, y)
    assert_allclose(model.predict_proba(x).sum(axis=1), 1)
    assert model.score(x, y) > 0.95


def test_the_seed_decides_the_model_and_the_number_of_jobs_does_not():
    x, y = blobs(1200)
    first, again, other = (
        FuzzyClassifier(ratios=(0.05,), **options).fit(x, y).reconstruction_error(x)
        for options in ({}, {"n_jobs": 2}, {"random_state": 1})
    )
    assert_allclose(first, again, rtol=1e-9)
    assert not np.allclose(first, other)


def test_a_class_has_the_same_attribute_whatever_else_a_party_holds():
    x, y = blobs()
    whole, part = FuzzyClassifier().fit(x, y), FuzzyClassifier().fit(x[y == 1], y[y == 1])
    assert_array_equal(whole.reconstruction_error(x)[:, 1:], part.reconstruction_error(x))
    alone = WideCDMMA().fit(x[y == 1]).reconstruction_error(x)
    assert_allclose(part.reconstruction_error(x)[:, 0], alone)


def test_the_compact_form_is_close_to_the_exact_one():
    x, y = load_digits(return_X_y=True)
    exact, small = (FuzzyClassifier(rank=rank).fit(x[:900], y[:900]) for rank in (None, 36))
    assert exact.attributes_[0].cdmmas_[0].layers[0].weights.dtype == np.float64
    assert small.attributes_[0].cdmmas_[0].layers[0].weights.dtype == np.float32
    assert np.mean(exact.predict(x[900:]) == small.predict(x[900:])) > 0.99
    assert small.score(x[900:], y[900:]) > 0.9
    attribute = small.attributes_[0]
    distances = ((x - attribute.transform(x)) ** 2).sum(axis=1)
    assert_allclose(attribute.reconstruction_error(x), distances, rtol=1e-3)


def test_single_precision_is_refused_where_it_would_spoil_the_model():
    random = np.random.default_rng(0)
    x = random.normal(size=(300, 2)) @ random.normal(size=(2, 200))
    exact, small = WideCDMMA(rank=None).fit(x), WideCDMMA().fit(x)
    assert_allclose(small.reconstruction_error(x), exact.reconstruction_error(x), 1e-2, 1e-9)


@pytest.mark.parametrize("mapping", ["paper", "affine"])
def test_a_row_that_overflows_fits_worst(mapping):
    x, y = blobs()
    model = FuzzyClassifier(mapping=mapping).fit(x, y)
    assert np.isposinf(model.reconstruction_error(x[:1] * 1e300)).all()
    assert model.decision_function(x[:1] * 1e300) == 0


@pytest.mark.parametrize(
    "parameter",
    [
        *({"n_components": 0}, {"n_layers": 1.5}, {"ratios": ()}, {"ratios": 0.5}, {"rank": 0}),
        *({"mapping": "auto"}, {"membership": None}, {"nu": 2}, {"n_jobs": "all"}),
    ],
)
def test_a_bad_parameter_is_named(parameter):
    with pytest.raises(ValueError, match=f"the '{next(iter(parameter))}' parameter must be"):
        FuzzyClassifier(**parameter).fit(*blobs())


def test_private_noise_is_laplace_except_with_probability_delta():
    noise = with_value_noise(np.zeros((500, 200)), Privacy(0.5, delta=0.1, adjacency=2, seed=0))
    assert np.mean(noise == 0) == pytest.approx(0.1, abs=0.005)
    assert np.abs(noise[noise != 0]).mean() == pytest.approx(4, rel=0.02)
    unseeded = [with_value_noise(np.zeros((2, 2)), Privacy(1, 0)) for _ in range(2)]
    assert not np.array_equal(*unseeded)
