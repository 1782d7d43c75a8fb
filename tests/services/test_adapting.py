"""An adapted kit, and thresholds as probabilities, through real services."""

import socket
import stat

import numpy as np
import pytest

import memfhe as library
from memfhe.agreement.rows import read_rows
from memfhe.errors import FormatError, InputError, MismatchError
from memfhe.founding import create_federation
from memfhe.protocol.members.kit import Kit
from memfhe.settings.extending import extend_settings
from memfhe_user.options import QueryOptions
from memfhe_user.query_setup import QuerySetup
from tests.harness import assert_problem, iris
from tests.private import cohorts
from tests.services.clinics import noisy_patients


@pytest.fixture(params=["clinics", "hospitals"])
def site(request):
    """An exact or a private federation, its first class, and a site's rows, most of that class."""
    stage = request.getfixturevalue(request.param)
    data = noisy_patients(900, 5) if request.param == "clinics" else cohorts.cohort(900, 5)
    first = stage.settings.classes[0]
    data = data.take((data.labels == first) | (np.arange(900) % 5 == 0))
    yield stage, first, data.take(np.arange(200)), data.take(np.arange(200, 400))
    stage.kit("alice").adaptation_file.unlink(missing_ok=True)


def risks(found, name):
    return np.array([row[name] for row in found.probabilities])


def test_adapting_sends_nothing_and_then_improves_every_answer(site, monkeypatch):
    stage, first, own, test = site
    kit = stage.kit("alice")
    with stage.client() as client:
        before = client.predict(test.rows)
        with monkeypatch.context() as patch:
            patch.setattr(socket, "socket", None)
            library.adapt(kit.path, own.rows, own.labels)
        after, plain = client.predict(test.rows), client.predict(test.rows, adapt=False)
        labels_only = client.predict(test.rows, release="labels", favour={first: 0})
    assert stat.S_IMODE(kit.adaptation_file.stat().st_mode) == 0o600
    assert [found.adapted for found in (before, after, plain)] == [False, True, False]
    assert before.model_version == plain.model_version != after.model_version
    assert risks(plain, first) == pytest.approx(risks(before, first), abs=1e-4)

    hiding, coded = kit.federation.hiding, read_rows(stage.settings, test.rows)[0]
    federated = np.array([[*row.values()] for row in before.probabilities])
    expected = kit.adaptation.blend(
        federated, kit.adaptation.own(stage.settings, coded), hiding.shares(2)
    )
    assert risks(after, first) == pytest.approx(expected[:, 0], abs=1e-3)
    errors = [
        np.mean((risks(found, first) - (test.labels == first)) ** 2) for found in (before, after)
    ]
    assert errors[1] < errors[0] - 0.005
    assert (np.array(after.labels) == first).tolist() == (risks(after, first) >= 0.5).tolist()
    clear = np.abs(risks(after, first) - 0.5) > 0.1
    assert np.array(labels_only.labels)[clear].tolist() == np.array(after.labels)[clear].tolist()
    assert (labels_only.adapted, labels_only.labels != before.labels) == (True, True)


@pytest.mark.parametrize("adapted", [False, True])
def test_a_threshold_is_a_probability(site, adapted):
    stage, first, own, test = site
    if adapted:
        library.adapt(stage.folder / "alice", own.rows, own.labels)
    with stage.client() as client:
        for name, least in zip(stage.settings.classes, (0.8, 0.15), strict=True):
            found = client.predict(test.rows, threshold={name: least})
            above = risks(found, name) >= least
            assert 0 < above.mean() < 1
            assert (np.array(found.labels) == name).tolist() == above.tolist()
    assert first in found.labels


def test_without_privacy_labels_alone_meet_no_threshold(clinics):
    """There a row's sums have a total of their own, which labels do not tell."""
    kit = clinics.kit("alice")
    body = {"rows": clinics.rows.tolist(), "release": "labels", "threshold": {"1": 0.1}}
    reply = clinics.call("alice", "alice", "POST /v1/predict", json=body)
    assert_problem(reply, 422, "needs scores where the parties are not private; ask with")

    hiding = kit.federation.hiding.model_copy(update={"release": "labels"})
    federation = kit.federation.model_copy(update={"hiding": hiding})
    with pytest.raises(
        InputError, match="organiser run `memfhe revise hide-rows --release scores`"
    ):
        QuerySetup.of(QueryOptions(threshold={"1": 0.1}), federation)


