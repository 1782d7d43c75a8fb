"""Each value's effect on a risk is what asking about the changed row would show."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest

from memfhe.errors import InputError
from memfhe_user import adapt
from memfhe_user.pace import Pace
from tests.harness import eventually
from tests.model.tables import write
from tests.private.cohorts import cohort
from tests.services.clinics import noisy_patients


def assert_as_if_asked_by_hand(client, rows, **options):
    found = client.predict(rows, explain=True, **options)
    changed = [
        [*row[:j], usual, *row[j + 1 :]]
        for row in rows
        for j, usual in enumerate(found.usual_values.values())
    ]
    plain = client.predict(np.array([*rows, *changed], object), **options)
    assert (found.labels, found.hidden) == (plain.labels[: len(rows)], True)
    for name in plain.probabilities[0]:
        own, others = np.split(np.array([row[name] for row in plain.probabilities]), [len(rows)])
        effects = [list(row[name].values()) for row in found.effects]
        assert effects == pytest.approx(own[:, None] - others.reshape(len(rows), -1), abs=2e-4)
        assert [row[name] for row in found.probabilities] == pytest.approx(own, abs=1e-4)
        assert np.abs(effects).max() > 0.05
    return found


def test_effects_in_one_query_whose_size_does_not_depend_on_the_values(clinics):
    rows = np.array([[82, "east", 150, "yes"], [None, None, None, None], [35, "west", None, "no"]])
    with clinics.client() as client:
        found = assert_as_if_asked_by_hand(client, rows, strict=False)
    (query,) = found.query_ids
    assert [e["rows"] for e in clinics.audit("a") if e.get("query") == query and "rows" in e] == [
        15
    ]
    assert found.usual_values["ward"] in clinics.settings.categories["ward"]
    assert "5 rows of each party's quota" in "".join(found.notes)
    assert "no cause" in "".join(found.notes)


def test_an_adapted_kit_explains_its_blend_in_a_batch_that_resumes(clinics, tmp_path, monkeypatch):
    own, rows = noisy_patients(200, 3), clinics.cohort(3)
    monkeypatch.setattr(Pace, "rows", lambda _, best: 2 if best < 2048 else best)
    adapt(clinics.folder / "bob", own.rows, own.labels)
    try:
        with clinics.client("bob") as client:
            assert assert_as_if_asked_by_hand(client, rows, threshold={"1": 0.2}).adapted
            first, again = (
                client.predict(rows, explain=True, journal=tmp_path / "j") for _ in "12"
            )
            plain = client.predict(rows, journal=tmp_path / "j")
    finally:
        clinics.kit("bob").adaptation_file.unlink()
    assert (len(first.query_ids), again.query_ids) == (2, first.query_ids)
    assert (again.effects, plain.effects) == (first.effects, None)


def test_a_private_federation_compares_with_a_gap(hospitals):
    with hospitals.client() as client:
        found = assert_as_if_asked_by_hand(client, cohort(4, 1).rows)
    assert set(found.usual_values.values()) == {None}
    assert hospitals.organiser.federation.method.event == "ill"


def test_the_commands_and_the_gateway(clinics, memfhe, tmp_path):
    data, kit = noisy_patients(40, 5), ("--kit", clinics.folder / "alice", "--explain")
    write(path := tmp_path / "rows.csv", data)
    effects = memfhe("predict", path, *kit, "--json")["effects"]
    for name, flags in (("1", ()), ("0", ("--threshold=0=0.3",))):
        first = next(csv.DictReader(memfhe("predict", path, *kit, *flags).splitlines()))
        assert first["explained"] == name
        assert float(first["effect_age"]) == pytest.approx(effects[0][name]["age"], abs=2e-4)
    means = memfhe("evaluate", path, *kit, "--json")["mean_effects"]
    assert means["age"] == pytest.approx(np.mean([abs(e["1"]["age"]) for e in effects]), abs=2e-4)

    write(path, replace(data.take([0]), rows=np.array([[85, "east", 120, 0]], object)))
    memfhe("predict", path, *kit)
    assert re.search(r"the risk of '1' is raised, in points, by .*'age' \+\d\d", memfhe.stderr)
    body = {"rows": [[85, "east", 120, "no"]], "explain": True}
    reply = clinics.call("alice", "alice", "POST /v1/predict", json=body).json()
    assert reply["effects"][0]["1"]["age"] > 0.1
    assert reply["usual_values"]["age"] < 70
    route = "POST /v1/predict?background=true&threshold=0=0.3"
    job = f"GET /v1/jobs/{clinics.call('alice', 'alice', route, json=body).json()['id']}"
    eventually(lambda: clinics.call("alice", "alice", job).json()["result"])
    (row,) = csv.DictReader(clinics.call("alice", "alice", f"{job}/csv").text.splitlines())
    assert (row["explained"], float(row["effect_age"]) < -0.1) == ("0", True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"release": "labels"}, "needs scores"),
        ({"show_rows": True}, "does not go with"),
        ({"explain": "no"}, "True or False"),
    ],
)
def test_what_cannot_be_explained_is_refused(clinics, options, words):
    with clinics.client() as client, pytest.raises(InputError, match=words):
        client.predict(clinics.rows, **{"explain": True} | options)


@pytest.mark.parametrize(
    ("classes", "counts", "risk"),
    [
        (("0", "1"), (40, 60), "1"),
        (("sick", "Healthy"), (90, 10), "sick"),
        (("a", "b"), (9, 90), "a"),
    ],
)
def test_the_risk_is_of_the_class_that_is_not_healthy_or_is_rarer(clinics, classes, counts, risk):
    federation = clinics.organiser.federation
    population = federation.hiding.population.model_copy(update={"counts": counts})
    changes = {"settings": federation.settings.model_copy(update={"classes": classes})}
    changes["hiding"] = federation.hiding.model_copy(update={"population": population})
    assert federation.model_copy(update=changes).method.event == risk
