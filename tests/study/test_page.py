"""A study's page: the model's curves, the sites' validations, and the files that it refuses."""

import json
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from memfhe import ExportedClient, Party, create_federation
from memfhe.methods.choices import Choices
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.settings.glossary import Glossary, Term
from memfhe.study.counting.classes import RiskBands
from memfhe.study.counting.registry import read_validations
from memfhe.study.curves import curves_of
from memfhe.study.exported import ExportedModel
from memfhe.study.validating import validate
from memfhe.study.validation import Validation
from memfhe_cli.committee.axes import band_axis, even_axis, ratio_axis, risk_axis
from tests.private.cohorts import CODEBOOK, cohort, write
from tests.services.test_report import MARKUP, Page
from tests.study.models import Study, exported


def with_gaps(data):
    """A third of the ill patients have no glucose."""
    rows, ill = data.rows.copy(), np.flatnonzero(data.labels == "ill")
    rows[ill[::3], 1] = np.nan
    return replace(data, rows=rows)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Sites a and b validate the model, and c does not."""
    sites = {name: with_gaps(cohort(1500, ord(name))) for name in "abc"}
    codebook = CODEBOOK.replace("no; yes", "yes=smokes; no=never").replace("west", "west=W wing")
    study = Study(tmp_path_factory.mktemp("study"), sites, codebook)
    study.file = study.export()
    study.model, study.counts = ExportedModel.open(study.file), []
    for name, spend in (("a", 1), ("b", 0.5)):
        study.counts.append(output := study.home / f"{name}.json")
        validate(study.kit(name), study.model, sites[name], Choices(spend=spend), output)
    return study


@pytest.fixture
def report(memfhe, tmp_path):
    def write_page(model, *options):
        output = tmp_path / "study.html"
        figures = memfhe("report", "--model", model, "--output", output, "--json", *options)
        page = Page(output.read_text())
        assert "is not an approved medical device" in page.text
        assert not {"script", "img", "link", "a"} & {*page.tags}
        assert not re.search(r"\b(nan|inf|None)\b", page.source)
        return page, figures

    return write_page


def changed(source, path, **changes):
    type(source).model_validate(source.model_dump() | changes).save(path)
    return path


def founded(home, frame, **options):
    """Return the model of one party that has these rows."""
    alone = {"rows_are_patients": True, "strict": False}
    with warnings.catch_warnings(action="ignore"):  # which are of so few patients
        kit = create_federation(home / "fed", frame, ["a"], **options | alone)["a"]
        Party(kit).train(frame.iloc[:, :-1], frame.iloc[:, -1], **alone)
    return exported(Organiser(home / "fed").federation, [Kit(kit)], home / "model.json")


def test_a_curve_has_the_risks_and_intervals_that_a_client_gives(study):
    """A blank is the average patient's value, but for glucose, whose gaps were learned from."""
    curves, client = curves_of(study.model), ExportedClient(study.file)
    (glucose,) = (curve for curve in curves if curve.entry.name == "glucose")
    rows = np.full((len(glucose.cells), 4), np.nan, object)
    rows[:, 1] = glucose.cells
    told = client.predict(rows[:-1], strict=False).to_frame()
    np.testing.assert_allclose(glucose.answers[:-1, 0], told["risk"], atol=1e-6)
    np.testing.assert_allclose(glucose.bounds[:-1, 0], told[["risk_low", "risk_high"]], atol=1e-6)
    assert (glucose.cells[0], glucose.cells[-2], glucose.names) == (57, 213, [None])
    assert glucose.answers[-1, 0] > glucose.answers[:-1, 0].max()


def test_the_other_kinds_of_column_have_a_clients_risks_too(study):
    """The client's effect of a value is its risk, less that of the average patient."""
    curves, client = curves_of(study.model), ExportedClient(study.file)
    names = {curve.entry.name: curve.names for curve in curves}
    assert names["smoker"] == ["never", "smokes"]
    assert (names["ward"], names["age"]) == (["east", "north", "W wing"], [])
    for curve in (curve for curve in curves if curve.entry.name != "glucose"):
        rows = np.full((len(curve.cells), 4), np.nan, object)
        rows[:, curve.column] = curve.entry.values or curve.cells
        told = client.predict(rows, explain=True, strict=False)
        of_the_gap = [row["ill"]["glucose"] for row in told.effects]
        risks = told.to_frame()["risk"] - of_the_gap
        np.testing.assert_allclose(curve.answers[:, 0], risks, atol=1e-4)
    assert [curve.entry.name for curve in curves[:2]] in (["age", "glucose"], ["glucose", "age"])


