from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_breast_cancer, load_iris
from sklearn.model_selection import cross_val_score
from sklearn.preprocessing import scale

from memfhe.methods.autoencoders import wide
from memfhe.model import FuzzyClassifier, WideCDMMA
from tests.model.literal import affine_error


@pytest.mark.parametrize(
    ("width", "repeats", "components"), [(1, 0, None), (7, 0, None), (7, 25, None), (520, 0, 20)]
)
def test_errors_are_those_of_a_literal_writing(width, repeats, components):
    random = np.random.default_rng(0)
    rows = random.normal(3, 2, (45, width))
    train, test = np.vstack([rows[:40], rows[random.integers(0, 9, repeats)]]), rows[37:]
    model = WideCDMMA(mapping="affine").fit(train)
    wanted = [affine_error(train, row, components) for row in test]
    assert_allclose(model.reconstruction_error(test), wanted, rtol=1e-6)


def test_identical_rows_give_the_plain_squared_distance():
    model = WideCDMMA(mapping="affine").fit(np.full((9, 2), 3.0))
    assert_allclose(model.reconstruction_error([[3, 3], [6, 7]]), [0, 25], atol=1e-20)


def test_a_far_row_is_as_far_as_it_lies_from_the_class():
    rows = np.random.default_rng(0).normal(size=(50, 3))
    model = WideCDMMA(mapping="affine").fit(rows)
    assert_allclose(model.reconstruction_error([[1e6, 0, 0]]), 1e12, rtol=1e-4)


def test_weights_that_sum_to_nothing_give_the_nearest_row():
    (layer,) = WideCDMMA(mapping="affine").fit([[-1.0], [1.0]]).cdmmas_[0].layers
    beside = np.array([[1e-9]])
    cancelling = replace(layer, totals=layer.totals * [-1, 1])
    assert 0 < cancelling(beside)[0, 0] < 2


def test_a_pattern_of_categories_goes_to_the_class_that_has_it_most():
    patterns = np.array([[a, b, c] for a in (0, 1) for b in (0, 1) for c in (0, 1)], float)
    odd = patterns.sum(axis=1) % 2 == 1
    counts = np.r_[np.where(odd, 200, 900), np.where(odd, 900, 200)]
    rows, labels = (
        np.repeat(a, counts, axis=0) for a in (np.tile(patterns, (2, 1)), np.arange(16) // 8)
    )
    assert FuzzyClassifier(mapping="affine").fit(rows, labels).predict(patterns).tolist() == [*odd]


def test_on_a_grid_that_both_classes_fill_the_commoner_one_wins():
    ages = np.arange(20.0, 80)
    counts = np.r_[np.where(ages < 50, 9, 3), np.where(ages < 50, 3, 9)]
    rows, old = (
        np.repeat(np.tile(ages, 2), counts)[:, None],
        np.repeat(np.arange(120) >= 60, counts),
    )
    given = FuzzyClassifier(mapping="affine").fit(rows, old).predict(ages[:, None])
    assert np.mean(given == (ages >= 50)) > 0.95


def test_no_cluster_grows_with_the_rows_when_outliers_take_the_centres(monkeypatch):
    monkeypatch.setattr(wide, "ROWS_PER_CDMMA", 50)
    rows = np.random.default_rng(0).normal(size=(500, 3))
    rows[:10] *= 1e6
    sizes = [len(c.layers[0].points) for c in WideCDMMA(mapping="affine").fit(rows).cdmmas_]
    assert (sum(sizes), max(sizes) <= 100) == (500, True)


def test_the_decision_function_ranks_rows():
    rows, labels = load_breast_cancer(return_X_y=True)
    model = FuzzyClassifier(mapping="affine")
    assert cross_val_score(model, scale(rows), labels, scoring="roc_auc", cv=3).min() > 0.97
    rows, labels = load_iris(return_X_y=True)
    margins = model.fit(rows[::2], labels[::2]).decision_function(rows)
    assert np.array_equal(margins > 0, np.eye(3)[model.predict(rows)])
