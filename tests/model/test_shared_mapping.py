"""The shared mapping, and the weights that parties fit to it."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from memfhe.agreement.rows import read_rows
from memfhe.crypto.scales import LONGEST_FEATURES
from memfhe.data import Dataset
from memfhe.data.names import default_names
from memfhe.errors import InputError, SetupError
from memfhe.methods.choices import Choices
from memfhe.methods.linear import shared_mapping
from memfhe.methods.linear.hiding import TableHiding
from memfhe.methods.linear.population import Population, TwoValued
from memfhe.methods.linear.ridge import Ridge
from memfhe.methods.linear.shared_mapping import SharedMapping
from memfhe.methods.linear.weights import fit_weights
from memfhe.methods.registry import method_of
from memfhe.settings.choosing import choose_settings
from memfhe.settings.extending import extend_settings
from memfhe.settings.projection import Projection
from memfhe.summaries.summary import Summary
from memfhe_party import Privacy
from memfhe_party.simulation.splits import split_rows
from memfhe_party.simulation.trial import Simulated
from tests.model.tables import patients

# The covariance has a repeated eigenvalue, for which platforms find different eigenvectors.
POPULATION = Population(
    counts=(90, 10, 40),
    means=((0.5, -0.25, 0.1), None, (-1, 0.5, -0.2)),
    within=((0.5,), (0, 0.5), (0, 0, 0.9)),
    projection=Projection(axes=((0.7,), (-0.3,), (0.1,)), weights=(1.2, 1, 0.5)),
    two_valued=(TwoValued(column=2, low=-0.5, high=2),),
)


@pytest.fixture(scope="module")
def founded():
    summary = Summary.of(data := patients(400), class_statistics=True)
    settings = choose_settings(summary, fills=True)
    return data, settings, TableHiding.of(summary, settings)


def test_the_features_are_pinned():
    """Federation files depend on these. A mapping that changes them needs a new format."""
    mapping = SharedMapping(POPULATION)
    features = mapping(np.array([[0.3, -1.2, 2.0]]))[0]
    assert_allclose(
        features[[0, 1, 500, 986, 993, 1023]],
        [0.3500857, 0.1958363, 2.62e-05, -3.5e-06, -0.0801282, 0.3],
        atol=1e-6,
    )
    assert_allclose(mapping.probe(), [-1.2173573, -1.2008876, -1.4297962, -3.4414649], atol=1e-6)
    assert POPULATION.digest == "e18ece98c5de5f95fc259b2578500b89c400ab4b26b10c8c726035bd165bf857"


def test_a_member_whose_features_differ_finds_out(founded, monkeypatch):
    hiding = TableHiding.model_validate_json(founded[2].model_dump_json())
    monkeypatch.setattr(shared_mapping, "_WIDTH", 1.301)
    with pytest.raises(SetupError, match="other features"):
        hiding.feature_map(np.zeros((1, 7)))


@pytest.mark.filterwarnings("error")
def test_no_row_has_longer_features_than_the_overflow_check_assumes(founded):
    rows = np.random.default_rng(0).normal(size=(64, 7)) * np.logspace(-3, 15, 64)[:, None]
    lengths = np.linalg.norm(np.rint(founded[2].feature_map(rows) * 512) / 512, axis=1)
    assert 1.2 < lengths.max() < LONGEST_FEATURES


def test_without_a_ridge_the_weights_solve_the_least_squares_that_they_stand_for():
    mapping, random = SharedMapping(POPULATION, 40), np.random.default_rng(0)
    rows, labels = random.normal(size=(50, 3)), np.array([0] * 45 + [2] * 5)
    counts = np.array([90, 10, 40])
    v = counts**-0.3 * 140 / np.sum(counts**0.7)
    root = np.sqrt(v * (counts + 40) / (np.array([45, 0, 5]) + 40))[labels, None]
    values, vectors = np.linalg.eigh(0.3 * 140 * mapping.moments + 1.2 * np.eye(40))
    design = np.vstack([mapping(rows) * root, (vectors * np.sqrt(values)).T])
    targets = np.vstack([np.eye(3)[labels] * v / root, np.zeros((40, 3))])
    found = fit_weights(mapping, POPULATION.counts, rows, labels, 3, Ridge(None)).values
    assert_allclose(found, 1024 * np.linalg.lstsq(design, targets, rcond=None)[0].T, atol=0.501)
    assert not found[1].any()


def test_no_row_damps_its_own_term_by_more_than_one_row_would():
    """Each row's term is solved for by itself, with its own weight in the matrix brought down."""
    mapping, random = SharedMapping(POPULATION, 40), np.random.default_rng(0)
    rows, labels, counts = (
        random.normal(size=(12, 3)),
        np.arange(12) % 2 * 2,
        np.array([90, 10, 40]),
    )
    features, v = mapping(rows), counts**-0.3 * 140 / np.sum(counts**0.7)
    many = (v * (counts + 8) / (6 + 8))[labels]
    matrix = min(0.1 + 2 * (1 - many.sum() / 140), 0.3) * 140 * mapping.moments + 2 * np.eye(40)
    matrix += features.T * many @ features
    expected = np.zeros((3, 40))
    for row, label, weight in zip(features, labels, many, strict=True):
        as_one = matrix - (weight - v[label]) * np.outer(row, row)
        expected[label] += v[label] * np.linalg.solve(as_one, row)
    leverage = many * np.diag(features @ np.linalg.solve(matrix, features.T))
    expected *= 1024 * (np.average(1 - leverage, weights=many) + 0.3) / 1.3
    assert_allclose(
        fit_weights(mapping, POPULATION.counts, rows, labels, 3, Ridge(2.0)).values,
        expected,
        atol=0.501,
    )