def test_the_page_and_its_json_have_each_sites_figures_and_the_total(study, report):
    page, figures = report(study.file, "--validation", *study.counts, "--intended-use=Triage")
    a, b = read_validations(study.model, study.counts)
    found = figures["sites"] | {"Total": figures["total"]}
    for name, epsilon, own in (("a", " 1", [a]), ("b", " 0.5", [b]), ("Total", "", [a, b])):
        tally, told = RiskBands(study.model.method).pooled(own), found[name]
        assert (told["auc"], (*told["auc_interval"],)) == tally.auc
        assert (
            told["observed_to_expected"],
            (*told["observed_to_expected_interval"],),
        ) == tally.ratio
        assert told["patients"] == pytest.approx(1500 * len(own), abs=150)
        counts = f"{told['patients']:,} {told['events']:,}"
        cells = (f"{v:.2f} ({low:.2f}–{high:.2f})" for v, (low, high) in (tally.auc, tally.ratio))
        assert f"{name}{epsilon} {counts} {' '.join(cells)}" in page.text
    assert (figures["event"], figures["not_validated"]) == ("ill", ["c"])
    for words in (
        "State after 30 days: development and validation of a prediction model across 3 sites",
        "Each site measured the model without its own part",
        "so the total leaves out c.",
        "learn from in glucose,",
        "Triage",
        "and no cause",
    ):
        assert words in page.text
    assert page.source.count('class="diamond"') == page.tags.count("polyline") == 2


def test_a_model_alone_claims_no_performance(study, report, memfhe):
    page, figures = report(study.file, "--kit", study.home / "a")
    assert "--kit changes nothing with --model" in memfhe.stderr
    assert "says nothing of how well the model predicts" in page.text
    assert (figures["sites"], figures["total"]) == ({}, None)


def test_a_small_site_has_no_figure_and_still_adds_to_the_total(study, report, tmp_path):
    a = Validation.load(study.counts[0])
    few = {
        "party": "d",
        "left_out": "no part",
        "counts": {"others": [2] * 8, "events": [0] * 8, "excess": [0]},
    }
    rough = changed(a, tmp_path / "a.json", left_out="roughly")
    files = "--validation", rough, "--validation", changed(a, tmp_path / "d.json", **few)
    page, figures = report(study.file, *files)
    assert "d‡ 1 16 0 too few to tell too few to tell" in page.text
    assert re.search("a†.*still adds to the total.*only roughly.*has no part", page.text)
    assert "without its own part" not in page.text
    assert figures["sites"]["d"]["auc"] is None
    assert figures["total"]["patients"] == figures["sites"]["a"]["patients"] + 16


def test_an_evaluation_is_shown_once_and_only_if_it_has_the_models_classes(
    study, report, memfhe, tmp_path
):
    rows = write(tmp_path / "rows.csv", cohort(200, 1))
    asked = memfhe("evaluate", rows, "--model", study.file, "--json")
    (own := tmp_path / "own.json").write_text(json.dumps(asked))
    page, _ = report(study.file, "--evaluation", own)
    assert f"Area under the ROC curve {asked['auc']:.3f}" in page.text
    assert "may be of another" not in page.text
    command = "report", "--model", study.file, "--output", tmp_path / "x", "--evaluation", own
    assert "are one evaluation" in memfhe(*command, "--evaluation", own, status=2)
    own.write_text(json.dumps(asked).replace('"ill"', '"setosa"'))
    assert "has no class 'setosa'" in memfhe(*command, status=2)


def test_foreign_damaged_and_repeated_files_are_refused(study, memfhe, tmp_path):
    a, output = Validation.load(first := study.counts[0]), tmp_path / "study.html"
    (cut := tmp_path / "cut.json").write_text(first.read_text()[:300])
    edges = [0, *np.linspace(0.1, 0.9, 7), 1]
    given = "--model", study.file, "--validation"
    for options, words in [
        ((*given, changed(a, tmp_path / "1", model="0" * 64)), "a validation of the model 0000"),
        ((*given, changed(a, tmp_path / "2", marks=edges)), "its bands are not"),
        ((*given, changed(a, tmp_path / "3", counts={"events": [1]})), "its counts or"),
        ((*given, first, first), "would count twice"),
        ((*given, cut), "its JSON breaks"),
        ((*given, study.file), "not in the memfhe-validation format"),
        (("--model", first), "is a validation file"),
        (("--kit", study.home / "a", "--validation", first), "needs the --model"),
        ((), "give a --kit"),
    ]:
        assert words in memfhe("report", "--output", output, *options, status=2)
    assert not output.exists()
    assert "is not a page" in memfhe("report", *given, first, "--output", first, status=2)
    assert Validation.load(first) == a


