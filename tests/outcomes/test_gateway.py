"""The gateway and its console, on the exported models of a time and of a number."""

import csv
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from memfhe import ExportedClient
from memfhe.study.exported import ExportedModel
from tests import browsing
from tests.browsing import assert_shows, downloaded, snap
from tests.harness import assert_problem
from tests.outcomes.tables import HORIZON, followed, measured
from tests.private.cohorts import write
from tests.services.exported import model_gateway

browser, page = browsing.browser, browsing.page

HEADER = "patient_id,age,glucose,smoker,ward"
ROWS = [[81, 170, "yes", "west"], [720, 120, "no", "east"], [50, None, "no", "east"]]
LINES = "p1,81,170,yes,west", "p2,720,120,no,east", "p3,50,,no,east"


@pytest.fixture(scope="module")
def of_time(_timed, tmp_path_factory):
    with model_gateway(_timed.export(tmp_path_factory.mktemp("time") / "model.json")) as gateway:
        yield gateway


@pytest.fixture(scope="module")
def of_number(_numbered, tmp_path_factory):
    model = _numbered.export(tmp_path_factory.mktemp("number") / "model.json")
    with model_gateway(model) as gateway:
        yield gateway


def expected(gateway, rows=ROWS, **choices):
    return ExportedClient(gateway.model).predict(np.array(rows, object), **choices)


def table_of(gateway, path, **fields):
    """Upload a file as a job, and return the lines of its CSV reply."""
    files = {"file": (path.name, path.read_bytes())}
    job = gateway.post("/v1/predict?background=true", files=files, data=fields).json()["id"]
    assert gateway.ended(job)["state"] == "done"
    return [*csv.DictReader(gateway.get(f"/v1/jobs/{job}/csv").text.splitlines())]


def test_the_description_says_what_is_predicted(of_time, of_number):
    time, number = (gateway.get("/v1/federation").json() for gateway in (of_time, of_number))
    curve = [(point["time"], point["risk"]) for point in time["follow_up"].pop("curve")]
    assert curve == ExportedModel.open(of_time.model).method.outcome.curve
    assert time["follow_up"] == {"event": "dead", "horizon": HORIZON, "unit": "days"}
    assert (time["outcome"], time["risk_class"], time["measurement"]) == ("time", "dead", None)
    own = {"name": "stay", "unit": "days", "usual": [0, 26], "decimals": 1}
    assert (number["outcome"], number["measurement"], number["classes"]) == ("number", own, [])


@pytest.mark.parametrize("served", ["of_time", "of_number"])
def test_the_examples_have_the_form_of_a_real_reply(served, request):
    gateway = request.getfixturevalue(served)
    document = gateway.get("/openapi.json")
    assert not re.search('"(low|high)"', document.text)
    body = document.json()["paths"]["/v1/predict"]["post"]["requestBody"]["content"]
    reply = gateway.post("/v1/predict", json=body["application/json"]["example"]).json()
    fields = document.json()["components"]["schemas"]["PredictReply"]["properties"]
    shown = {name: field["examples"][0] for name, field in fields.items() if "examples" in field}
    for name in ("time", "unit", "estimate_of", "classes"):
        assert shown[name] == reply[name]
    for name in ("risks", "risk_intervals", "estimates", "estimate_intervals", "probabilities"):
        assert np.shape(shown[name]) == np.shape(reply[name])


def test_an_earlier_time_in_a_body_an_address_and_an_upload(of_time, tmp_path):
    wanted = expected(of_time, at=90)
    for reply in (
        of_time.predict(ROWS, at=90).json(),
        of_time.post("/v1/predict?at=90", json={"rows": ROWS}).json(),
    ):
        assert (reply["time"], reply["unit"], reply["risks"]) == (90, "days", wanted.risks)
    for wrong in (0, HORIZON + 1):
        assert_problem(of_time.predict(ROWS, at=wrong), 422, "`at` is a time above 0, and at most")
    assert_problem(of_time.predict(ROWS, at=True), 422, "at")
    assert_problem(of_time.post("/v1/predict?at=nan", json={"rows": ROWS}), 422, "at")

    data = followed(30, 2)  # with its columns of the time and the event
    lines = table_of(of_time, write(tmp_path / "rows.csv", data), at="90")
    assert [(line["id"], line["risk_by"]) for line in lines] == [(one, "90") for one in data.ids]
    risks = ExportedClient(of_time.model).predict(data, at=90).risks
    assert [float(line["risk"]) for line in lines] == pytest.approx(risks, abs=1e-4)


def test_a_number_has_estimates_and_no_classes(of_number, tmp_path):
    reply, wanted = of_number.predict(ROWS, explain=True), expected(of_number, explain=True)
    for name in ("estimates", "labels", "effects", "unit", "estimate_of"):
        assert reply.json()[name] == getattr(wanted, name)
    assert not re.search('"(low|high)"', reply.text)
    assert_problem(of_number.predict(ROWS, at=3), 422, "`at` is for a time to an event")
    assert_problem(of_number.predict(ROWS, threshold={"high": 0.5}), 422, "takes no `threshold`")

    data = measured(30, 2)
    lines = table_of(of_number, write(tmp_path / "rows.csv", data), explain="true")
    assert [*lines[0]][:5] == ["id", "estimate", "estimate_low", "estimate_high", "explained"]
    estimates = ExportedClient(of_number.model).predict(data).estimates
    assert [float(line["estimate"]) for line in lines] == pytest.approx(estimates, abs=1e-3)