def test_the_commands_the_gateway_and_the_estimator_adapt_and_say_so(hospitals, memfhe, tmp_path):
    own, test, kit = (
        cohorts.cohort(150, 3),
        cohorts.cohort(120, 4),
        ("--kit", hospitals.folder / "alice"),
    )
    files = [cohorts.write(tmp_path / f"{n}.csv", data) for n, data in enumerate((own, test))]
    try:
        assert memfhe("adapt", files[0], *kit, "--json")["rows"] == 150
        found = memfhe("predict", files[1], *kit, "--json")
        assert (found["adapted"], "--no-adapt asks without it" in memfhe.stderr) == (True, True)
        assert memfhe("predict", files[1], *kit, "--no-adapt", "--json")["adapted"] is False

        def ask(query="", **fields):
            body = {"rows": test.rows.tolist(), **fields}
            return hospitals.call("alice", "alice", f"POST /v1/predict{query}", json=body)

        assert [ask().json()[key] for key in ("labels", "adapted")] == [found["labels"], True]
        assert (ask(adapt=False).json()["adapted"], ask("?adapt=false").json()["adapted"]) == (
            False,
            False,
        )
        assert {*ask("?threshold=ill=0.0001").json()["labels"]} == {"ill"}
        assert_problem(ask(threshold={"ill": 20}), 422, "such as 0.2 for 20 %")
        assert library.FederatedClassifier(kit[1]).predict(test.rows).tolist() == found["labels"]

        searched = memfhe("evaluate", files[0], *kit, "--sensitivity", "ill=0.9", "--json")
        assert "adapted to 150 of these 150 rows, so these figures are too good" in memfhe.stderr
        favour = f"--favour=ill={searched['favour']['ill']}"
        assert (
            memfhe("evaluate", files[0], *kit, favour, "--json")["sensitivity"]
            == searched["sensitivity"]
        )
    finally:
        memfhe("adapt", "--remove", *kit)
    assert memfhe("predict", files[1], *kit, favour, "--json")["adapted"] is False
    assert "have changed since this threshold was chosen" in " ".join(
        memfhe("predict", files[1], *kit, favour, "--json")["notes"]
    )
    hospitals.kit("alice").favours_file.unlink()


def test_an_evaluation_at_a_threshold(hospitals, memfhe, tmp_path):
    data, kit = cohorts.cohort(600, 4), ("--kit", hospitals.folder / "alice")
    command = (
        "evaluate",
        cohorts.write(tmp_path / "test.csv", data),
        *kit,
        "--threshold",
        "ILL=0.2",
    )
    found = memfhe(*command, "--json")
    ill, called = (
        data.labels == "ill",
        np.array([row["ill"] >= 0.2 for row in found["probabilities"]]),
    )
    assert (found["ppv"], found["npv"]) == pytest.approx(
        (ill[called].mean(), 1 - ill[~called].mean())
    )
    assert found["net_benefit"] == pytest.approx(np.mean(called & ill) - np.mean(called & ~ill) / 4)
    assert found["net_benefit"] > found["net_benefit_all"] > found["net_benefit_none"] == 0
    assert (found["calibration_intercept"], found["calibration_slope"]) == pytest.approx(
        (0, 1), abs=0.35
    )
    assert "for treating all" in memfhe(*command, "--plot", tmp_path / "risk.svg")
    for words in (
        "State after 30 days: 600 rows",
        f"class ill: {ill.sum()} rows",
        "threshold 0.2: sens",
    ):
        assert words in (tmp_path / "risk.svg").read_text()
    assert "does not go with" in memfhe(*command, "--favour", "ill=0.1", status=2)
    assert "does not go with" in memfhe(*command, "--sensitivity", "ill=0.9", status=2)


def test_a_journal_does_not_mix_adapted_rows_with_others(site, tmp_path, small_queries):
    stage, _, own, test = site
    with stage.client() as client:
        before = client.predict(test.rows[:2], journal=tmp_path / "journal")
        library.adapt(stage.folder / "alice", own.rows, own.labels)
        after = client.predict(test.rows[:2], journal=tmp_path / "journal")
        assert not {*before.query_ids} & {*after.query_ids}
        assert client.predict(test.rows[:2], journal=tmp_path / "journal").sums == after.sums


def test_more_classes_need_scores_and_a_stale_or_damaged_file_is_an_error(tmp_path, caplog):
    data = iris()

    def user(name, kind="hidden", **options):
        return Kit(create_federation(tmp_path / name, data, ["a"], kind=kind, **options)["user"])

    for kit, words in (
        (user("shown", "shown"), "hides rows"),
        (user("labels"), "releases scores"),
    ):
        with pytest.raises(InputError, match=words):
            library.adapt(kit.path, data.rows, data.labels)
    library.adapt((kit := user("scores", release="scores")).path, data.rows[:52], data.labels[:52])
    assert "50 of 52 are 'setosa', against 33%" in caplog.text

    def setup(federation=kit.federation, **options):
        return QuerySetup.of(QueryOptions(**options), federation, kit)

    decision = setup(threshold={"virginica": 0.1}).decision
    chances = decision.probabilities(
        np.ones((2, 3), int), range(3), decision.own(data.rows[[0, 51]])
    )
    assert (chances.sum(axis=1), chances[0, 0] > 0.9) == (pytest.approx(1), True)
    lacking = decision.probabilities(np.ones((1, 3), int), [0, 1], decision.own(data.rows[:1]))
    assert (lacking[0, 2], lacking.sum()) == (0, pytest.approx(1))
    assert decision.labels(np.array([[0.2, 0.7, 0.1], [0.2, 0.71, 0.09]]), range(3)).tolist() == [
        2,
        1,
    ]
    for unadapted in (setup(release="labels"), setup(show_rows=True)):
        assert (unadapted.adapted, "own model is left out" in unadapted.notes[0]) == ("", True)
    with pytest.raises(InputError, match="needs scores"):
        setup(threshold={"setosa": 0.5}, release="labels")
    extended = kit.federation.model_copy(
        update={"settings": extend_settings(kit.federation.settings, ["new"])}
    )
    with pytest.raises(MismatchError, match="run `memfhe adapt` again"):
        setup(extended)
    kit.adaptation_file.write_text("{}")
    with pytest.raises(FormatError):
        setup()
    assert setup(adapt=False).decision is None
