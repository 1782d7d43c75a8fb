"""Training and voting under a federation's settings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_breast_cancer

from memfhe.agreement.rows import read_rows
from memfhe.data import Dataset
from memfhe.data.names import default_names
from memfhe.errors import DataError, InputError, MismatchError
from memfhe.methods.autoencoders.scoring import best_classes, note_clipped_scores
from memfhe.methods.choices import Choices
from memfhe.methods.interface import Holdings
from memfhe.methods.registry import method_of
from memfhe.model import FuzzyClassifier
from memfhe.settings.choosing import choose_settings
from memfhe.settings.extending import extend_settings
from memfhe.settings.score_code import ScoreCode
from memfhe.summaries.summary import Summary
from tests.harness import clear_votes, iris
from tests.model.tables import patients


def founded(data, **options):
    return choose_settings(Summary.of(data, class_statistics=True), fills=True, **options)


def trained(settings, data, template=None):
    choices = Choices(compare=False, model=template)
    return method_of(settings, None).train(data, choices, Holdings("a")).model


def load_trained(settings, path):
    return method_of(settings, None).load(path)


def labels(settings, model, rows):
    coded = read_rows(settings, rows)[0]
    return np.array(settings.classes)[clear_votes(settings, model, coded)[1]]


def noise(count, seed):
    random = np.random.default_rng(seed)
    kinds = np.arange(count) % 2
    rows = random.normal(size=(count, 6)) + 3 * kinds[:, None]
    return Dataset(rows, default_names(6), kinds.astype(str).astype(object))


@pytest.mark.parametrize("mapping", ["paper", "affine"])
def test_the_federation_chooses_the_mapping_whatever_the_template(mapping):
    other = {"paper": "affine", "affine": "paper"}[mapping]
    template = FuzzyClassifier(3, n_layers=2, ratios=(0.2,), rank=None, mapping=other)
    model = trained(founded(iris(), mapping=mapping), iris(), template)
    assert (model.header.mapping, template.mapping) == (mapping, other)
    assert model.header.parameters["n_components"] == 3


def test_a_rare_class_is_found():
    rows, benign = load_breast_cancer(return_X_y=True)
    data = Dataset(rows, default_names(30), np.where(benign, "benign", "malignant").astype(object))
    shuffled = np.random.default_rng(7).permutation(len(data))
    chosen = np.r_[shuffled[benign[shuffled] == 0][:20], shuffled[benign[shuffled] == 1][:250]]
    train, test = data.take(chosen), data.take(np.setdiff1d(shuffled, chosen))
    right = labels(settings := founded(train), trained(settings, train), test.rows) == test.labels
    assert right[test.labels == "malignant"].mean() > 0.8
    assert right[test.labels == "benign"].mean() > 0.95


def test_labels_match_in_any_spelling_and_must_be_one_for_each_row():
    settings = founded(noise(40, 0))
    assert settings.outcome.read(np.array([1.0, 0.0])).tolist() == [1, 0]
    with pytest.raises(InputError, match="no class '2'"):
        settings.outcome.read(np.array([1, 2]))
    with pytest.raises(DataError, match="a label for each of 40 rows"):
        settings.outcome.read(np.zeros(39), 40)


@pytest.mark.parametrize("mapping", ["paper", "affine"])
def test_a_model_outlives_new_classes_and_values_with_the_scores_of_a_new_one(mapping, tmp_path):
    data, path = patients(80), tmp_path / "model.npz"
    before = founded(data, mapping=mapping)
    template = FuzzyClassifier(5)  # or the deeper layers' sizes would follow the width
    trained(before, data, template).save(path)
    after = extend_settings(
        extend_settings(before, ["cured", "ILL"]), categories={"Ward": ["icu", "East"]}
    )
    assert (after.classes, after.categories) == (
        ("ill", "well", "cured"),
        {"ward": ("east", "north", "west", "icu")},
    )
    assert extend_settings(after, ["Cured"], {"ward": ["ICU"]}) is after

    rows = read_rows(after, patients(60, 1, ("east", "icu", "west")).rows)[0]
    kept, fresh = (
        best_classes(after, m, rows)
        for m in (load_trained(after, path), trained(after, data, template))
    )
    assert_allclose(kept[0], fresh[0], rtol=1e-5)
    assert_array_equal(kept[1], fresh[1])
    old = rows[rows[:, 1] != 3]
    assert_array_equal(*(clear_votes(s, load_trained(s, path), old) for s in (before, after)))

    with pytest.raises(MismatchError, match=r"\(different score encoding\)"):
        load_trained(founded(data, mapping=mapping, encoding=ScoreCode(bits=8)), path)
    trained(after, data).save(path)
    with pytest.raises(MismatchError, match="different classes, categories"):
        load_trained(before, path)
    with pytest.raises(InputError, match="'age' is not one of the federation's categories"):
        extend_settings(after, categories={"age": ["old"]})


def test_a_new_value_is_learned():
    before = founded(patients(wards=("east", "north")))
    after, test = extend_settings(before, categories={"ward": ["west"]}), patients(seed=1)
    assert np.mean(labels(after, trained(after, patients()), test.rows) == test.labels) > 0.9


@pytest.mark.parametrize("mapping", ["paper", "affine"])
def test_the_stated_share_of_new_rows_is_answered_and_a_strange_row_is_not(mapping, tmp_path):
    data, template = noise(300, 0), FuzzyClassifier(n_layers=1, ratios=(0.2,))
    settings = founded(data, mapping=mapping, unsure="unsure", unsure_share=0.9)
    trained(settings, data, template).save(tmp_path / "m.npz")
    model = load_trained(settings, tmp_path / "m.npz")
    given = labels(settings, model, noise(2000, 1).rows)
    assert 0.04 < np.mean(given == "unsure") < 0.14
    assert labels(settings, model, np.full((1, 6), 1e9)) == ["unsure"]

    plain = founded(data, mapping=mapping)
    others = labels(plain, trained(plain, data, template), noise(2000, 1).rows)
    assert_array_equal(given[given != "unsure"], others[given != "unsure"])


def test_small_parties_are_not_unsure_much_more_often():
    settings, test = founded(noise(500, 0), unsure="unsure", unsure_share=0.98), noise(500, 1)
    models = [trained(settings, noise(12, seed)) for seed in range(2, 14)]
    assert np.mean([labels(settings, m, test.rows) == "unsure" for m in models]) < 0.04
    assert {labels(settings, m, np.full((1, 6), 1e9))[0] for m in models} == {"unsure"}


@pytest.mark.parametrize("copies", [1, 2, 30])
def test_a_party_that_knows_one_row_is_sure_of_that_alone(copies):
    data = iris()
    settings = founded(data, unsure="unsure")
    model = trained(settings, data.take(np.zeros(copies, int)))
    assert labels(settings, model, data.rows[:2]).tolist() == ["setosa", "unsure"]


def test_clipped_scores_are_noted():
    def notes(data, **code):
        settings = founded(iris(), encoding=ScoreCode(**code))
        return note_clipped_scores(settings, trained(settings, data), data.rows)

    assert notes(iris()) == notes(iris().take(np.array([0, 50, 100]))) == []
    assert "widen --score-range, which is 5 6" in notes(iris(), low=5, high=6)[0]
