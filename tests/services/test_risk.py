"""What a clinic does with hidden rows: thresholds, probabilities, and its own gain."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import brier_score_loss, roc_auc_score

from memfhe.errors import InputError
from memfhe_party import Party
from memfhe_user import FederatedClassifier
from tests.model.tables import write
from tests.services.clinics import noisy_patients

COLUMNS = ["risk", "risk_of", "threshold", "label", "probability_0", "probability_1"]


@pytest.fixture
def test_file(tmp_path):
    write(tmp_path / "test.csv", data := noisy_patients(120, 5))
    return tmp_path / "test.csv", data


def test_predict_writes_the_probabilities(clinics, memfhe, test_file):
    command = ("predict", test_file[0], "--kit", clinics.folder / "alice")
    header, first, *_ = memfhe(*command).splitlines()
    assert "hidden from the parties" in memfhe.stderr
    found = memfhe(*command, "--json")
    assert (header, found["hidden"]) == (",".join(COLUMNS), True)
    written = [float(cell) for cell in first.split(",")[4:]]
    assert written == pytest.approx(list(found["probabilities"][0].values()), abs=1e-4)


def test_predict_resumes_hidden_rows_once_a_party_is_back(clinics, memfhe, test_file):
    command = ("predict", test_file[0], "--kit", clinics.folder / "alice", "--json")
    clinics.kill("c")
    assert len(memfhe(*command)["incomplete_rows"]) == 120
    clinics.start("c")
    found = memfhe(*command, "--resume")
    assert (found["hidden"], found["incomplete_rows"]) == (True, [])
    assert found["labels"] == clinics.expected_hidden(test_file[1].rows)


def test_evaluate_gives_the_risk_and_a_partys_gain(clinics, memfhe, test_file, tmp_path):
    (path, data), party = test_file, clinics.folder / "a"
    command = ("evaluate", path, "--kit", clinics.folder / "alice", "--beside", party)
    found = memfhe(*command, "--plot", tmp_path / "risk.png", "--json")
    truth, chances = data.labels == "1", [row["1"] for row in found["probabilities"]]
    assert 0.8 < found["auc"] == pytest.approx(roc_auc_score(truth, chances))
    assert 0.15 > found["brier"] == pytest.approx(brier_score_loss(truth, chances))
    alone = np.mean(Party(party).predict(data.rows) == data.labels)
    assert found["gain"] == pytest.approx(found["accuracy"] - alone)
    for figure, (low, high) in (("gain", found["gain_interval"]), ("accuracy", found["interval"])):
        assert low < found[figure] < high < low + 0.2
    assert (tmp_path / "risk.png").read_bytes().startswith(b"\x89PNG")
    assert "the interval spans zero" in memfhe(*command)

    assert "needs a user's kit" in memfhe(
        "evaluate", path, "--kit", party, "--beside", party, status=2
    )
    memfhe("evaluate", path, "--kit", party, "--parties", "a,b", "--quorum", 2)
    assert "--parties, --quorum change nothing with a party's kit" in memfhe.stderr


@pytest.mark.parametrize("release", ["scores", "labels"])
def test_the_least_favour_for_a_sensitivity(clinics, memfhe, test_file, release):
    (path, data), user = test_file, clinics.folder / "alice"
    before = memfhe("usage", "--kit", clinics.folder / "a", "--json")["users"].get("alice", {})
    found = memfhe(
        "evaluate", path, "--kit", user, "--sensitivity", "1=0.95", "--release", release, "--json"
    )
    after = memfhe("usage", "--kit", clinics.folder / "a", "--json")["users"]["alice"]
    needs, ill = -np.diff(clinics.sums(data.rows)).ravel() / 2**19, data.labels == "1"
    amount = found["favour"]["1"]
    if release == "scores":  # where the favour moves a threshold on the risks, at half its pace
        risks = np.array([row["1"] for row in found["probabilities"]])
        needs = amount + 2 * (found["threshold"]["1"] - risks)
    assert found["sensitivity"] == np.mean(needs[ill] < amount) >= 0.95
    assert np.mean(needs[ill] < amount - 0.001) < 0.95
    assert (
        found["specificity"] == np.mean(needs[~ill] > amount) == found["per_class"]["0"]["recall"]
    )
    assert found["rows_asked"] == after["rows"] - before.get("rows", 0)
    assert found["rows_asked"] <= len(data) * (1 if release == "scores" else 2)


def test_a_hospital_calibrates_the_federation_to_its_own_patients(clinics):
    def own_patients(seed):
        """Here, far fewer are ill than in the federation."""
        data = noisy_patients(900, seed)
        data = data.take((data.labels == "0") | (np.arange(900) % 8 == 0))
        return pd.DataFrame(data.rows, columns=data.features), data.labels.astype(int)

    model = clone(FederatedClassifier(clinics.folder / "alice"))
    (rows, ill), (later, later_ill) = own_patients(6), own_patients(7)
    assert model.classes_.tolist() == [0, 1]
    assert model.predict(rows[:20]).tolist() == list(map(int, clinics.expected_hidden(rows[:20])))
    assert model.score(rows[:50], ill[:50]) > 0.75
    with pytest.raises(InputError, match="no class 'ill'"):
        model.score(rows[:1], ["ill"])

    calibrated = CalibratedClassifierCV(FrozenEstimator(model), cv=2).fit(rows, ill)
    raw, own = (m.predict_proba(later)[:, 1] for m in (model, calibrated))
    assert abs(own.mean() - later_ill.mean()) < 0.03 < raw.mean() - later_ill.mean()
    assert brier_score_loss(later_ill, own) < brier_score_loss(later_ill, raw)
    assert not hasattr(model.set_params(show_rows=True), "predict_proba")


def test_a_prediction_becomes_a_frame_with_the_inputs_index(clinics):
    rows = pd.DataFrame(clinics.rows, ["p7", "p3", "p3"], clinics.data.features)
    with clinics.client() as client:
        prediction = client.predict(rows)
    frame = prediction.to_frame()
    assert list(frame) == [*COLUMNS, "incomplete"]
    assert (list(frame.index), list(frame.label)) == (["p7", "p3", "p3"], prediction.labels)
    assert list(frame.probability_1) == [row["1"] for row in prediction.probabilities]
    assert json.loads(json.dumps(vars(prediction)))["labels"] == prediction.labels
    marked = replace(prediction, labels=["0", "1", "0"], probabilities=None, incomplete_rows=[1])
    assert marked.to_frame().to_dict("list") == {"label": [*"010"], "incomplete": [0, 1, 0]}
