"""Deciding to join, on the command line and from Python."""

from dataclasses import replace

import numpy as np
import pytest

from memfhe.metrics.assessment import assess
from memfhe.metrics.uncertainty import share_interval
from memfhe_party import simulate
from memfhe_party.simulation import fold
from memfhe_party.simulation.splits import held_out_rows, split_rows
from tests.harness import iris
from tests.model.tables import patients, write


@pytest.fixture
def without_forests(monkeypatch):
    monkeypatch.setattr(fold, "forests_are_quick", lambda *_: False)


def test_an_assessment_shows_what_accuracy_hides():
    found = assess(["well"] * 90 + ["ill"] * 10, ["well"] * 97 + ["ill", "ill", "?!"], "?!")
    assert (found.accuracy, found.balanced_accuracy, found.unsure_share) == (0.92, 0.6, 0.01)
    assert found.confusion["ill"] == {"?!": 1, "ill": 2, "well": 7}
    assert found.warnings == [
        "the class 'ill' is mostly missed: 2 of its 10 rows were found, and 7 got 'well'"
    ]


def test_each_real_site_sees_what_it_gains(files, memfhe):
    data = patients(400)
    sites = np.where(np.arange(400) < 384, "Town", "village")
    sites[:5] = "town"
    write(files / "sites.csv", data, site=sites)
    command = ("simulate", "sites.csv", "--party-column=site", "--missing=fill", "--kind=shown")
    write(files / "later.csv", patients(100, 1), site=["town", "Village"] * 50, order=(3, 2, 1, 0))
    found = memfhe(*command, "--test", "later.csv", "--json")
    assert (found["party_names"], found["party_rows"]) == (["Town", "village"], [384, 16])
    village = found["own_rows"]["village"]
    assert village["rows"] == 50
    assert village["federation"] > 0.9 > village["alone"]
    assert village["gain"] == village["federation"] - village["alone"]
    assert found["forest"]["pooled_accuracy"] > 0.9 > found["forest"]["party_accuracy"][1]
    assert found["balanced_accuracy"] == pytest.approx(
        np.mean([figures["federation"] for figures in found["per_class"].values()])
    )
    assert 0 < village["gain_interval"][0] < village["gain"] < village["gain_interval"][1]
    assert "the interval spans zero" in found["own_rows"]["Town"]["verdict"]
    assert village["adapted_brier"] < village["regression_brier"] - village["brier_gain"] * 0.999
    assert (village["brier_verdict"], found["sites_gaining"]) == ("a gain", 1)
    assert memfhe(*command, "--test", "later.csv").startswith("2 of 2 sites gain on their own")
    assert "names 2 parties" in memfhe(*command, "--parties", 3, status=2)


def test_each_row_of_a_small_table_is_held_out_once():
    data, sites = patients(203), np.array(["a"] * 190 + ["b"] * 11 + ["c"] * 2, object)
    tests = held_out_rows(data, 0, sites)
    assert sorted(np.concatenate(tests)) == list(range(201))  # c could not spare a row
    assert {int(np.sum(sites[rows] == "b")) for rows in tests} == {2, 3}
    assert [len(rows) for rows in held_out_rows(patients(2600))] == [pytest.approx(650, abs=1)]


def test_parties_share_classes_when_there_are_too_few():
    data = iris().take(np.arange(101))
    shares = [data.take(rows).class_counts() for rows in split_rows(data, 6, "by-class")]
    setosa, versicolor = [{"setosa": n} for n in (17, 17, 16)], [{"versicolor": 25}] * 2
    assert shares == [*setosa, *versicolor, {"virginica": 1}]


