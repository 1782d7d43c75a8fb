"""The intervals of risks' figures, the decision curve and subgroups, beside slower ways to them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit, softmax
from scipy.stats import t

from memfhe.data import Dataset
from memfhe.data.dataset import IdColumn, Trust
from memfhe.metrics.decisions import decision_curve
from memfhe.metrics.intervals import CalibrationFigures, RiskFigures
from memfhe.metrics.risk import Measures
from memfhe.metrics.sample import Sample
from memfhe.metrics.subgroups import divide

FIGURES = ["auc", "brier", "calibration_intercept", "calibration_slope"]


def measured(ill, chances):
    truth = np.where(ill, "ill", "well").astype(object)
    return Measures(truth, [{"ill": p, "well": 1 - p} for p in chances])


def figures(ill, chances, patients=None):
    measures = measured(ill, chances)
    sample = Sample(measures.truth, np.arange(len(ill)) if patients is None else patients)
    found = RiskFigures.of(measures, sample), CalibrationFigures.of(measures.of("ill"), sample)
    return vars(found[0]) | vars(found[1])


def drawn(count, seed=0, centre=-1.0):
    random = np.random.default_rng(seed)
    chances = expit(centre + 1.3 * random.normal(size=count))
    return random.random(count) < chances, chances


def test_the_aucs_interval_is_delongs_from_every_pair():
    ill, chances = drawn(120)
    chances = chances.round(1)  # for ties
    wins = (np.sign(chances[ill, None] - chances[~ill]) + 1) / 2
    variance = sum(np.var(wins.mean(axis), ddof=1) / wins.shape[1 - axis] for axis in (0, 1))
    auc = wins.mean()
    reach = t.ppf(0.975, ill.sum() - 1) * variance**0.5 / (auc * (1 - auc))
    expected = expit(logit(auc) + np.array([-reach, reach]))
    assert figures(ill, chances)["auc_interval"] == pytest.approx(expected)


def test_intervals_are_those_of_a_bootstrap_over_patients_with_several_rows():
    random = np.random.default_rng(1)
    patients = np.repeat(np.arange(400), random.integers(1, 7, 400))
    ill, chances = (each[patients] for each in drawn(400, 2))
    chances = expit(0.4 + 1.3 * logit(chances) + random.normal(0, 0.4, len(patients)))
    found, naive = figures(ill, chances, patients), figures(ill, chances)
    again = []
    for _ in range(200):
        times = np.bincount(random.integers(0, 400, 400), minlength=400)[patients]
        measures = measured(ill.repeat(times), chances.repeat(times))
        again.append([*vars(measures.risk).values(), *measures.of("ill").calibration])
    for name, deviation in zip(FIGURES, np.std(again, axis=0), strict=True):
        low, high = found[f"{name}_interval"]
        assert low < found[name] < high
        assert high - low == pytest.approx(2 * 1.96 * deviation, rel=0.15), name
        assert high - low > 1.5 * np.ptp(naive[f"{name}_interval"])


def test_repeating_each_patient_changes_nothing():
    ill, chances = drawn(80)
    once, thrice = (
        figures(ill, chances),
        figures(ill.repeat(3), chances.repeat(3), np.arange(240) // 3),
    )
    for name, value in once.items():
        assert thrice[name] == pytest.approx(value, abs=1e-3), name


def test_intervals_of_four_classes_are_those_of_a_bootstrap():
    random, names = np.random.default_rng(3), np.array([*"abcd"], object)
    chances = softmax(1.5 * random.normal(size=(300, 4)) + [1, 0, 0, -0.5], axis=1)
    truth = names[(chances.cumsum(axis=1) < random.random((300, 1))).sum(axis=1)]
    answers = np.array([dict(zip(names, row, strict=True)) for row in chances])
    found = RiskFigures.of(Measures(truth, answers), Sample(truth, np.arange(300)))
    samples = random.integers(0, 300, (200, 300))
    again = [[*vars(Measures(truth[rows], answers[rows]).risk).values()] for rows in samples]
    widths = np.ptp([found.auc_interval, found.brier_interval], axis=1)
    assert widths == pytest.approx(2 * 1.96 * np.std(again, axis=0), rel=0.15)


@pytest.mark.parametrize(
    ("ill", "chances", "given"),
    [
        ([1], [0.3], []),
        ([0] * 30, np.linspace(0.1, 0.9, 30), []),
        ([0, 0, 0, 0, 1] * 4, np.linspace(0.1, 0.9, 20), []),
        ([0] * 9 + [1] * 9, np.linspace(0.1, 0.9, 18), ["brier", "calibration_intercept"]),
        ([1] * 9 + [0] * 9, np.linspace(0.1, 0.9, 18), ["brier", "calibration_intercept"]),
        ([0, 1] * 9, [0.5] * 18, ["calibration_intercept"]),
        ([0, 1] * 9, [0.0, 1.0] * 9, ["calibration_intercept"]),
    ],
)
def test_rows_that_cannot_tell_give_no_interval(ill, chances, given):
    found = figures(np.array(ill, bool), chances)
    json.dumps(found, allow_nan=False)
    intervals = {name: ends for name in FIGURES if (ends := found[f"{name}_interval"])}
    assert [*intervals] == given
    assert all(low < found[name] < high for name, (low, high) in intervals.items())


def test_rows_that_share_any_id_are_one_patients():
    def patients(**fields):
        return Sample.of(replace(data, **fields)).patients.tolist()

    def column(cells, trust=Trust.SURE):
        return IdColumn("id", np.array(cells.split(","), object), trust)

    data = Dataset(np.zeros((5, 1)), ("x",), np.array([*"aabba"], object))
    assert patients() == patients(id_columns=(column("1,1,1,2,2", Trust.DOUBTFUL),)) == [*range(5)]
    assert patients(groups=np.array([7, 7, 3, 3, 7])) == [0, 0, 1, 1, 0]
    assert patients(id_columns=(column("007,7,unknown,unknown,"),)) == [0, 0, 1, 2, 3]
    assert patients(id_columns=(column("1,1,2,3,4"), column("a,b,b,c,d"))) == [0, 0, 0, 1, 2]


@pytest.mark.parametrize(("centre", "step"), [(-6, 0.001), (-3.4, 0.01), (0, 0.02), (4, 0.02)])
def test_a_decision_curve_counts_calls_at_round_steps_around_the_prevalence(centre, step):
    ill, chances = drawn(4000, centre=centre)
    curve = decision_curve(measured(ill, chances).of("ill"))
    thresholds = [point["threshold"] for point in curve]
    assert thresholds == pytest.approx(step * np.arange(1, len(curve) + 1))
    assert thresholds[0] < ill.mean() < thresholds[-1] < 1
    for point in curve:
        odds, called = point["threshold"] / (1 - point["threshold"]), chances >= point["threshold"]
        for key, rows in (("net_benefit", ill[called]), ("net_benefit_all", ill)):
            assert point[key] == pytest.approx((rows.sum() - odds * (~rows).sum()) / 4000, abs=1e-6)


@pytest.mark.parametrize(
    ("values", "sizes"),
    [
        (
            range(41, 81),
            {"under 50": 9, "50 to under 60": 10, "60 to under 70": 10, "70 or more": 11},
        ),
        ([0, 1, 1, np.nan], {"0": 1, "1": 2, None: 1}),
        ([np.nan] * 2, {None: 2}),
        (
            np.arange(-20, 21) / 1000,
            {"under -0.01": 10, "-0.01 to under 0": 10, "0 to under 0.01": 10, "0.01 or more": 11},
        ),
        (
            [0] * 90 + [*range(1, 9)],
            {"under 2": 91, "2 to under 4": 2, "4 to under 6": 2, "6 or more": 3},
        ),
    ],
)
def test_numbers_are_cut_at_round_values(values, sizes):
    groups = divide(np.array(values, float))
    assert [(name, rows.sum()) for name, rows in groups.items()] == [*sizes.items()]
    assert (sum(groups.values()) == 1).all()
