"""With two classes, results lead with the risk, and name the threshold that made the labels."""

import json

import numpy as np
import pytest

from memfhe import FederatedClassifier, adapt, create_federation
from memfhe.crypto.scales import UNITS
from memfhe.errors import InputError
from memfhe.protocol.members.kit import Kit
from memfhe_user.cutting import cut_of
from memfhe_user.options import QueryOptions
from memfhe_user.query_setup import QuerySetup
from tests.model.tables import write
from tests.private.cohorts import cohort
from tests.services.clinics import noisy_patients


def with_few_ill(count):
    data = noisy_patients(count, 3)
    return data.take((data.labels == "0") | (np.arange(count) % 9 == 0))


@pytest.fixture(scope="module")
def rare(tmp_path_factory):
    """A hidden federation that releases only labels, of which about a tenth are 1."""
    folder, data = tmp_path_factory.mktemp("rare") / "federation", with_few_ill(900)
    kits = create_federation(folder, data, ["a", "b"], kind="hidden", fill_missing=True)
    return Kit(kits["user"]).federation


@pytest.mark.parametrize("favour", [0, 0.3, -0.2])
def test_a_private_federations_threshold_is_where_its_sums_tip(hospitals, favour):
    rows = cohort(300, 1).rows
    with hospitals.client() as client:
        found = client.predict(rows, favour={"ill": favour} if favour else None)
    ill, well = hospitals.sums(rows).T / UNITS
    called, clear = np.array(found.risks) >= found.threshold["ill"], abs(ill + favour - well) > 1e-3
    assert 0 < called.mean() < 1
    assert (np.array(found.labels) == "ill").tolist() == called.tolist()
    assert called[clear].tolist() == (ill + favour > well)[clear].tolist()


def test_the_default_threshold_of_a_rare_event_is_where_the_sums_tip(rare):
    hiding = rare.hiding.model_copy(update={"release": "scores"})
    cut = cut_of(QuerySetup.of(QueryOptions(), rare.model_copy(update={"hiding": hiding})))
    sums = np.random.default_rng(0).integers(UNITS // 20, UNITS, (2000, 2))
    assert (cut.event, 0.3 < cut.least < 0.4) == ("1", True)
    called = hiding.estimates(sums, [0, 1])[:, 1] >= cut.least
    assert called.tolist() == (sums[:, 1] > sums[:, 0]).tolist()


@pytest.mark.parametrize("adapted", [False, True])
def test_the_threshold_made_every_label_whatever_was_asked(clinics, adapted):
    kit, own, rows = clinics.kit("alice"), noisy_patients(60, 2), noisy_patients(200, 5).rows
    asked = [{}, {"favour": {"1": 0.4}}, {"favour": {"0": 0.6}}, {"threshold": {"0": 0.8}}]
    try:
        if adapted:
            adapt(kit.path, own.rows, own.labels)
        with clinics.client() as client:
            results = [client.predict(rows, **options) for options in asked]
    finally:
        kit.adaptation_file.unlink(missing_ok=True)
    for found, event, least in zip(results, "1110", (0.5, 0.3, 0.8, 0.8), strict=True):
        assert found.threshold == pytest.approx({event: least}, abs=0.01)
        called = [row[event] >= found.threshold[event] for row in found.probabilities]
        assert [label == event for label in found.labels] == called


def test_labels_alone_need_a_favour_for_a_rare_event_in_the_hidden_kind(rare):
    with pytest.raises(InputError, match=r"% of the patients are '1'.*give a `favour`.*organiser"):
        QuerySetup.of(QueryOptions(), rare)
    assert QuerySetup.of(QueryOptions(favour={"1": 0.5}), rare).offsets[1] == UNITS / 2
    assert not QuerySetup.of(QueryOptions(show_rows=True), rare).hidden


def test_labels_alone_need_a_threshold_for_a_rare_event_in_a_private_federation(hospitals):
    federation = hospitals.kit("alice").federation
    hiding = federation.hiding.model_copy(update={"counts": (70.0, 930.0), "release": "labels"})
    federation = federation.model_copy(update={"hiding": hiding})
    with pytest.raises(InputError, match=r"only 7.0% .* `threshold` \(ill=0.07\)"):
        QuerySetup.of(QueryOptions(), federation)
    assert cut_of(QuerySetup.of(QueryOptions(threshold={"ill": 0.07}), federation)).least == 0.07


def test_the_estimator_warns_that_its_labels_miss_a_rare_event(clinics, monkeypatch):
    hiding = type(clinics.kit("alice").federation.hiding)
    monkeypatch.setattr(hiding, "shares", lambda *_: np.array([0.9, 0.1]))
    with pytest.warns(UserWarning, match="only 10.0% .* `predict_proba`"):
        assert len(FederatedClassifier(clinics.folder / "alice").predict(clinics.rows)) == 3


def test_evaluate_and_the_report_give_the_risks_measures_first(clinics, memfhe, tmp_path):
    write(path := tmp_path / "test.csv", noisy_patients(60, 5))
    kit = ("--kit", clinics.folder / "alice")
    text, found = memfhe("evaluate", path, *kit), memfhe("evaluate", path, *kit, "--json")
    cut = f"{found['threshold']['1']:.4g}"
    (saved := tmp_path / "evaluation.json").write_text(json.dumps(found))
    memfhe("report", *kit, "--evaluation", saved, "--output", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for whole, parts in (
        (text, ["(AUC)", "Brier", "Calibration", f"'1' from a risk of {cut}", "Accuracy"]),
        (page, [f"probability of {cut}", "ROC curve</td>", "Brier", "intercept", "<td>Accuracy"]),
    ):
        assert (places := [*map(whole.index, parts)]) == sorted(places)
    assert [*found][:2] == ["auc", "brier"]
