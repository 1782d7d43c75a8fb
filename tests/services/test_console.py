"""The console in headless Chromium, and the manual's curl example, against real services."""

import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from PIL import Image
from playwright.sync_api import expect

from memfhe.data import read_dataset
from memfhe.protocol.members.policy import Policy
from memfhe.settings import describing
from tests import browsing
from tests.browsing import assert_shows, downloaded, snap
from tests.images.pictures import write_folder
from tests.manual.pages import blocks
from tests.private.cohorts import CODEBOOK, cohort
from tests.services.exported import model_gateway
from tests.services.ward import FEATURES, LONG_NAME
from tests.study.models import Study

SEVEN = [(60, 45), (165, 45), (140, 110), (95, 110), (175, 110), (140, 110), (105, 190)]
ZERO = [(112, 35), (70, 70), (65, 150), (112, 190), (158, 150), (155, 70), (112, 35)]

browser, page = browsing.browser, browsing.page


@pytest.fixture(scope="module")
def demo():
    command = [sys.executable, "-m", "memfhe_cli", "demo", "--serve", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            yield json.loads(process.stdout.readline()) | {"pid": process.pid}
        finally:
            process.terminate()


def draw(page, points):
    page.get_by_role("button", name="Clear").click()
    box = page.locator("#pad").bounding_box()
    page.mouse.move(box["x"] + points[0][0], box["y"] + points[0][1])
    page.mouse.down()
    for x, y in points[1:]:
        page.mouse.move(box["x"] + x, box["y"] + y, steps=3)
    page.mouse.up()
    classify(page)


def classify(page):
    page.get_by_role("button", name="Classify").click()


def paste(page, *lines):
    page.get_by_role("tab", name="Paste").click()
    page.locator("#pasted").fill("\n".join(lines))
    classify(page)


def answer_anyway(page):
    insist = page.get_by_role("button", name="Answer with the values as they are")
    expect(page.get_by_text("Answer anyway…")).to_be_visible()
    expect(insist).to_be_hidden()
    page.get_by_text("Answer anyway…").click()
    insist.click()


def percentage(locator):
    return float(re.search(r"([\d.]+)\s%", locator.inner_text())[1])


def assert_drawn(track, bounds):
    whole, whisker = track.bounding_box(), track.locator(".whisker").bounding_box()
    ends = [whisker["x"], whisker["x"] + whisker["width"]]
    assert ends == pytest.approx([whole["x"] + end * whole["width"] for end in bounds], abs=3)


def result_of(page, *lines):
    with page.expect_response(lambda r: "/v1/jobs/" in r.url and r.json()["result"]) as reply:
        paste(page, *lines)
    expect(page.locator(".caveat")).to_be_visible()
    return reply.value.json()["result"]


def sign_in(page, stage):
    page.goto(f"{stage.address('alice')}/#token={stage.kit('alice').api_token_file.read_text()}")


def test_the_manuals_curl_example(demo):
    (example,) = blocks("docs/asking-other-kinds.md", "sh", "The paper's system from an app")
    variables = {"GATEWAY": demo["gateway"], "TOKEN": demo["console"].partition("=")[2]}
    reply = subprocess.check_output(["sh", "-c", example], env=os.environ | variables)
    assert json.loads(reply)["labels"] == ["7"]


def test_signing_in_by_keyboard(demo, page):
    page.goto(demo["gateway"])
    expect(page.locator("#token")).to_be_focused()
    page.keyboard.type("wrong\n")
    expect(page.get_by_role("alert")).to_contain_text("does not accept")
    snap(page, "sign-in")
    page.locator("#token").fill(demo["console"].partition("=")[2])
    page.keyboard.press("Enter")
    page.get_by_role("tab", name="Draw").press("ArrowRight")
    page.keyboard.press("Tab")
    page.keyboard.type("1, 2, 3")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("the federation has 64 features")
    snap(page, "error")


@pytest.mark.tournament
def test_a_drawn_digit(demo, page):
    page.goto(demo["console"])
    expect(page.locator("#verdict")).to_contain_text("3 of 3 parties can vote")
    expect(page.locator("#members li", has_text="clinic")).to_contain_text("digits 0, 3, 6, 9")
    assert "token" not in page.url
    snap(page, "empty")
    classify(page)
    expect(page.get_by_role("alert")).to_contain_text("Draw something")
    for points, label in ((ZERO, "0"), (SEVEN, "7")):
        draw(page, points)
        expect(page.locator("p.label")).to_have_text(label)
    expect(page.locator("#path")).to_contain_text("66 KB each")
    expect(page.locator("#path")).to_contain_text("Tournament circuit")
    expect(page.locator("#path")).to_contain_text("which party won, if only one has that class")
    snap(page, "drawn")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    snap(page, "narrow")


def test_an_uploaded_file_and_an_uploaded_image(demo, page, tmp_path):
    samples = read_dataset(path := Path(demo["kit"], "samples.npz"))
    page.goto(demo["console"])
    expect(page.locator("#pad")).to_be_visible()  # a hidden picker would take a file too early
    shades = (samples.rows[0].reshape(8, 8) * 255 / 16).astype("uint8")
    Image.fromarray(shades).save(tmp_path / "digit.png")
    page.locator("#image-file").set_input_files(tmp_path / "digit.png")
    expect(page.locator("#image-file")).to_have_value("")  # it has been opened
    classify(page)
    expect(page.locator("p.label")).to_have_text(samples.labels[0])

    page.get_by_role("tab", name="File").click()
    page.locator("#data-file").set_input_files(path)
    classify(page)
    expect(page.locator("#result")).to_contain_text("Classifying 10 rows")
    snap(page, "busy")
    assert downloaded(page).split() == ["label", *samples.labels]
    snap(page, "file")


def test_a_blank_image_on_the_pad_is_withheld(demo, page, tmp_path):
    page.goto(demo["console"])
    expect(page.locator("#pad")).to_be_visible()
    Image.new("L", (8, 8)).save(tmp_path / "black.png")
    page.locator("#image-file").set_input_files(tmp_path / "black.png")
    expect(page.locator("#image-file")).to_have_value("")
    classify(page)
    expect(page.locator(".withheld")).to_contain_text("blank")
    expect(page.locator("p.label")).to_have_count(0)
    snap(page, "blank")


def test_hidden_images_are_drawn_opened_or_dropped(gallery, page, tmp_path):
    sign_in(page, gallery)
    expect(page.locator("#facts")).to_contain_text("images, through the encoder pixels")
    draw(page, [(2, 112), (222, 112)])
    expect(page.locator("p.label")).to_have_text("bar")
    snap(page, "image-drawn")
    folder = write_folder(tmp_path, 3)
    page.locator("#image-file").set_input_files(folder / "ring/2.png")
    expect(page.locator("p.label")).to_have_text("ring")
    page.get_by_role("tab", name="File").click()
    page.locator("#data-file").set_input_files(folder / "post/1.png")
    classify(page)
    expect(page.locator("p.label")).to_have_text("post")
    snap(page, "image-file")


def test_the_api_page_needs_no_internet(demo, page):
    page.goto(f"{demo['gateway']}/docs")
    expect(page.get_by_text("/v1/predict").first).to_be_visible()
    snap(page, "docs")


def test_the_api_page_has_the_federations_examples_only_with_a_token(ward, page):
    def example():
        return page.locator("#operations-default-predict .opblock-section-request-body")

    address, token = ward.address("alice"), ward.kit("alice").api_token_file.read_text()
    page.goto(f"{address}/docs")
    page.evaluate("sessionStorage.setItem('token', 'revoked')")
    page.reload()
    page.get_by_text("/v1/predict").first.click()
    expect(example()).to_contain_text("rows")
    expect(example()).not_to_contain_text("smoker")

    page.evaluate("sessionStorage.clear()")
    page.reload()
    page.get_by_role("button", name="Authorize").first.click()
    page.locator(".auth-container input").fill(token)
    page.locator(".auth-container button.authorize").click()
    page.locator(".auth-container button.btn-done").click()
    page.get_by_text("/v1/predict").first.click()
    expect(example()).to_contain_text("smoker")
    page.get_by_text("/v1/federation").first.click()
    (route := page.locator("#operations-default-get_federation")).get_by_text("Try it out").click()
    route.get_by_role("button", name="Execute").click()
    expect(route.locator(".live-responses-table tbody .response-col_status")).to_have_text("200")

    page.goto(f"{address}/#token={token}")
    page.get_by_role("link", name="API reference").click()
    page.get_by_text("/v1/predict").first.click()
    expect(example()).to_contain_text("smoker")


def test_stopped_parties_are_shown(demo, page):
    def stop(name):
        services = psutil.Process(demo["pid"]).children()
        next(s for s in services if any(word.endswith(name) for word in s.cmdline())).kill()

    stop("lab")
    page.goto(demo["console"])
    expect(page.locator("#members li", has_text="lab")).to_contain_text("down")
    draw(page, SEVEN)
    expect(page.locator("#result")).to_contain_text("Not counted: lab cannot be reached")
    expect(page.locator("#result")).to_contain_text("this label may be wrong")
    expect(page.locator("p.label.warning")).to_be_visible()
    snap(page, "stopped")
    stop("clinic")
    classify(page)
    expect(page.get_by_role("alert")).to_contain_text("Too few parties voted")
    expect(page.locator("#verdict")).to_contain_text("1 of 3 parties")
    snap(page, "no-quorum")


def test_a_filled_in_row_and_markup_that_stays_text(stage, page):
    stage.start("alice")
    page.emulate_media(color_scheme="dark")
    sign_in(page, stage)
    for name, value in zip(stage.data.features, stage.rows[1], strict=True):
        page.get_by_label(name).fill(str(value))
    classify(page)
    expect(page.locator("p.label")).to_have_text("versicolor")
    snap(page, "fields")
    page.get_by_role("tab", name="Paste").click()
    page.locator("#pasted").fill(f"{','.join(stage.data.features)},<b>x</b>,y\n5,3,1,0,0,0")
    classify(page)
    expect(page.locator("#result")).to_contain_text("'<b>x</b>'")


@pytest.mark.parametrize("width", [1240, 360])
def test_choices_gaps_and_long_names(ward, page, width):
    page.set_viewport_size({"width": width, "height": 800})
    sign_in(page, ward)
    page.get_by_label("cough").select_option("wet")
    page.get_by_label("smoker").select_option("1")
    page.get_by_label(LONG_NAME).fill("3")
    classify(page)
    expect(page.locator("p.label")).to_have_text("flu")
    expect(page.locator("#path li", has_text="relayed").last).to_contain_text("b")
    expect(page.locator("#members li", has_text="relayed")).to_have_count(1)
    overflowing = """labels => labels.filter(label => [...label.children].some(
        child => child.getBoundingClientRect().right > label.getBoundingClientRect().right + 1
            || child.scrollWidth > label.clientWidth + 1)).length"""
    assert page.eval_on_selector_all("#feature-inputs label", overflowing) == 0
    assert page.evaluate("document.documentElement.scrollWidth") == width
    snap(page, f"table-{width}")


@pytest.fixture
def described(ward, tmp_path):
    (path := tmp_path / "columns.csv").write_text(
        "column,unit,description,values\nage,years,Age,-1=not asked\nsmoker,,,0=never; 1=ever\n"
        "label,,Infection,flu=influenza\na,,the children's ward,\n"
    )
    ward.organiser.revise(describing.described(ward.settings, path, ["a"]))
    yield
    ward.organiser.revise(ward.settings)


def test_units_usual_values_and_what_the_label_means(ward, described, page):
    sign_in(page, ward)
    expect(page.locator("#members")).to_contain_text("the children's ward")
    expect(page.get_by_label("smoker").locator("option").last).to_have_text("ever (1)")
    page.get_by_role("button", name="Example").click()
    page.get_by_label("cough").select_option("wet")
    classify(page)
    expect(page.locator("p.label")).to_have_text("influenza (flu)")
    expect(page.locator("#result h3")).to_have_text("Infection")
    expect(page.locator("#result .notice")).to_have_count(0)
    page.get_by_label("Age (years)").fill("-63")
    classify(page)
    expect(page.locator("small.warning")).to_contain_text("Check: usually 2")
    expect(page.locator(".withheld")).to_contain_text("is -63")
    snap(page, "unusual")


def test_the_form_sends_what_was_chosen_or_typed(ward, described, page):
    def sent(age):
        page.get_by_label("Age (years)").clear()
        page.get_by_label("Age (years)").press_sequentially(age)
        with page.expect_request("**/v1/predict?*") as request:
            classify(page)
        expect(page.get_by_role("alert")).to_contain_text(f"<b>{age}</b>")
        return dict(zip(FEATURES, request.value.post_data_json["rows"][0], strict=True))

    def refuse(route):
        age = page.get_by_label("Age (years)").input_value()
        route.fulfill(status=422, json={"detail": f"<b>{age}</b>", "status": 422})

    page.route("**/v1/predict?*", refuse)
    sign_in(page, ward)
    page.get_by_label("smoker").select_option(label="ever (1)")
    page.get_by_label(LONG_NAME).fill("3")
    assert sent("72.5") == {"age": 72.5, "cough": None, "smoker": 1, LONG_NAME: 3}
    assert [sent(age)["age"] for age in ("72,5", "UNK", "007")] == ["72,5", "UNK", "007"]
    page.get_by_label("Age (years)").fill("-1")
    page.get_by_label("Age (years)").blur()
    expect(page.get_by_text("-1 = not asked")).not_to_contain_text("Check")


def test_a_batch_has_counts_pages_and_marks(ward, page):
    sign_in(page, ward)
    lines = [",".join(FEATURES), *["50,dry,no,3"] * 20, *["50,wet,no,3"] * 4, "5000,dry,no,3"]
    page.get_by_role("tab", name="Paste").click()
    page.locator("#pasted").fill("\n".join(lines))
    classify(page)
    expect(page.locator(".counts li")).to_have_text(["cold20", "flu4"])
    expect(page.locator("#result .unsure")).to_have_count(0)
    answer_anyway(page)
    expect(page.locator(".counts li")).to_have_text(["cold20", "flu4", "unsure1"])
    expect(page.locator("tbody tr")).to_have_count(10)
    for _ in range(2):
        page.get_by_role("button", name="Next").click()
    expect(page.locator(".pager")).to_contain_text("21 to 25 of 25")
    expect(page.locator("tbody tr").first).to_have_text("21flu")
    snap(page, "batch")
    page.get_by_label("Only the marked rows").check()
    expect(page.locator("tbody tr")).to_contain_text(["25unsure", "answered anyway"])


def test_a_refused_file_can_be_read_as_proposed(stage, page):
    sign_in(page, stage)
    page.get_by_role("tab", name="Paste").click()
    page.locator("#pasted").fill(",".join(stage.data.features) + "\n5.1,,1.4,0.2\n5,3,1.4,0.2")
    classify(page)
    result = page.locator("#result")
    expect(result).to_contain_text("It can be read if you fill empty cells with the mean.")
    expect(result).not_to_contain_text("add:")
    expect(result).not_to_contain_text("--missing")
    snap(page, "remedy")
    page.get_by_role("button", name="Read it that way").click()
    expect(page.get_by_role("button", name="Download as CSV")).to_be_visible()
    expect(page.locator("tbody tr:not(.more)")).to_have_count(2)


def test_a_class_that_no_party_has_is_a_warning(stage, no_virginica, page):
    stage.start("alice")
    sign_in(page, stage)
    for name, value in zip(stage.data.features, stage.rows[2], strict=True):
        page.get_by_label(name).fill(str(value))
    classify(page)
    expect(page.locator("p.label.warning")).to_have_text("versicolor")
    expect(page.locator("#result .warning.notice")).to_contain_text("could have answered virginica")
    snap(page, "no-party-has")


def test_filled_values_are_named_and_a_row_of_gaps_needs_insisting(clinics, page):
    sign_in(page, clinics)
    classify(page)
    answer_anyway(page)
    result = page.locator("#result")
    expect(result).to_contain_text(re.compile(r"Filled in: age as 5\d, ward as the average, pr"))
    expect(result).to_contain_text("most values were filled in for row 1")
    expect(page.locator(".headline.warning")).to_be_visible()
    expect(page.locator("#path")).to_contain_text("Can tell a party's own vote")
    snap(page, "filled")
    page.get_by_role("tab", name="Paste").click()
    page.locator("#pasted").fill("age,ward,pressure,smoker\n70,east,,no\n70,,,\n40,west,120,no")
    classify(page)
    expect(result.locator("tr.more:not(.marked)")).to_contain_text("Filled in: pressure as 1")
    expect(result.locator("tr.marked")).to_contain_text("withheld")
    snap(page, "filled-batch")


def test_hidden_rows_and_their_probabilities(clinics, page):
    sign_in(page, clinics)
    expect(page.locator("#facts")).to_contain_text("hidden from the parties")
    page.get_by_role("tab", name="Paste").click()
    page.locator("#pasted").fill("age,ward,pressure,smoker\n71,east,120,no")
    classify(page)
    expect(page.locator(".headline span")).to_have_text("Risk of 1")
    expect(page.locator(".cut")).to_contain_text("Label: 1, since the risk is at or above")
    expect(page.locator(".step.vote")).to_contain_text("See only ciphertext")
    expect(page.locator(".arrow.clear")).to_have_count(0)
    snap(page, "hidden")

    page.get_by_text("Ask without hiding").click()
    page.get_by_role("button", name="Send in the clear…").click()
    expect(page.get_by_role("dialog")).to_contain_text("readable at a, b and c")
    snap(page, "confirm")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_be_hidden()
    expect(page.locator("#result")).to_contain_text("hidden from the parties")
    page.get_by_role("button", name="Send in the clear…").click()
    page.get_by_role("button", name="Send them in the clear").click()
    expect(page.locator("#result")).to_contain_text("shown to the parties")
    expect(page.locator(".step.vote")).to_contain_text("See the sample")
    snap(page, "shown")
    classify(page)
    expect(page.locator("#result")).to_contain_text("hidden from the parties")


def test_rows_cannot_be_shown_to_a_party_that_refuses_them(clinics, page):
    Policy(refuses=["shown-rows"]).save(policy := clinics.kit("b").policy_file)
    try:
        sign_in(page, clinics)
        expect(page.locator("#explaining")).to_be_visible()
        expect(page.locator("#showing")).to_be_hidden()
    finally:
        policy.unlink()


def test_a_result_goes_when_its_inputs_change(clinics, page):
    sign_in(page, clinics)
    page.get_by_role("button", name="Example").click()
    page.get_by_label("Say which values").check()
    page.get_by_label("age").first.fill("80")
    label = page.locator(".headline")
    for change in (
        lambda: page.get_by_label("age").first.fill("81"),
        page.get_by_role("button", name="Example").click,
        page.get_by_role("tab", name="Paste").click,
    ):
        classify(page)
        expect(label).to_be_visible()
        if page.get_by_label("age").first.input_value() == "80":
            expect(page.locator(".effects li").first).to_contain_text(re.compile(r"^age.*[+−]\d\d"))
            expect(page.locator("#result")).to_contain_text("It shows no cause")
            snap(page, "explained")
        change()
        expect(label).to_be_hidden()
        expect(page.locator("#journey")).to_be_hidden()
    snap(page, "stale")
    page.get_by_role("button", name="Show the result for the earlier inputs").click()
    expect(label).to_be_visible()
    expect(page.locator("#stale")).to_be_visible()

    page.get_by_role("tab", name="Fill in").click()
    page.evaluate("""() => {
        document.querySelector("#fields").requestSubmit();
        document.querySelector("#fields").reset();
    }""")
    expect(page.locator("#stale")).to_be_visible()
    expect(label).to_be_hidden()


def test_a_batch_shows_one_classs_risk_sorted_and_at_a_threshold(clinics, page):
    def risks():
        return [*map(percentage, page.locator("td.risk").all())]

    sign_in(page, clinics)
    page.get_by_role("tab", name="Paste").click()
    rows = "".join(f"p{age},{age},east,,no\n" for age in range(30, 90, 8))
    page.locator("#pasted").fill(f"id,age,ward,pressure,smoker\n{rows}")
    page.get_by_label("Say which values").check()
    classify(page)
    expect(page.get_by_role("button", name="Risk of 1")).to_be_visible()
    falling = risks()
    assert falling == sorted(falling, reverse=True)
    assert falling[0] > 70 > 30 > falling[-1]
    expect(page.locator("td.high + td")).to_have_text(
        ["1"] * sum(risk >= percentage(page.locator(".cut")) for risk in falling)
    )
    page.get_by_label("Flag rows from").fill(str(least := round(falling[-1]) + 1))
    above = sum(risk >= least for risk in risks())
    expect(page.locator("td.high")).to_have_count(above)
    expect(page.locator(".tally")).to_contain_text(f"{above} of 8 rows")
    page.get_by_text("What moves this risk").first.click()
    snap(page, "risks")
    page.get_by_role("button", name="Risk of 1").click()
    assert risks() == pytest.approx(falling[::-1], abs=0.5)
    page.get_by_label("Risk of", exact=True).select_option("0")
    assert risks() == pytest.approx([100 - risk for risk in falling], abs=0.5)
    page.get_by_role("button", name="Id", exact=True).click()
    expect(page.locator("tbody td").first).to_have_text("p30")


def test_a_private_federation_states_its_epsilon_and_cannot_show_rows(hospitals, page):
    sign_in(page, hospitals)
    expect(page.locator("#facts")).to_contain_text("differential privacy, ε = 3")
    expect(page.locator("#showing")).to_be_hidden()
    page.get_by_label("age").first.fill("81")
    page.get_by_label("glucose").first.fill("170")
    classify(page)
    expect(page.locator("#result")).to_contain_text("protects the parties' patients, with ε = 3.")
    snap(page, "private")


def test_the_risk_leads_and_the_label_follows_its_threshold(hospitals, page):
    sign_in(page, hospitals)
    result = result_of(page, "patient_id,age,glucose,smoker,ward", "<i>7</i>,55,130,no,east")
    risk, threshold = result["probabilities"][0]["ill"], result["threshold"]["ill"]
    expect(page.locator(".headline span")).to_have_text("Risk of ill")
    assert percentage(page.locator(".headline")) == pytest.approx(100 * risk, abs=0.5)
    assert_shows(page.locator("p.likely"), result["risk_intervals"][0])
    expect(page.locator(".cut")).to_contain_text("Label: well, since the risk is below")
    assert percentage(page.locator(".cut")) == pytest.approx(100 * threshold, abs=0.05)
    expect(page.locator("#result .id")).to_have_text("Id: <i>7</i>")
    snap(page, "risk")
    page.get_by_label("Threshold").fill("0,5")
    expect(page.locator(".headline")).to_be_hidden()
    classify(page)
    expect(page.get_by_role("alert")).to_contain_text("Give the threshold as a number")
    page.get_by_label("Threshold").fill("0.5")
    classify(page)
    words = "Label: ill, since the risk is at or above the threshold of 0.5 %"
    expect(page.locator(".cut")).to_contain_text(words)

    page.route("**/v1/predict?*", lambda r: r.continue_(url=f"{r.request.url}&release=labels"))
    classify(page)
    expect(page.locator("p.label")).to_have_text("ill")
    expect(page.locator(".cut")).to_contain_text("The label is ill from a risk of 0.5 %")
    snap(page, "label-only")


def test_a_risk_is_worded_so_that_it_never_contradicts_its_label(hospitals, page):
    sign_in(page, hospitals)
    words = page.evaluate("""async () => {
        const { riskPercent, riskTitle } = await import("/static/risk.js");
        const title = (classes, meanings) =>
            riskTitle({ label: "Died", classes, class_descriptions: meanings }, "1");
        const pairs = [[0.29, 0.42], [0.416, 0.42], [0.4214, 0.421], [0.004, 0.003]];
        return [
            ...pairs.map(([risk, least]) => riskPercent(risk, { least }).replace("\\u00a0%", "")),
            title(["0", "1"], { 0: "No", 1: "Yes" }),
            title(["0", "1"], { 0: "alive", 1: "dead" }),
            title(["1", "2"], {}),
        ];
    }""")
    assert words[:4] == ["29", "41.6", "42.1", "0.4"]
    assert words[4:] == ["Risk of “Died”", "Risk of dead (1)", "Risk of 1"]


def test_a_withheld_row_has_its_reason_and_takes_two_steps_to_answer(hospitals, page):
    sign_in(page, hospitals)
    page.get_by_role("button", name="Example").click()
    page.get_by_label("age").first.fill("-999")
    classify(page)
    expect(page.locator(".withheld")).to_contain_text("'age' is -999")
    expect(page.locator(".headline, .cut, p.label")).to_have_count(0)
    expect(page.locator("#journey")).to_be_hidden()
    snap(page, "withheld")
    answer_anyway(page)
    expect(page.locator(".overruled")).to_contain_text("'age' is -999")
    expect(page.locator(".headline.warning")).to_be_visible()
    snap(page, "anyway")

    classify(page)  # insisting is for one request, and for that one's inputs
    expect(page.locator(".withheld")).to_be_visible()
    page.get_by_label("age").first.fill("60")
    page.get_by_role("button", name="Show the result for the earlier inputs").click()
    answer_anyway(page)
    expect(page.locator(".overruled")).to_be_attached()
    expect(page.locator(".headline")).to_be_hidden()
    expect(page.locator("#stale")).to_be_visible()


def test_a_batch_has_each_reason_in_its_row_and_a_refused_one_its_cause(hospitals, page):
    sign_in(page, hospitals)
    header = "patient_id,age,glucose,smoker,ward"
    rows = "p1,85,190,yes,west", "p2,720,120,no,east", "p3,50,100,no,east", "p4,,,,east"
    paste(page, header, *rows)
    expect(page.locator(".withheld")).to_contain_text("2 of 4 rows")
    expect(page.locator("tr.marked")).to_have_text(
        [re.compile(r"p2withheld'age' is 720"), re.compile(r"p4withheld.*too empty")]
    )
    expect(page.locator("tr.marked .risk")).to_have_count(0)
    expect(page.locator(".cut")).to_contain_text("which 1 of 2 rows reached")
    expect(page.locator("#path")).to_contain_text("2 rows, encrypted")
    snap(page, "withheld-batch")
    lines = [*csv.DictReader(downloaded(page).splitlines())]
    assert [(line["id"], line["label"], "720" in line["withheld"]) for line in lines] == [
        ("p1", "ill", False),
        ("p2", "", True),
        ("p3", "well", False),
        ("p4", "", False),
    ]
    mean = 50 * (float(lines[0]["risk"]) + float(lines[2]["risk"]))
    assert percentage(page.locator(".headline")) == pytest.approx(mean, abs=0.51)

    paste(page, header, rows[1], rows[3])
    expect(page.locator(".withheld")).to_contain_text("2 of 2 rows")
    expect(page.locator(".headline, .cut")).to_have_count(0)

    paste(page, header, *(f"p{n},{40 + n},{4 + n / 10},no,east" for n in range(40)))
    expect(page.get_by_role("alert")).to_contain_text(re.compile("No result.*'glucose'"))
    expect(page.get_by_role("alert")).not_to_contain_text("strict")
    snap(page, "refused-batch")
    answer_anyway(page)
    expect(page.locator(".overruled")).to_contain_text("'glucose'")


@pytest.mark.parametrize("width", [1240, 360])
def test_an_exported_model_says_what_it_is_and_gives_intervals(published, page, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(f"{published.base_url}/#token={published.token}")
    expect(page.locator("#verdict")).to_contain_text("Answers come from an exported model")
    name = published.get("/v1/federation").json()["exported"]["name"]
    expect(page.locator("#facts")).to_contain_text(name)
    header, row = "age,glucose,smoker,ward", "70,150,no,east"
    result = result_of(page, header, row)
    (risk,), (bounds,) = result["risks"], result["risk_intervals"]
    assert_shows(page.locator(".headline"), [risk, *bounds])
    assert_drawn(page.locator(".scale"), bounds)
    expect(page.locator(".caveat")).to_contain_text("but not for a model that fits badly")
    expect(page.locator("#result")).to_contain_text("asked nobody")
    assert not re.search("vote|crypt|hidden|shown|quota|key", page.locator("main").inner_text())

    for least, count in ((bounds[0] / 2, 0), ((bounds[0] + risk) / 2, 1)):
        page.get_by_label("Threshold").fill(f"{100 * least:.1f}")
        result_of(page, header, row)
        expect(page.locator(".spans")).to_have_count(count)
    snap(page, f"exported-{width}")

    result = result_of(page, header, "88,195,yes,west", row, "35,80,no,east", "720,99,no,east")
    for place, cell in zip(range(3), page.locator("td.risk").all(), strict=True):
        assert_shows(cell, [result["risks"][place], *result["risk_intervals"][place]])
    expect(page.locator(".spans")).to_contain_text("In 1 row the interval spans the threshold")
    expect(page.locator("tr.more")).to_have_text(["The interval spans the threshold."])
    assert page.evaluate("document.documentElement.scrollWidth") == width
    snap(page, f"exported-batch-{width}")


def test_each_of_several_classes_has_its_interval(page, tmp_path):
    sites = {name: cohort(1500, ord(name)) for name in "ab"}
    for data in sites.values():
        data.labels[(data.labels == "ill") & (data.rows[:, 0] > 68)] = "gravely ill"
    model = Study(tmp_path, sites, CODEBOOK.replace("ill;", "gravely ill; ill;")).export()
    with model_gateway(model) as gateway:
        page.goto(f"{gateway.base_url}/#token={gateway.token}")
        result = result_of(page, "age,glucose,smoker,ward", "66,150,no,east")
    (chances,), (intervals,) = result["probabilities"], result["intervals"]
    likeliest = sorted(chances, key=chances.get, reverse=True)
    for name, bar in zip(likeliest, page.locator(".counts li").all(), strict=True):
        assert_shows(bar, [chances[name], *intervals[name]])
        assert_drawn(bar.locator(".track"), intervals[name])
    snap(page, "several-intervals")


def test_an_interval_is_worded_so_that_it_holds_its_risk(published, page):
    page.goto(str(published.base_url))
    *words, adapted = page.evaluate("""async () => {
        const { intervalCaveat, intervalFigures } = await import("/static/interval.js");
        const cases = [
            [0.044, [0.012, 0.081], 0.2],
            [0.3, [0.25, 0.4196], 0.42],
            [0.0001, [0, 0.0003], 0.2],
            [0.9999, [0.9997, 1], 0.2],
        ];
        const worded = ([risk, bounds, least]) => intervalFigures(risk, bounds, { least });
        const figures = cases.map((each) => Object.values(worded(each)).join(" "));
        return [...figures, intervalCaveat({ adapted: true }).textContent];
    }""")
    assert [each.replace("\xa0%", "") for each in words] == [
        *("4.4 1.2 8.1", "30.00 25.00 41.96", "<0.1 0.0 0.1", ">99.9 99.9 100.0")
    ]
    assert "not for the uncertainty of this site's own model" in adapted
