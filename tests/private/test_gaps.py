"""What a private model learns from gaps. The noise is seeded, and as strong as at ε = 3."""

import numpy as np
import pytest
from pydantic import ValidationError

from memfhe.adaptation import Adaptation
from memfhe.crypto.scales import MAX_WIDTH
from memfhe.methods.hiding import clear_sums
from memfhe.methods.private.draw import Draw
from memfhe.methods.private.features import feature_map_of, widths_of
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.methods.private.summary import PrivateSummary
from memfhe.methods.registry import method_of
from memfhe.settings.codebook.record import Codebook, Entry
from memfhe.summaries.noisy_moments import as_triangle
from memfhe_user.explaining import Explaining

AGE = Entry(name="age", usual=(30, 90))
OXYGEN = {
    "number": Entry(name="oxygen", usual=(0, 2)),
    "flag": Entry(name="oxygen"),
    "category": Entry(name="oxygen", values=("high flow", "mask", "tube")),
}
ASKED = np.array([[60, np.nan], [60, 1]])


def codebook_with(*entries):
    return Codebook(entries=entries, classes=("0", "1"), label="died")


BOOK = codebook_with(AGE, OXYGEN["category"])


def site(seed, blank=0.6, risks=(0.1, 0.6), values=3):
    """The risks are those of a patient with a gap in the second column, and of one without."""
    random = np.random.default_rng(seed)
    rows = np.column_stack([random.normal(60, 14, 2000), random.integers(values, size=2000)])
    rows[gap := random.random(2000) < blank, 1] = np.nan
    return rows, (random.random(2000) < np.where(gap, *risks)).astype(int)


def sums_of(codebook, rows, labels, marks=True):
    features, one_hot = (
        feature_map_of(codebook, gaps=None if marks else ())(rows),
        np.eye(2)[labels],
    )
    random = np.random.default_rng(labels.sum())
    noise = random.normal(0, 2.5, (features.shape[1],) * 2)
    summary = PrivateSummary(
        codebook=codebook,
        epsilon=3,
        rho=0.09,
        counts=random.normal(one_hot.sum(axis=0), 7.5).tolist(),
        moments=as_triangle(features.T @ features + (noise + noise.T) / 2),
        deviation=2.5,
    )
    return summary, random.normal((one_hot - 0.5).T @ features, 1.4)


def found(*sums):
    return PrivateHiding.of([summary for summary, _ in sums], "scores")


def risks(hiding, sums, rows):
    weights = hiding.weights(
        [Draw(rows="0" * 64, counts=s.counts, targets=b.tolist()) for s, b in sums]
    )
    features = hiding.features(hiding.codebook.settings, rows)
    return hiding.estimates(clear_sums(features, weights), ())[:, 1]


@pytest.fixture(scope="module")
def sums():
    return [sums_of(BOOK, *site(seed)) for seed in range(2)]


@pytest.mark.parametrize("kind", OXYGEN)
def test_a_gap_that_means_something_is_learned_from(kind):
    codebook = codebook_with(AGE, OXYGEN[kind])
    sums = [sums_of(codebook, *site(seed, values=2 + (kind != "flag"))) for seed in range(2)]
    hiding = PrivateHiding.model_validate_json(found(*sums).model_dump_json())
    assert (hiding.gaps, hiding.unrecorded) == ((1,), ())
    assert risks(hiding, sums, ASKED) == pytest.approx([0.1, 0.6], abs=0.06)


def test_a_gap_at_random_gets_the_average_risk():
    rows, _ = site(0, blank=0.3, values=2)
    rows[::4, 1] *= 0  # so that features of 0 are not the average's
    truth = np.where(np.isnan(rows[:, 1]), np.nanmean(rows[:, 1]), rows[:, 1]) * 0.6 + 0.1
    labels = (np.random.default_rng(1).random(len(rows)) < truth).astype(int)
    sums = [sums_of(codebook_with(AGE, OXYGEN["flag"]), rows, labels)]
    assert risks(found(*sums), sums, ASKED) == pytest.approx([truth.mean(), 0.7], abs=0.06)


def test_rows_without_gaps_pay_nothing_for_the_marks():
    rows, labels = site(0, blank=0)
    marked, plain = (found(sums_of(BOOK, rows, labels, marks)) for marks in (True, False))
    assert (marked.noise, marked.probe) == (plain.noise, plain.probe)
    assert marked.gaps == ()
    without_marks = np.delete(feature_map_of(BOOK)(rows), [-3, -2], axis=1)
    assert np.array_equal(without_marks, marked.feature_map(rows))


@pytest.mark.parametrize("kind", OXYGEN)
def test_a_site_that_lacks_a_column_does_not_give_its_risk_to_a_gap(kind):
    codebook = codebook_with(AGE, OXYGEN[kind])
    sites = [site(seed, blank, (0.7, 0.1), 2) for seed, blank in enumerate((1, 0, 0))]
    hiding = found(*(sums := [sums_of(codebook, *own) for own in sites]))
    assert hiding.unrecorded == (1,)
    assert risks(hiding, sums, ASKED) == pytest.approx([0.3, 0.3], abs=0.06)


def test_sums_with_and_without_marks_vote_together():
    sums = [sums_of(BOOK, *site(seed, 0.1, (0.3, 0.3)), marks=bool(seed)) for seed in range(2)]
    mixed, marked = found(*sums), found(sums[1])
    assert (mixed.gaps, marked.gaps) == ((), (1,))
    for hiding in (mixed, marked):
        assert risks(hiding, sums, ASKED[1:]) == pytest.approx([0.3], abs=0.06)


def test_an_effect_is_measured_from_the_average_and_not_from_a_gap(sums):
    hiding, settings = found(*sums), BOOK.settings
    explaining = Explaining.of(method_of(settings, hiding))
    varied = explaining.varied(ASKED)
    own = Adaptation.fit(settings, *site(2)).own(settings, varied)[:, 1]
    for risk in (risks(hiding, sums, varied), own):
        effects = explaining.effects(risk[:, None])[:, 0]
        assert effects == pytest.approx(np.array([[0, -0.2], [0, 0.3]]), abs=0.08)


def test_a_hospitals_own_model_learns_from_gaps_too():
    fitted = Adaptation.fit(BOOK.settings, *site(2))
    fitted = Adaptation.from_json(fitted.to_json(), "the adaptation")
    assert fitted.own(BOOK.settings, ASKED)[:, 1] == pytest.approx([0.1, 0.6], abs=0.06)
    assert Adaptation.fit(BOOK.settings, *site(2, risks=(0.3, 0.3))).gaps == {}


@pytest.mark.parametrize("flags", [1000, 1500, MAX_WIDTH - 1])
def test_marks_take_only_the_room_that_is_left(flags):
    codebook = codebook_with(*(Entry(name=f"c{n}") for n in range(flags)))
    assert widths_of(codebook) == (flags + 1, min(2 * flags + 1, MAX_WIDTH))


@pytest.mark.parametrize(
    "change", [{"gaps": [2]}, {"gaps": [1, 1]}, {"gaps": []}, {"unrecorded": [0]}]
)
def test_a_file_whose_gaps_do_not_fit_is_refused(sums, change):
    with pytest.raises(ValidationError, match=r"not of this codebook|not one for each"):
        PrivateHiding(**found(*sums).model_dump() | change)


def test_a_request_names_how_gaps_are_coded(sums):
    hiding = found(*sums)
    changes = {}, {"gaps": [0]}, {"unrecorded": [1]}
    assert len({PrivateHiding(**hiding.model_dump() | change).digest for change in changes}) == 3
