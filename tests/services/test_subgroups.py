"""Intervals, the decision curve and subgroups, from `evaluate` to the report."""

import json

import numpy as np
import pytest
from sklearn.metrics import brier_score_loss, roc_auc_score

from memfhe_party import Party
from tests.model.tables import write
from tests.services.clinics import noisy_patients
from tests.services.test_report import MARKUP, report  # noqa: F401

SITES = np.array(["north"] * 70 + [MARKUP.strip('"')] * 50 + [""] * 28 + ["lonely"] * 2)
FIGURES = ["auc", "brier", "calibration_intercept", "calibration_slope"]


@pytest.fixture
def rows(tmp_path):
    data = noisy_patients(150, 8)
    data.rows[3, 0] = 98765  # which is withheld
    write(tmp_path / "rows.csv", data, site=SITES, chart=[f"c{n}" for n in range(150)])
    return tmp_path / "rows.csv", data


def test_subgroups_are_measured_and_the_report_shows_only_large_ones(
    clinics,
    memfhe,
    report,  # noqa: F811
    rows,
    tmp_path,
):
    (path, data), user = rows, clinics.folder / "alice"
    command = ("evaluate", path, "--kit", user, "--by", "SITE", "--by", "age", "--by", "smoker")
    found = memfhe(*command, "--json")
    groups = {group["value"]: group for group in found["subgroups"]["site"]}
    assert [*groups] == [SITES[70], "lonely", "north", None]
    for name, group in groups.items():
        own = [row for row in np.flatnonzero((name or "") == SITES) if row != 3]
        ill, risks = data.labels[own] == "1", [found["probabilities"][row]["1"] for row in own]
        assert (group["rows"], group["events"]) == (len(own), ill.sum())
        assert (group["observed"], group["mean_risk"]) == pytest.approx(
            (ill.mean(), np.mean(risks))
        )
        if name != "lonely":
            assert group["auc"] == pytest.approx(roc_auc_score(ill, risks))
            assert group["brier"] == pytest.approx(brier_score_loss(ill, risks))
    assert [group["value"] for group in found["subgroups"]["smoker"]] == ["no", "yes"]
    assert sum(group["rows"] for group in found["subgroups"]["age"]) == 149

    (saved := tmp_path / "evaluation.json").write_text(json.dumps(found))
    text, page = memfhe(*command), report(user, "--evaluation", saved)
    for ends in (found["auc_interval"], found["brier_interval"], groups["north"]["auc_interval"]):
        words = "{:.3f} to {:.3f}".format(*ends)
        assert (words in text, words in page.text) == (True, True)
    assert "{:+.2f} to {:+.2f}".format(*found["calibration_intercept_interval"]) in page.text
    assert f"{found['decision_curve'][9]['net_benefit']:.4f}" in text
    assert "Decision curve of 1" in page.text
    assert ("lonely" in text, "lonely" in page.source) == (True, False)
    assert f"north 69 {groups['north']['events']} " in page.text
    assert f"missing 28 – – – {groups[None]['auc']:.3f}" in page.text
    assert SITES[70] in page.text

    for key in ("patients", "subgroups", "decision_curve", *(f"{f}_interval" for f in FIGURES)):
        del found[key]
    saved.write_text(json.dumps(found))
    assert f"curve {found['auc']:.3f} Brier" in report(user, "--evaluation", saved).text


def test_a_party_gets_each_subgroups_accuracy(clinics, memfhe, report, rows, tmp_path):  # noqa: F811
    (path, data), party = rows, clinics.folder / "a"
    found = memfhe("evaluate", path, "--kit", party, "--by", "ward", "--json")
    right = Party(party).predict(data.rows) == data.labels
    (saved := tmp_path / "evaluation.json").write_text(json.dumps(found))
    page = report(party, "--evaluation", saved).text
    assert len(found["subgroups"]["ward"]) == 3
    for group in found["subgroups"]["ward"]:
        own = data.rows[:, 1] == group["value"]
        assert group["accuracy"] == pytest.approx(right[own].mean())
        assert group["events"] == np.sum(data.labels[own] == "1")
        assert f"{group['accuracy']:.3f} {group['interval'][0]:.3f} to" in page


def test_a_wrong_column_is_refused_before_any_row_is_sent(clinics, memfhe, rows):
    usage = ("usage", "--kit", clinics.folder / "a", "--json")
    before, command = memfhe(*usage), ("evaluate", rows[0], "--kit", clinics.folder / "alice")
    assert "has no single column 'sex'" in memfhe(*command, "--by", "sex", status=2)
    assert "holds ids or free text" in memfhe(*command, "--by", "chart", status=2)
    assert memfhe(*usage) == before


def test_a_patients_second_row_narrows_no_interval(clinics, memfhe, tmp_path):
    data, found = noisy_patients(60, 5), []
    for chosen in (np.arange(60), np.arange(120) % 60):
        write(path := tmp_path / "rows.csv", data.take(chosen), chart=[f"c{n}" for n in chosen])
        kits = ("--kit", clinics.folder / "alice", "--beside", clinics.folder / "a")
        found.append(memfhe("evaluate", path, *kits, "--id-column", "chart", "--json"))
    assert (found[1]["rows"], found[1]["patients"]) == (120, 60)
    for key in ("interval", "gain_interval", *(f"{name}_interval" for name in FIGURES)):
        assert found[1][key] == pytest.approx(found[0][key], abs=0.01), key
