"""A study of a time to an event, or of a number: its formula, its validation and its page."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

from memfhe import ExportedClient, Party
from memfhe.data.times import timed_labels
from memfhe.methods import noise
from memfhe.methods.private.budget import NoisyCounts
from memfhe.methods.private.cohort import cohort_of
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.metrics.censoring import TimeMeasures
from memfhe.metrics.estimates import NumberMeasures
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.study.counting.registry import bands_of
from memfhe.study.exported import ExportedModel
from memfhe.study.leaving import without_party
from tests.outcomes.tables import HORIZON, followed, measured, true_risks, true_stays
from tests.private.cohorts import FEATURES, write
from tests.services.test_report import MARKUP, Page
from tests.study.models import exported
from tests.study.test_exported import by_the_manual, estimates_by_the_manual
from tests.study.test_validation import ABOUT

BOTH = pytest.mark.parametrize("name", ["timed", "numbered"])
HOSTILE = [0, 5e-324, 1e-9, 1, 13, 26, HORIZON, 1e9, 1.7e308, -1, -1.7e308, np.inf, np.nan]


def bands_here():
    model = ExportedModel.open("model.json")
    return bands_of(model.method, model.whole_weights)


def left_out(study):
    """Return the rest without site a, its answers to that site's rows, and their truth."""
    model, kit = ExportedModel.open("model.json"), study.kit("a")
    rest = without_party(model, kit, kit.memory)
    rows = cohort_of(model.sums.codebook, study.sites["a"])
    return rest, rest.probabilities(rows.coded), rows.patients.truth


def validate(memfhe, *flags, site="a", data=None):
    return memfhe("validate", data or f"{site}.csv", f"--kit={site}", "--model=model.json", *flags)


def page_of(memfhe):
    for site in "ab":
        validate(memfhe, "--spend=3", f"--output={site}.json", site=site)
    files = "--model=model.json", "--output=study.html", "--validation", "a.json", "b.json"
    figures = memfhe("report", *files, "--json")
    page = Page(Path("study.html").read_text())
    assert not re.search(r"\b(nan|inf|None)\b", page.source)
    return page, figures, memfhe("report", *files)


def as_mappings(data):
    return [dict(zip(FEATURES, row, strict=True)) for row in data.rows.tolist()]


@pytest.mark.parametrize("time", [HORIZON, 100, 2])
def test_the_manuals_formula_gives_a_risk_by_any_time(timed, time):
    model, rows = json.loads(Path("model.json").read_text()), as_mappings(followed(30, 1))
    baseline, follow_up = model["sums"]["baseline"], model["sums"]["codebook"]["follow_up"]
    ends = [follow_up["horizon"] * (k / 8) ** 2 for k in range(9)]
    power = np.interp(time, ends, [0, *baseline["hazards"]]) / baseline["hazards"][-1]
    plain = np.array([by_the_manual(model, row)[follow_up["event"]] for row in rows])
    odds = plain / (1 - plain) * math.exp(baseline["shift"])
    found = ExportedClient("model.json").predict(rows, at=time).risks
    assert found == pytest.approx(1 - (1 + odds) ** -power, abs=1e-9)


def test_the_manuals_formula_gives_an_estimate(numbered):
    model, rows = json.loads(Path("model.json").read_text()), as_mappings(measured(30, 1))
    low, high = model["sums"]["codebook"]["measurement"]["usual"]
    places = np.array([estimates_by_the_manual(model, row)[1] for row in rows])
    wanted = low + (high - low) * (places + model["sums"]["baseline"]["shift"])
    found = ExportedClient("model.json").predict(rows).estimates
    assert found == pytest.approx(wanted.clip(0), abs=1e-9)


@BOTH
def test_what_is_left_has_the_other_sites_table_and_baseline(name, request):
    study = request.getfixturevalue(name)
    (rest, found, _), other = left_out(study), study.kit("b").memory
    anew = PrivateHiding.of([other.summary], "scores")
    assert rest.sums.totals == pytest.approx(anew.totals, abs=0.01)
    assert rest.sums.baseline.numbers == pytest.approx(anew.baseline.numbers, abs=1e-3)
    coded = cohort_of(anew.codebook, study.sites["a"]).coded
    sums = anew.clear_sums(anew.codebook.settings, coded, anew.weights(other.draws))
    assert np.abs(found - anew.estimates(sums, ())).mean() < (0.025 if name == "timed" else 0.3)


def test_a_party_that_is_larger_than_the_founding_sample_leaves_a_sound_model(numbered, memfhe):
    sample = "--like", write(Path("sample.csv"), measured(1500, 1)), "--codebook=codebook.csv"
    memfhe("init", "like", *sample, "--parties=a,b", "--private=9")
    for site in "ab":
        memfhe("train", f"{site}.csv", f"--kit=like/{site}")
    kits = [Kit(Path("like", site)) for site in "ab"]
    exported(Organiser(Path("like")).federation, kits, Path("model.json"))
    found = validate(memfhe, "--json", site="like/a", data="a.csv")
    assert found["left_out"] == "roughly"
    assert found["r2"] > 0.05
    assert abs(found["bias"]) < 1