@pytest.mark.usefixtures("without_forests")
class TestWithoutForests:
    def test_a_class_of_one_row_trains_and_is_said_to_be_untested(self):
        found = simulate(iris().take(np.arange(101)), 3, split="iid", kind="shown")
        assert (found.federation.accuracy, found.pooled_forest) == (1, None)
        assert "no test row is of the classes 'virginica'" in found.notes[0]

    def test_test_rows_are_matched_by_name(self):
        data = iris()
        labels = np.array([label.upper() for label in data.labels], object)
        test = replace(data, rows=data.rows[:, ::-1], features=data.features[::-1], labels=labels)
        assert simulate(data, 2, test=test, kind="shown").federation.accuracy > 0.95

    def test_classes_that_training_lacks_are_named(self, files, memfhe):
        (files / "dotted.csv").write_text(
            (files / "a.csv").read_text().replace("setosa", "setosa.")
        )
        message = memfhe(
            "simulate", "all.csv", "--test=dotted.csv", "--parties=2", "--kind=shown", status=2
        )
        assert "only punctuation tells 'setosa.' from 'setosa'" in message
        memfhe("simulate", "b.csv", "--test", "all.csv", "--parties", 2, "--kind=shown")
        assert "the training rows lack the classes 'setosa'" in memfhe.stderr
        assert "the class 'setosa' is mostly missed" in memfhe.stderr

    def test_how_often_the_answer_is_unsure(self, files, memfhe):
        command = ("simulate", "b.csv", "--test=all.csv", "--parties=2", "--kind=shown", "--json")
        found = memfhe(*command, "--unsure", "no idea", "--unsure-share", 0.9)
        rates = [figures["unsure_rate"] for figures in found["per_class"].values()]
        assert rates[0] == 1 > 0.1 > max(rates[1:])
        assert found["unsure_rate"] == pytest.approx(np.mean(rates))
        assert "goes with --unsure" in memfhe(*command, "--unsure-share", 0.9, status=2)

    def test_repeats_do_not_narrow_the_interval(self, files, memfhe):
        command = ("simulate", "b.csv", "--parties", 2, "--split", "iid", "--kind=shown", "--json")
        once, thrice = memfhe(*command), memfhe(*command, "--repeats", 3, "--alpha", 2)
        assert "--alpha changes nothing" in memfhe.stderr
        assert (once["rows"], thrice["rows"], thrice["per_class"]["virginica"]["rows"]) == (
            100,
            100,
            150,
        )
        assert thrice["interval"] == list(share_interval(thrice["accuracy"], 100))

    def test_hidden_rows_beside_shown_ones(self, files, memfhe):
        command = (
            "simulate",
            "all.csv",
            "--test=all.csv",
            "--parties=3",
            "--split=by-class",
            "--json",
        )
        found = memfhe(*command, "--kind=hidden", "--encrypted=9")
        shown = memfhe(*command, "--kind=shown")
        assert found["shown_accuracy"] == shown["accuracy"] > found["accuracy"] > 0.95
        assert (found["kind"], shown["kind"]) == ("hidden", "shown")
        assert (found["hidden"], found["agreement"], found["auc"] > 0.99) == (True, 1, True)

    def test_too_few_rows(self, files, memfhe):
        assert "with 3 rows in all" in memfhe(
            "simulate", "few.csv", "--parties=2", "--kind=shown", status=2
        )

    @pytest.mark.parametrize("width", [1, 2])
    def test_narrow_tables_do_nearly_as_well_as_can_be(self, width):
        def overlapping(count, seed):
            ill = np.arange(count) % 2
            rows = np.random.default_rng(seed).normal(size=(count, width))
            rows[:, 0] += 2.56 * ill  # the best rule is right for 90 %
            return replace(iris(), rows=rows, features=("a", "b")[:width], labels=ill.astype(str))

        train, test = overlapping(400, 0), overlapping(2000, 1)
        found = simulate(train, 2, test=test, kind="shown", split="by-class")
        assert found.federation.accuracy == pytest.approx(found.pooled.accuracy, abs=0.002)
        assert (found.federation.accuracy > 0.86, found.clipped_rows) == (True, 0)

    def test_clipping_gets_a_note(self, files, memfhe):
        command = ("simulate", "all.csv", "--parties=3", "--kind=shown", "--split=by-class")
        found = memfhe(*command, "--score-range", 30, 31, "--json")
        assert found["clipped_rows"] == found["rows"]
        assert "widen --score-range, which is 30 31" in memfhe.stderr
