"""A site measures the others' model, and only noisy counts leave it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.metrics import roc_auc_score

from memfhe import Party
from memfhe.methods import noise
from memfhe.methods.private.budget import NoisyCounts
from memfhe.methods.private.cohort import cohort_of
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.protocol.members.kit import Kit
from memfhe.study.counting.classes import RiskBands
from memfhe.study.exported import ExportedModel
from memfhe.study.leaving import without_party
from memfhe.study.validation import Validation
from tests.private.cohorts import CODEBOOK, cohort, write
from tests.study.models import Study, joined

ABOUT = {"party": "a", "model": "0" * 64, "left_out": "exactly"}


@pytest.fixture
def validate(fresh, memfhe):
    fresh.export()

    def run(*flags, site="a", data=None, status=0):
        files = data or f"{site}.csv", f"--kit={site}", "--model=model.json"
        return memfhe("validate", *files, "--json", *flags, status=status)

    return run


def pooled(study, file):
    return RiskBands(study.federation.method).pooled([Validation.load(Path(file))])


def rest_risks(study, name, model):
    kit = study.kit(name)
    rows = cohort_of(model.sums.codebook, study.sites[name]).coded
    return rows, without_party(model, kit, kit.memory).probabilities(rows)[:, 0]


def test_what_is_left_is_the_model_of_the_others_however_odd_the_site(tmp_path):
    """Site a has only old patients, and more of them are ill than their values explain."""
    odd = cohort(9000, 3)
    odd = odd.take(odd.rows[:, 0] > 65)
    odd.labels[::3] = "ill"
    study = Study(tmp_path, {"a": odd, "b": cohort(3000, 4), "c": cohort(3000, 5)})
    model = ExportedModel.open(study.export())
    rows, found = rest_risks(study, "a", model)
    others = [study.kit(name).memory for name in "bc"]
    anew = PrivateHiding.of([budget.summary for budget in others], "scores")

    def risks(sums, weights):
        return sums.estimates(sums.clear_sums(model.settings, rows, weights), ())[:, 0]

    wanted = risks(anew, sum(anew.weights(budget.draws) for budget in others))
    assert np.abs(found - wanted).mean() < 0.025
    assert np.abs(risks(model.sums, model.whole_weights) - wanted).mean() > 0.04


def test_the_exact_figures_stay_at_home_and_cost_nothing(fresh, validate):
    before = {path: path.read_bytes() for path in Path().rglob("*.*") if path.is_file()}
    found = validate()
    risks = rest_risks(fresh, "a", ExportedModel.open("model.json"))[1]
    ill = fresh.sites["a"].labels == "ill"
    assert found["auc"] == pytest.approx(roc_auc_score(ill, risks))
    assert found["auc_interval"][0] < found["auc"] < found["auc_interval"][1]
    assert (found["events"], found["expected"]) == (ill.sum(), pytest.approx(risks.sum()))
    assert (found["epsilon_spent"], found["left_out"]) == (3, "exactly")
    assert {path: path.read_bytes() for path in Path().rglob("*.*") if path.is_file()} == before
    own = fresh.sites["a"]
    assert Party("a").validate(own.rows, own.labels, "model.json").auc == found["auc"]


def test_counts_are_paid_for_once_and_the_budget_adds_them(fresh, validate, memfhe):
    found = validate("--spend=1", "--output=a.json")
    assert found["epsilon_spent"] == Party("a").epsilon_spent == 4
    sent = json.loads(first := Path("a.json").read_text())
    assert {*sent} - {"format", "version", "party", "model", "measured", "epsilon", "left_out"} == {
        *("event", "marks", "counts")
    }
    assert [*sent["counts"]] == ["others", "events", "excess"]
    total = pooled(fresh, "a.json")
    assert total.auc.value == pytest.approx(found["auc"], abs=0.04)
    assert 0 < abs(total.events - found["events"]) < 30
    Path("a.json").unlink()
    assert validate("--spend=1", "--output=a.json")["epsilon_spent"] == 4
    assert Path("a.json").read_text() == first

    fewer = write(Path("fewer.csv"), fresh.sites["a"].take(np.arange(1199)))
    assert validate("--spend=9", "--output=a.json", data=fewer)["epsilon_spent"] == 7
    assert validate("--spend=2.5", "--output=a.json")["epsilon_spent"] == 9.5
    assert "over 10" in validate("--spend=0.6", "--output=a.json", status=2)
    assert "from 9.5 to 10.9427" in memfhe("train", fewer, "--kit=a", status=2)
    assert Kit("a").method.vote(Kit("a").memory, "a").spent == 9.5


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--spend=1"], "go together"),
        (["--output=a.json"], "go together"),
        (["--spend=1", "--output=a.csv"], "would overwrite"),
        (["--spend=1", "--output=model.json"], "stays as it is"),
        (["--spend=1", "--output=nowhere/a.json"], "nowhere"),
        (["--spend=0.00001", "--output=a.json"], "0.001 or more"),
        (["--spend=1", "--output=a.json", "--model=a/budget.json"], "is a budget file"),
    ],
)
def test_a_mistake_spends_nothing(validate, flags, words):
    assert words in validate(*flags, status=2)
    assert Party("a").epsilon_spent == 3


def test_counts_need_to_know_whose_rows_are_whose(fresh, validate):
    nameless = write(Path("nameless.csv"), replace(fresh.sites["a"], ids=None))
    assert validate(data=nameless)["rows"] == 1200
    assert "--rows-are-patients" in validate(
        "--spend=1", "--output=a.json", data=nameless, status=2
    )
    thrice = write(Path("thrice.csv"), joined(*[fresh.sites["a"]] * 3))
    assert validate("--spend=3", "--output=a.json", data=thrice)["patients"] == 1200
    assert pooled(fresh, "a.json").patients == pytest.approx(1200, abs=15)


def test_an_old_model_holds_after_an_addition_but_not_after_new_noise(fresh, validate, memfhe):
    before = validate()["auc"]
    memfhe("train", write(Path("new.csv"), cohort(900, 1)), "--kit=a", "--add")
    fresh.take_in("a")
    assert validate()["auc"] == before
    memfhe("train", "new.csv", "--kit=a", "--spend=3")
    assert "export the model again" in validate(status=2)


def test_a_site_with_no_part_measures_the_whole_model(fresh, validate, memfhe):
    who = "--kit=d", "--name=d", "--role=party", "--outbound", "--codebook=codebook.csv"
    memfhe("identity", *who, "--data", write(Path("d.csv"), cohort(800, 6)))
    whole = memfhe("evaluate", "d.csv", "--model=model.json", "--json")
    found = validate(site="d")
    assert (found["left_out"], found["auc"]) == ("no part", pytest.approx(whole["auc"]))


def test_several_classes_are_measured_at_home_alone(tmp_path, memfhe):
    sites = {name: cohort(2500, ord(name)) for name in "ab"}
    for data in sites.values():
        data.labels[data.rows[:, 0] > 70] = "old"
    study = Study(tmp_path, sites, CODEBOOK.replace("ill; well", "ill; old; well"))
    command = "validate", tmp_path / "a.csv", "--kit", tmp_path / "a", "--model", study.export()
    assert memfhe(*command, "--json")["auc"] > 0.8
    assert "two classes" in memfhe(*command, "--spend=1", "--output", tmp_path / "v", status=2)


@given(arrays(float, st.tuples(st.integers(1, 7), st.just(3))))
def test_no_patient_moves_the_counts_by_more_than_one_unit(parts):
    assert np.abs(noise.whole_counts(parts, np.zeros(len(parts), int))).sum() <= 1 << 16


def test_no_honest_row_is_dropped_by_that_bound(fresh):
    bands = RiskBands(fresh.federation.method)
    risks = np.hstack([bands.marks, np.linspace(0, 1, 500)])
    parts = bands.parts(risks[:, None], (risks > 0.3).astype(int))
    total = noise.whole_counts(parts, np.arange(len(risks))) / 2**16
    assert total == pytest.approx(parts.sum(axis=0), abs=0.01)


def test_the_counts_have_the_stated_noise():
    found = noise.noisy_counts(np.zeros((1, 6000)), np.zeros(1, int), 0.5)
    assert np.abs(found).mean() == pytest.approx(2, rel=0.07)  # which is Laplace's scale


def test_the_pooled_figures_are_the_exact_ones_and_their_intervals_hold(fresh):
    """The noise is made up here, so that the test is seeded."""
    bands, random, held = RiskBands(fresh.federation.method), np.random.default_rng(0), []

    def patients(count):
        risks = 1 / (1 + np.exp(-random.normal(-0.7, 1.3, count)))
        return risks, random.random(count) < 0.9 * risks

    def sent(risks, ill, epsilon):
        values = bands.parts(risks[:, None], 1 - ill).sum(axis=0) + random.laplace(
            0, 1 / epsilon, 17
        )
        counts = NoisyCounts(drawn="2027-01-01", epsilon=epsilon, values=values.tolist())
        return bands.validation(counts, **ABOUT)

    risks, ill = patients(200_000)
    whole, auc = bands.pooled([sent(risks, ill, 1)]), roc_auc_score(ill, risks)
    assert whole.auc.value == pytest.approx(auc, abs=0.002)
    assert whole.expected == pytest.approx(risks.sum(), abs=10)
    for _ in range(300):
        total = bands.pooled([sent(*patients(150), 0.4) for _ in range(4)])
        pairs = (total.auc.interval, auc), (total.ratio.interval, 0.9)
        held.append([low < true < high for (low, high), true in pairs])
    assert np.mean(held, axis=0) == pytest.approx(0.95, abs=0.035)
    assert bands.pooled([sent(*patients(6), 0.4)]).auc is None
    ill = np.arange(400) < 150
    value, (low, high) = bands.pooled([sent(0.01 + 0.98 * ill, ill, 1)]).auc
    assert 0.85 < low < value <= high <= 1