def test_a_times_exact_figures_allow_for_censoring(timed, memfhe):
    found, (_, answers, truth) = validate(memfhe, "--json"), left_out(timed)
    exact, own = TimeMeasures(truth, answers[:, 1], HORIZON), timed.sites["a"]
    for name in ("auc", "brier", "c_index", "observed"):
        low, high = found[f"{name}_interval"]
        assert low < found[name] < high
        assert found[name] == pytest.approx(getattr(exact, name))
    assert found["observed"] == pytest.approx(true_risks(own).mean(), abs=0.03)
    assert (found["time"], found["unit"], found["epsilon_spent"]) == (HORIZON, "days", 3)
    assert Party("a").validate(own.rows, own.labels, "model.json").auc == found["auc"]
    assert "(AUC) at 365 days" in validate(memfhe)
    assert "competing risks are not modelled" in memfhe.stderr


def test_a_site_that_never_reaches_the_horizon_is_told_why_it_has_no_figures(timed, memfhe):
    young = write(Path("young.csv"), followed(400, 5, longest=250))
    found = validate(memfhe, "--json", "--spend=1", "--output=a.json", data=young)
    assert found["auc"] is found["brier"] is found["observed"] is None
    assert found["reason"].startswith("nobody here was followed to the horizon of 365 days")
    assert found["c_index"] > 0.55
    assert "AUC" not in validate(memfhe, data=young)
    assert found["reason"] in memfhe.stderr


def test_a_numbers_exact_figures_are_in_its_unit(numbered, memfhe):
    found, (_, answers, truth) = validate(memfhe, "--json"), left_out(numbered)
    errors, own = answers[:, 0] - truth, numbered.sites["a"]
    assert found["r2"] == pytest.approx(1 - np.mean(errors**2) / truth.var())
    assert (found["mae"], found["bias"]) == pytest.approx((np.abs(errors).mean(), errors.mean()))
    assert Party("a").validate(own.rows, own.labels, "model.json").mae == found["mae"]
    assert f"Mean absolute error: {found['mae']:.1f} days" in validate(memfhe)


@BOTH
@pytest.mark.filterwarnings("ignore:invalid value")
def test_no_patient_moves_the_counts_by_more_than_one_unit(name, request):
    """Each patient has one row or several, with any answers and any truth."""
    request.getfixturevalue(name)
    bands, random = bands_here(), np.random.default_rng(0)

    def counted(answers, truth, owners):
        return noise.whole_counts(bands.parts(answers, truth), owners)

    pool = np.hstack([HOSTILE, bands.marks, random.random(8), 30 * random.random(8)])
    for _ in range(150):
        owners = np.repeat(np.arange(4), random.choice([1, 1, 2, 7], 4))
        answers, truth = random.choice(pool, (len(owners), 2)), random.choice(pool, len(owners))
        if name == "timed":
            truth = timed_labels(random.random(len(owners)) < 0.5, truth)
        rest = owners < 3
        moved = counted(answers, truth, owners) - counted(answers[rest], truth[rest], owners[rest])
        assert np.abs(moved).sum() <= 1 << 16
        assert (moved == counted(answers[~rest], truth[~rest], owners[~rest])).all()


@BOTH
def test_no_honest_row_is_dropped_by_that_bound(name, request):
    request.getfixturevalue(name)
    bands, random = bands_here(), np.random.default_rng(0)
    answers = np.resize([*bands.marks, *np.linspace(0, 1 if name == "timed" else 60, 99)], 5000)
    truth = random.choice([0, HORIZON, 1e300, *random.exponential(300, 50), *range(120)], 5000)
    truth = timed_labels(random.random(5000) < 0.5, truth) if name == "timed" else truth
    parts = bands.parts(np.column_stack([answers, answers]), truth)
    total = noise.whole_counts(parts, np.arange(5000)) / 2**16
    assert total == pytest.approx(parts.sum(axis=0), abs=0.08)


def timed_patients():
    """The risks are too low, and two thirds of the patients are censored before the horizon."""
    data = followed(30_000, 7, longest=430)
    risks, truth = 0.8 * true_risks(data), data.labels
    truth = timed_labels(truth["event"] == "dead", truth["time"])
    exact = TimeMeasures(truth, risks, HORIZON)
    near = {"auc": (exact.auc, 0.012), "brier": (exact.brier, 0.015)}
    return np.column_stack([1 - risks, risks]), truth, near | {"observed": (exact.observed, 0.04)}