def enter(page, gateway, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(f"{gateway.base_url}/#token={gateway.token}")
    page.get_by_role("tab", name="Paste").click()
    page.locator("#explain").check()


def ask(page, *lines):
    page.locator("#pasted").fill("\n".join([HEADER, *lines]))
    page.get_by_role("button", name="Predict").click()
    expect(page.locator("#result .caveat, #result [role=alert]").first).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def drawn(page, line):
    """Read a line's times and risks off the chart, by the ticks of its axes."""

    def scale(ticks, attribute, shift=0):
        ticks = page.locator(ticks).all()
        places = [float(tick.get_attribute(attribute)) - shift for tick in (ticks[0], ticks[-1])]
        most = float(ticks[-1].text_content().split()[0])
        return lambda place: most * (place - places[0]) / (places[1] - places[0])

    points = page.locator(f"svg {line}").get_attribute("points").split()
    x, y = np.array([point.split(",") for point in points], float).T
    return scale(".time-tick", "x")(x), scale(".risk-tick", "y", 4)(y) / 100


def test_the_console_draws_the_risks_that_at_gives(of_time, page):
    enter(page, of_time, 1240)
    expect(page.locator("#facts")).to_contain_text("the risk of “dead” within 365 days")
    page.get_by_label("Time").fill("400")
    ask(page, LINES[0])
    expect(page.get_by_role("alert")).to_contain_text("at most the horizon of 365 days")
    page.get_by_label("Time").fill("90")
    ask(page, LINES[0])
    asked = expected(of_time, ROWS[:1], at=90)
    expect(page.locator(".headline")).to_contain_text("Risk of “dead” within 90 days")
    assert_shows(page.locator(".headline strong"), asked.risks)
    assert_shows(page.locator(".headline .likely"), asked.risk_intervals[0])
    expect(page.get_by_role("img")).to_have_accessible_name(re.compile("This patient: .* 365"))
    expect(page.locator("#result").get_by_text("Competing risks are not")).to_have_count(1)
    expect(page.locator(".effects li").first).to_contain_text("Age")
    snap(page, "time")

    (times, risks), (_, band) = drawn(page, "polyline.rows"), drawn(page, "polygon.band")
    for place in (1, 8, 30, len(times) - 1):
        wanted = expected(of_time, ROWS[:1], at=min(times[place], HORIZON))
        found = [risks[place], band[place], band[-1 - place]]
        assert found == pytest.approx([*wanted.risks, *wanted.risk_intervals[0]], abs=1e-3)
    times, risks = np.transpose(ExportedModel.open(of_time.model).method.outcome.curve)
    assert np.interp(times, *drawn(page, "polyline.own")) == pytest.approx(risks, abs=1e-3)

    page.get_by_role("slider", name="Read the curves at").press("End")
    last = expected(of_time, ROWS[:1])
    figures = [*last.risks, 0.95, *last.risk_intervals[0], risks[-1]]
    assert_shows(page.locator(".legend"), figures)

    page.set_viewport_size({"width": 360, "height": 800})
    ask(page, *LINES)
    expect(page.locator("tr.marked")).to_contain_text("'age' is 720")
    expect(page.locator("thead")).to_contain_text("Risk of “dead” within 90 days")
    mean = np.mean([risk for risk in expected(of_time).risks if risk])
    assert drawn(page, "polyline.rows")[1][-1] == pytest.approx(mean, abs=1e-3)
    assert {line["risk_by"] for line in csv.DictReader(downloaded(page).splitlines())} == {"90"}
    snap(page, "time-batch")
    ask(page, LINES[1])
    expect(page.locator(".withheld")).to_contain_text("this row cannot be right")
    expect(page.locator("svg, .headline")).to_have_count(0)


def test_the_console_gives_a_number_in_its_unit(of_number, page):
    enter(page, of_number, 1240)
    ask(page, LINES[0])
    wanted = expected(of_number, explain=True)
    estimate, low, high = (f"{v:.1f}" for v in (wanted.estimates[0], *wanted.estimate_intervals[0]))
    expect(page.locator(".headline strong")).to_have_text(f"{estimate} days")
    expect(page.locator(".headline .likely")).to_contain_text(f"between {low} and {high} days")
    age = page.locator(".effects li", has_text=re.compile("^Age"))
    effect = float(re.search(r"\+([\d.]+)\sdays", age.inner_text())[1])
    assert effect == pytest.approx(wanted.effects[0]["stay"]["age"], abs=0.051)
    snap(page, "number")

    page.set_viewport_size({"width": 360, "height": 800})
    ask(page, *reversed(LINES))
    expect(page.locator("td.estimate .figure")).to_have_text(wanted.labels[::2])
    expect(page.locator("tr.marked")).to_contain_text("'age' is 720")
    words = page.locator("main").inner_text()
    assert not re.search(r"(?i)\b(low|high|class\w*|labels?|threshold|risks?)\b", words)
    snap(page, "number-batch")
    ask(page, LINES[1], LINES[1].replace("p2", "p4"))
    expect(page.locator(".withheld")).to_contain_text("2 of 2 rows")
    expect(page.locator(".headline")).to_have_count(0)