def test_parties_that_each_know_one_class_do_well_together(founded):
    data, settings, hiding = founded
    shares, test = [data.take(rows) for rows in split_rows(data, 2, "by-class")], patients(300, 1)
    federation = Simulated(method_of(settings, hiding), Choices(compare=False))
    assert (
        np.mean(federation.run(dict(zip("ab", shares, strict=True)), test).labels == test.labels)
        > 0.95
    )
    assert set(federation.run({"b": shares[1]}, test).labels) == {settings.classes[1]}


def test_new_classes_and_categories_leave_features_and_weights_as_they_were(founded):
    data, settings, hiding = founded
    extended, rows = (
        extend_settings(settings, ["gone"], {"ward": ["south"]}),
        read_rows(settings, data.rows)[0],
    )
    methods = method_of(settings, hiding), method_of(extended, hiding)
    models = [Simulated(method, Choices(compare=False)).train("a", data) for method in methods]
    old, new = (methods[1].vote(model, "a").weights for model in models)
    assert np.array_equal(hiding.features(settings, rows), hiding.features(extended, rows))
    assert np.abs(old - new).max() <= 1


def test_private_noise_reaches_the_weights(founded):
    data, settings, hiding = founded
    plain, noisy = (
        Simulated(method_of(settings, hiding), Choices(compare=False, privacy=p)).train("a", data)
        for p in (None, Privacy(1, seed=0))
    )
    assert np.abs(plain.weights.values - noisy.weights.values).mean() > 5
    assert "values" not in repr(plain.weights)


def table(width=4, classes=2, each=10):
    rows = np.random.default_rng(0).normal(size=(classes * each, width))
    return Dataset(rows, default_names(width), (np.arange(len(rows)) % classes).astype(str))


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (replace(table(), image=(2, 2)), {}, "they are images"),
        (table(width=513), {}, "513 columns"),
        (table(classes=33), {}, "33 classes"),
        (table(classes=1), {}, "only one class"),
        (table(each=9), {}, "needs class statistics"),
        (table(), {"scaling": "none"}, "standard scaling"),
    ],
)
def test_a_refusal_to_hide_says_why(data, options, words):
    summary = Summary.of(data, class_statistics=True)
    with pytest.raises(InputError, match=f"rows cannot be hidden: .*{words}"):
        TableHiding.of(summary, choose_settings(summary, **options))