def test_users_text_stays_text(study, report, tmp_path):
    terms = {
        "age": Term(description=MARKUP, unit=MARKUP, values={"30": MARKUP}),
        "ward": Term(values={"east": MARKUP}),
    }
    words = Glossary(label=MARKUP, columns=terms, classes={"ill": MARKUP}, parties={"a": MARKUP})
    model = changed(study.model, tmp_path / "model.json", glossary=words)
    page, _ = report(model, "--validation", *study.counts, f"--intended-use={MARKUP}\u202e")
    assert page.text.count(MARKUP) == page.source.count("&lt;script") - 1 > 10  # one is a label
    assert "\u202e" not in page.source


def test_many_columns_values_and_classes_are_drawn_in_part_and_listed_whole(report, tmp_path):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.integers(2, size=(600, 70))).add_prefix("flag")
    frame["town"] = [f"town{n % 25}" for n in range(600)]
    frame["kind"] = [f"kind{n % 25 % 6}" for n in range(600)]
    lines = [f"{name},{'; '.join(map(str, sorted({*frame[name]})))}" for name in frame]
    (tmp_path / "codebook.csv").write_text("\n".join(["column,values", *lines]))
    model = founded(tmp_path, frame, codebook=tmp_path / "codebook.csv", private=1000)
    page, figures = report(model)
    assert (page.tags.count("figure"), figures["event"]) == (30, None)
    # The noise can make a gap seem common, which then has a point too.
    assert page.tags.count("circle") / 4 - (10 + 29 * 2) in range(3)
    assert re.search("the 4 largest classes.*Of its 25 values.*30 strongest of 71", page.text)
    assert all(f"flag{n} 0 = no" in page.text for n in range(70))


def test_an_encoders_model_has_no_columns_and_few_patients_raise_a_doubt(report, tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 8))).add_prefix("e")
    frame["label"] = ["p", "q"] * 15
    page, _ = report(founded(tmp_path, frame, encoder="embeddings", classes=["p", "q"], private=1))
    assert "It has no columns" in page.text
    assert "There are too few patients for ε = 1" in page.text
    assert "svg" not in page.tags


def test_a_partys_own_page_counts_its_added_batches_and_validations(study, memfhe, tmp_path):
    def own(name):
        memfhe("report", "--kit", study.home / name, "--output", tmp_path / "own.html")
        return Page((tmp_path / "own.html").read_text()).text

    rows = write(tmp_path / "new.csv", with_gaps(cohort(1500, 1)))
    memfhe("train", rows, "--kit", study.home / "b", "--add")
    assert re.search("no further ε 1 .* adds its ε 1, at ε = 0.5 ", own("b"))
    assert re.search("no further ε None .* adds its ε None ", own("c"))


def test_the_axes_put_values_where_their_ticks_say():
    assert even_axis(24, 96).ticks == [40, 60, 80]
    assert [risk_axis(top).high for top in (0.031, 0.37, 0.99)] == pytest.approx([0.04, 0.4, 1])
    ratios = ratio_axis([0.5, 3])
    assert [ratios.at(value) for value in (0.01, 0.5, 1, 4)] == [0, 25, 50, 100]
    bands = band_axis([0, 0.2, 0.5, 0.8, 1])
    assert [bands.at(risk, 6) for risk in (0, 0.2, 0.5, 1)] == [0, 2, 3, 6]


def test_a_short_scale_is_drawn_at_its_steps_alone(tmp_path):
    data = cohort(1500)
    data.rows[:, 1] = np.digitize(data.rows[:, 1].astype(float), [110, 150]) + 1.0
    codebook = CODEBOOK.replace("glucose,70,200,,mg/dL", "glucose,1,3,,")
    model = ExportedModel.open(Study(tmp_path, {"a": data}, codebook).export())
    curves = {curve.entry.name: curve for curve in curves_of(model)}
    assert (curves["glucose"].numbers, curves["glucose"].names) == (0, ["1", "2", "3"])
    assert curves["age"].numbers > 30
