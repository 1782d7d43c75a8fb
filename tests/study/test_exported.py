"""An exported model: the manual's formula, its intervals, and the commands that take it."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.metrics import roc_auc_score

from memfhe import ExportedClassifier, ExportedClient, adapt
from memfhe.data.coding import code_rows
from memfhe.errors import DataError
from memfhe.methods.choices import Choices
from memfhe.methods.private.method import Private
from memfhe.outcomes.classes import Classes
from memfhe.settings.codebook.reading import read_codebook
from memfhe_party.simulation.trial import Simulated
from tests.private.cohorts import CODEBOOK, FEATURES, cohort, write
from tests.study.models import Study

TEST = cohort(200, 8)


def estimates_by_the_manual(model, row):
    """This follows "The formula" of docs/model-file.md as far as each e, with only the file."""
    sums = model["sums"]
    entries, means, gaps = sums["codebook"]["entries"], sums["means"], sums["gaps"]

    def terms(entry, x):
        n = len(entry["values"])
        if entry["usual"]:
            low, high = entry["usual"]
            v = (x - low) / (high - low)
            v = math.copysign(abs(v) ** 0.6, v) if 0 <= low <= 0.02 * high else v
            t = min(max(0.5 + math.asinh(2 * v - 1) / 2.2, 0), 1)
            return [math.cos(math.pi * k * t) / math.sqrt(k) for k in (1, 2, 3)]
        x = entry["values"].index(x) if n else x
        return [0.6 * (2 * x - 1)] if n in (0, 2) else [(x == i) - 1 / n for i in range(n)]

    def size(entry):
        n = len(entry["values"])
        return (3, 11 / 12) if entry["usual"] else (1, 0.36) if n in (0, 2) else (n, 1 - 1 / n)

    scale = 1.2 * math.sqrt(0.84 / sum(size(entry)[1] for entry in entries))
    m, width = math.sqrt(0.84 / len(entries)), sum(size(entry)[0] for entry in entries)
    values, marks = [], {}
    for j, entry in enumerate(entries):
        x, start = row[entry["name"]], len(values)
        usual = [min(max(mean, -1), 1) for mean in means[start : start + size(entry)[0]]]
        own = usual if x is None else [scale * term for term in terms(entry, x)]
        if j in sums["unrecorded"]:
            marks[j] = min(max(means[width + gaps.index(j)], 0), m)
            shift = 0 if x is None else marks[j] / max(m - marks[j], m / 4)
            own = [term - shift * mean for term, mean in zip(own, usual, strict=True)]
        elif j in gaps:
            own, marks[j] = ([0] * len(own), m) if x is None else (own, 0)
        values += own
    cut = min(math.sqrt(0.84 - sum(a * a for a in marks.values())) / math.hypot(*values), 1)
    features = [*(cut * value for value in values), *map(marks.get, gaps), 0.4]
    features = [round(512 * feature) / 512 for feature in features]
    totals = [sum(w * f for w, f in zip(own, features, strict=True)) for own in model["weights"]]
    return [total / sum(totals) for total in totals]


def by_the_manual(model, row):
    estimates, classes = estimates_by_the_manual(model, row), model["sums"]["codebook"]["classes"]
    lifted = [e + math.hypot(e, 0.04 / len(classes)) for e in estimates]
    return dict(zip(classes, (p / sum(lifted) for p in lifted), strict=True))


@pytest.mark.parametrize("classes", ["ill; well", "ill; old; well"])
def test_the_manuals_formula_gives_the_risks_from_the_file_alone(tmp_path, memfhe, classes):
    """Glucose is often missing, site c never records smoking, and age starts at 0."""
    sites = {name: cohort(2000, ord(name)) for name in "abc"}
    for data in sites.values():
        data.rows[np.flatnonzero(data.labels == "ill")[::2], 1] = np.nan
        data.labels[(data.rows[:, 0] > 72) & ("old" in classes)] = "old"
        data.rows[(data.rows[:, 3] == "west") & ("old" not in classes), 3] = "east"
    sites["c"].rows[:, 2] = np.nan
    codebook = CODEBOOK.replace("ill; well", classes).replace("age,30", "age,0")
    codebook = codebook if "old" in classes else codebook.replace("; west", "")
    file = Study(tmp_path, sites, codebook, "--no-strict").export()
    model = json.loads(file.read_text())
    assert ({1, 2} <= {*model["sums"]["gaps"]}, model["sums"]["unrecorded"]) == (True, [2])
    rows = [dict(zip(FEATURES, row, strict=True)) for row in TEST.rows.tolist()]
    for number, row in enumerate(rows):
        row["ward"] = row["ward"].replace("west", "west" if "old" in classes else "east")
        if number % 5 < 4:
            row[FEATURES[number % 5]] = None
    found = ExportedClient(file).predict(rows, strict=False)
    for row, probabilities in zip(rows, found.probabilities, strict=True):
        assert by_the_manual(model, row) == pytest.approx(probabilities, abs=1e-9)
    header = memfhe("predict", write(tmp_path / "t.csv", TEST), "--model", file).split()[0]
    assert ("low_old,high_old" if "old" in classes else "risk,risk_low,risk_high") in header


def test_intervals_hold_the_mean_of_many_foundings(fresh):
    """Each founding has patients of its own, since an interval allows for their luck too."""
    choices, found = Choices(codebook=read_codebook("codebook.csv")[0]), []
    for number in range(30):
        sites = {name: cohort(600, 3 * number + place) for place, name in enumerate("abc")}
        founded = Simulated.on_summaries(Private, sites, choices)
        sums, settings = founded.method.hiding, founded.method.settings
        rows = code_rows(TEST, founded.method.schema())[0]
        weights = sum(sums.weights(budget.draws) for budget in founded.memories.values())
        votes = sums.clear_sums(settings, rows, weights)
        bounds = sums.intervals(sums.features(settings, rows))(votes)[:, 0]
        found.append([bounds[:, 0], sums.estimates(votes, ())[:, 0], bounds[:, 1]])
    low, risks, high = np.moveaxis(found, 1, 0)
    assert ((low < risks) & (risks < high)).all()
    assert np.mean((low < risks.mean(axis=0)) & (risks.mean(axis=0) < high)) > 0.87
    assert 0.8 < np.median((high - low).mean(axis=0) / (3.92 * risks.std(axis=0))) < 1.7


def test_an_interval_is_the_answer_to_estimates_that_have_moved():
    estimates, margins = np.array([[-0.1, 1.1], [0.3, 0.7]]), np.full((2, 2), 0.05)
    outcome = Classes(("a", "b"))
    ends = [outcome.answer(estimates + np.array([shift, -shift]))[:, 0] for shift in (-0.05, 0.05)]
    assert outcome.interval(estimates, margins)[:, 0] == pytest.approx(np.column_stack(ends))
    outcome, estimates = Classes((*"abc",)), np.array([[-0.2, 0.3, 0.9]])
    still = outcome.interval(estimates, np.zeros((1, 3)))
    assert still == pytest.approx(np.dstack([outcome.answer(estimates)] * 2))


def test_a_kit_brings_its_adaptation_to_the_risks_and_their_intervals(fresh, memfhe, monkeypatch):
    own, user, file = cohort(300, 6), fresh.folder / "user", fresh.export()
    adapt(user, own, own.labels)
    plain, adapted = (ExportedClient(file, kit).predict(TEST) for kit in (None, user))
    (low, high), widths = np.transpose(adapted.risk_intervals), np.ptp(plain.risk_intervals, axis=1)
    assert ((low < adapted.risks) & (adapted.risks < high)).all()
    assert np.median((high - low) / widths) == pytest.approx(0.5, abs=0.1)
    command = "predict", write(Path("t.csv"), TEST), "--model", file, "--json"
    for variable, wanted in ((user, adapted), ("a", plain)):
        monkeypatch.setenv("MEMFHE_KIT", str(variable))
        assert memfhe(*command)["risks"] == pytest.approx(wanted.risks)
    assert "party's kit" in memfhe(*command, "--kit=a", status=2)


def test_the_commands_need_nothing_but_the_file(fresh, memfhe):
    model, data = f"--model={fresh.export()}", write(Path("t.csv"), TEST)
    for _ in "12":  # the second replaces the first's file
        memfhe("predict", data, model, "--output=out.csv")
    assert "stays as it is" in memfhe("predict", data, model, "--output=a.csv", status=2)
    risks = memfhe("predict", data, model, "--json")["risks"]
    found = memfhe("evaluate", data, model, "--json", "--by=ward")
    assert found["auc"] == pytest.approx(roc_auc_score(TEST.labels == "ill", risks))
    assert [group["value"] for group in found["subgroups"]["ward"]] == ["east", "north", "west"]
    assert "encryption" not in memfhe("evaluate", data, model, "--sensitivity=ill=0.9")
    assert "asks nobody" in memfhe("predict", data, model, "--parties=a,b", status=2)
    assert "--kit, or" in memfhe("predict", data, status=2)
    labels = memfhe("predict", data, model, "--release=labels", "--explain", status=2)
    assert "needs scores" in labels


def test_rows_are_checked_as_a_federation_checks_them(fresh, memfhe):
    file, months, wrong = fresh.export(), TEST.rows.copy(), TEST.rows.copy()
    months[:, 0] *= 12
    wrong[4, 0] = -999
    data = write(Path("t.csv"), replace(TEST, rows=months))
    assert "age" in memfhe("predict", data, "--model", file, status=2)
    found = ExportedClient(file).predict(wrong[4:5])
    assert (found.risks, found.risk_intervals, [*found.withheld]) == ([None], [None], [0])
    with pytest.raises(DataError, match="row 5"):
        ExportedClassifier(file).predict_proba(wrong)


def test_the_estimator_is_one_of_scikit_learns(fresh):
    estimator = clone(ExportedClassifier(fresh.export(), threshold={"ill": 0.2}))
    assert estimator.fit(TEST.rows, TEST.labels).classes_.tolist() == ["ill", "well"]
    risks = estimator.predict_proba(TEST.rows)[:, 0]
    assert (estimator.predict(TEST.rows) == "ill").tolist() == (risks >= 0.2).tolist()
    right = (risks >= 0.2) == (TEST.labels == "ill")
    assert estimator.score(TEST.rows, TEST.labels) == right.mean()


@pytest.mark.parametrize(
    "change",
    [
        lambda model: model["weights"][0].reverse(),
        lambda model: model["weights"].pop(),
        lambda model: model["sums"]["means"].reverse(),
        lambda model: model["sums"]["codebook"]["classes"].reverse(),
        lambda model: model["sums"]["codebook"]["entries"][0].update(usual=[30, 91]),
        lambda model: model["sums"].update(noise=0.001),
        lambda model: model["sums"].update(release="labels"),
        lambda model: model.update(version=2),
    ],
)
def test_a_changed_file_is_refused_and_a_respelt_one_is_not(fresh, memfhe, change):
    model, data = json.loads(fresh.export().read_text()), write(Path("t.csv"), TEST)
    Path("other.json").write_text(json.dumps(model, sort_keys=True), "utf-8-sig")
    assert memfhe("predict", data, "--model=other.json") == memfhe(
        "predict", data, "--model=model.json"
    )
    change(model)
    Path("other.json").write_text(json.dumps(model))
    assert "other.json" in memfhe("predict", data, "--model=other.json", status=2)