def numbered_patients():
    data = measured(30_000, 7)
    exact = NumberMeasures(data.labels.astype(float), 0.9 * true_stays(data).clip(0))
    near = {"r2": (exact.r2, 0.04), "mae": (exact.mae, 0.01), "bias": (exact.errors.mean(), 0.01)}
    return exact.estimates[:, None], exact.truth, near


@pytest.mark.parametrize(
    ("name", "patients"), [("timed", timed_patients), ("numbered", numbered_patients)]
)
def test_the_pooled_figures_are_the_exact_ones_and_their_intervals_hold(name, patients, request):
    """The validations' noise is made up here, so that it is seeded."""
    request.getfixturevalue(name)
    bands, random, (answers, truth, near) = bands_here(), np.random.default_rng(0), patients()
    parts = bands.parts(answers, truth)

    def sent(rows, epsilon=1):
        values = rows.sum(axis=0) + random.laplace(0, 1 / epsilon, parts.shape[1])
        counts = NoisyCounts(drawn="2027-01-01", epsilon=epsilon, values=values.tolist())
        return bands.validation(counts, **ABOUT)

    whole = bands.pooled([sent(parts, 1000)])
    assert whole.patients == pytest.approx(30_000, abs=1)
    totals = [bands.pooled([sent(random.choice(parts, 800)) for _ in "abc"]) for _ in range(40)]
    for figure, (exact, margin) in near.items():
        assert getattr(whole, figure).value == pytest.approx(exact, abs=margin)
        values, intervals = zip(*(getattr(total, figure) for total in totals), strict=True)
        assert np.mean([low < exact < high for low, high in intervals]) > 0.8
        assert np.ptp(intervals, axis=1).mean() < 10 * np.std(values)
    few = bands.pooled([sent(parts[:5], 0.3)])
    assert {*few.figures.values()} == {None} == {band.observed for band in few.bands}


def test_a_times_page_has_its_horizon_its_curve_and_its_limits(timed, memfhe):
    page, figures, text = page_of(memfhe)
    labels = np.concatenate([site.labels for site in timed.sites.values()])
    events = np.sum((labels["event"] == "dead") & (labels["time"] <= HORIZON))
    assert figures["development"]["events"] == pytest.approx(events, abs=200)
    assert figures["total"]["events"] == pytest.approx(events, abs=20)
    assert figures["total"]["patients"] == pytest.approx(6000, abs=30)
    assert (figures["time"], figures["unit"], figures["curve"][-1][0]) == (365, "days", 365)
    brier = f"{figures['total']['brier']:.3f}"
    assert f"Brier score at 365 days: {brier}" in text
    for words in (
        "The model gives the risk of an event within 365 days",
        f"By 365 days it is {100 * figures['curve'][-1][1]:.0f} %",
        f"Brier score at 365 days {brier}",
        "Competing risks are not modelled",
    ):
        assert words in page.text
    assert page.tags.count("polyline") == 3  # the federation's curve, age and glucose


def test_a_numbers_page_is_in_its_unit_and_has_no_classes(numbered, memfhe):
    page, figures, text = page_of(memfhe)
    stays, total = np.hstack([site.labels for site in numbered.sites.values()]), figures["total"]
    assert total["observed"] == pytest.approx(stays.mean(), abs=0.3)
    assert figures["patients"] == pytest.approx(6000, abs=250)
    assert (figures["estimate_of"], figures["development"], figures["event"]) == ("stay", {}, None)
    assert f"Mean absolute error: {total['mae']:.1f} days" in text
    assert f"R² was {total['r2']:.2f}" in page.text
    assert "An error counts as 83.2 days at most" in page.text
    low, high = map(float, re.search(r"30 to 90 years (\S+) to (\S+)", page.text).groups())
    assert high - low == pytest.approx(60 * 3 / 25, abs=2)
    assert not re.search(
        r"\b(class|classes|risks?|event)\b|“low”|“high”", page.text.split("Written on")[1]
    )
    memfhe("report", "--kit=a", "--output=own.html")
    own = Page(Path("own.html").read_text()).text
    assert "The number 'stay', in days" in own
    assert "low; high" not in own


@BOTH
def test_a_users_unit_stays_text(name, request, memfhe):
    study = request.getfixturevalue(name)
    model = ExportedModel.open("model.json")
    field = "follow_up" if name == "timed" else "measurement"
    words = getattr(model.sums.codebook, field).model_copy(update={"unit": MARKUP})
    sums = model.sums.model_copy(
        update={"codebook": model.sums.codebook.model_copy(update={field: words})}
    )
    federation = study.federation.model_copy(update={"hiding": sums})
    ExportedModel.of(federation, model.whole_weights, model.parties, 3).save(Path("odd.json"))
    memfhe("report", "--model=odd.json", "--output=study.html")
    page = Page(Path("study.html").read_text())
    assert page.text.count(MARKUP) > 3
    assert "script" not in page.tags
