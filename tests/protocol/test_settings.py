import numpy as np
import pytest
from numpy.testing import assert_allclose

from memfhe.crypto.tournament.keys import PublicKey
from memfhe.data import Dataset
from memfhe.digests import require_same_settings
from memfhe.errors import DataError, MismatchError
from memfhe.settings.choosing import choose_settings
from memfhe.settings.record import Settings
from memfhe.settings.rows import scale_rows
from memfhe.settings.score_code import ScoreCode
from memfhe.summaries.merging import merge_summaries
from memfhe.summaries.summary import Summary
from tests.harness import iris


def test_merged_summaries_equal_the_summary_of_all_rows():
    data = iris()
    rest = data.take(np.arange(40, 150))
    reordered = Dataset(rest.rows[:, ::-1], tuple(map(str.upper, data.features[::-1])), rest.labels)
    merged = merge_summaries([Summary.of(data.take(np.arange(40))), Summary.of(reordered)])
    assert (merged.features, merged.count, len(merged.classes)) == (data.features, 150, 3)
    assert_allclose(merged.mean, data.rows.mean(axis=0))
    assert_allclose(merged.variance, data.rows.var(axis=0))
    with pytest.raises(DataError, match="differ in the features 'age'"):
        merge_summaries([merged, Summary.of(Dataset(data.rows, ("age", *data.features[1:])))])


def test_tables_are_standardised_and_pixels_go_to_the_unit_interval():
    labels = np.array(["a", "b"], object)
    table = Dataset(np.array([[1.0, 0.1], [5.0, 0.1]]), ("x", "constant"), labels)
    assert scale_rows(choose_settings(Summary.of(table)), table.rows).tolist() == [[-1, 0], [1, 0]]
    images = Dataset(np.array([[0, 51], [102, 0]], np.uint8), ("x1", "x2"), labels, image=(1, 2))
    assert scale_rows(choose_settings(Summary.of(images)), images.rows).tolist() == [
        [0, 0.2],
        [0.4, 0],
    ]


def test_the_digest_survives_saving_and_names_what_differs():
    summary = Summary.of(iris())
    settings = choose_settings(summary)
    assert Settings.model_validate_json(settings.model_dump_json()).digest == settings.digest
    for other, name in [
        (choose_settings(summary.with_classes(["rose"])), "classes"),
        (choose_settings(summary.model_copy(update={"features": tuple("abcd")})), "features"),
        (choose_settings(summary, "none"), "scaling"),
        (choose_settings(summary, encoding=ScoreCode(bits=8)), "score encoding"),
    ]:
        with pytest.raises(MismatchError, match=rf"\(different {name}\)"):
            require_same_settings("it", other.digest, settings.digest)


@pytest.mark.parametrize("kind", ["log", "gaussian", "student-t"])
@pytest.mark.parametrize("bits", [8, 12, 16])
def test_scores_rise_with_the_error_over_the_whole_range(kind, bits):
    errors = np.array([0, *np.logspace(-30, 30, 500), np.inf])
    scores = ScoreCode(kind=kind, bits=bits).encode(errors, 10)
    assert (scores[0], scores[-1]) == (0, 2**bits - 1)
    assert np.all(np.diff(scores) >= 0)


def test_the_codes_at_known_values():
    assert ScoreCode(bits=8).encode(np.array([10 * 2.0**16]), 10) == np.ceil(255 * 0.75)
    linear = ScoreCode(kind="gaussian", bits=8).encode(np.array([4.0]), 2)
    assert linear == np.ceil(255 * (1 - np.exp(-1)))


def test_a_copy_has_a_digest_of_its_own():
    settings = choose_settings(Summary.of(iris()))
    assert settings.digest != settings.model_copy(update={"classes": ("a", "b")}).digest


def test_stored_digests_never_change():
    """Models and keys on users' disks carry these."""
    summary = Summary(features=("größe",), classes=("a", "b"), count=2, mean=(1.5,), variance=(4,))
    digest = choose_settings(summary, mapping="paper").digest
    assert digest == "3554d2b8a1e34099c41cb5179c5e5c2b33e173e8e461bd95c52fc2faee00e0c0"
    assert (
        PublicKey(digest, "ab" * 32, bytes(16416)).id
        == "15f4f1cf972a4af916821e2ae93848b5890867912c4b5811e5114273e0b6a49b"
    )
