"""A row that cannot be right gets its reason in place of an answer, at every front end."""

import asyncio
import csv
import io
from dataclasses import replace
from unittest import mock

import httpx
import numpy as np
import pandas as pd
import pytest

from memfhe import Client, FederatedClassifier
from memfhe.data import Dataset
from memfhe.data.coding import Coded
from memfhe.data.export import predictions_csv
from memfhe.errors import DataError, MemfheError
from memfhe_services.gateway.choices import AppOptions
from memfhe_services.gateway.jobs import Jobs
from memfhe_services.gateway.messages import PredictReply
from memfhe_services.gateway.reading.submission import Submission
from memfhe_user import Prediction
from memfhe_user.evaluation import evaluate
from memfhe_user.options import QueryOptions
from memfhe_user.withholding import check_all_answerable
from tests.harness import assert_problem, eventually
from tests.model.tables import FEATURES, write
from tests.services.clinics import noisy_patients
from tests.services.test_joining import at_once

ILL, WELL, BAD = [70, "east", 120, 0], [40, "east", 120, 0], [70, "east", 120, 7]
ROWS = [BAD, ILL, BAD, WELL]
TABLE = "id,age,ward,pressure,smoker\n" + "".join(
    f"p{n},{','.join(map(str, row))}\n" for n, row in enumerate(ROWS)
)


def rows_used(clinics, memfhe):
    users = memfhe("usage", "--kit", clinics.folder / "a", "--json")["users"]
    return users.get("alice", {}).get("rows", 0)


def assert_table(text):
    lines = list(csv.DictReader(io.StringIO(text)))
    assert [*lines[0]][:5] == ["id", "risk", "risk_of", "threshold", "label"]
    assert [line["id"] for line in lines] == ["p0", "p1", "p2", "p3"]
    assert [line["label"] for line in lines] == ["", "1", "", "0"]
    assert [line["risk"] for line in lines] == [line["probability_1"] for line in lines]
    assert [bool(line["risk"]) for line in lines] == [False, True, False, True]
    assert ["smoker" in line["withheld"] for line in lines] == [True, False, True, False]


def test_the_other_rows_are_answered_in_their_places_and_alone_cost_quota(clinics, memfhe):
    before, done = rows_used(clinics, memfhe), []
    with clinics.client() as client:
        rows = pd.DataFrame(ROWS, [*"wxyz"], FEATURES)
        found = client.predict(rows, explain=True, progress=done.append)
        assert (rows_used(clinics, memfhe) - before, sum(done)) == (2 * 5, 4)
        alone = client.predict([ILL, WELL], explain=True)
        lenient = client.predict(ROWS, strict=False)
        partly = client.predict(ROWS, parties=["a", "b"])
    assert (found.labels, [*found.withheld]) == ([None, "1", None, "0"], [0, 2])
    for answers in (found.risks, found.probabilities, found.sums, found.effects):
        assert answers[::2] == [None, None]
    assert found.risks[1::2] == pytest.approx(alone.risks, abs=1e-4)
    assert found.effects[3]["1"] == pytest.approx(alone.effects[1]["1"], abs=1e-3)
    assert found.warning == "2 of 4 rows cannot be right, and their answers are withheld"
    assert partly.incomplete_rows == [1, 3]

    frame = found.to_frame()
    assert frame.withheld.dropna().to_dict() == dict.fromkeys("wy", found.withheld[0])
    assert frame.risk.dropna().to_dict() == {"x": found.risks[1], "z": found.risks[3]}
    assert (frame.label.isna().tolist(), frame.label["x"]) == ([True, False, True, False], 1)
    assert (None in lenient.labels, lenient.withheld) == (False, {})
    assert any("smoker" in note for note in lenient.notes)


def test_a_batch_of_only_such_rows_asks_nobody_and_keeps_its_columns(clinics, memfhe):
    before = rows_used(clinics, memfhe)
    with clinics.client() as client:
        found = client.predict([BAD])
    assert (found.labels, found.risks, found.query_ids) == ([None], [None], [])
    assert found.to_frame()[["risk", "probability_0", "probability_1"]].isna().all(axis=None)
    assert rows_used(clinics, memfhe) == before


def test_a_journal_resumes_around_them(clinics, tmp_path, small_queries):
    journal = tmp_path / "journal"
    with clinics.client() as client:
        whole = client.predict(ROWS, journal=journal)
    journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[:2]))
    refusing = httpx.MockTransport(lambda _: httpx.Response(400, stream=httpx.ByteStream(b"")))
    cut_off = Client(clinics.folder / "alice", transport=refusing)
    with cut_off, pytest.raises(MemfheError) as error:
        cut_off.predict(ROWS, journal=journal)
    kept = error.value.partial
    assert (kept.labels, kept.unfinished_rows) == ([None, "1", None, ""], [3])
    assert (kept.withheld, kept.risks) == (whole.withheld, [None, whole.risks[1], None, None])
    with clinics.client() as client:
        resumed = client.predict(ROWS, journal=journal)
    assert (resumed.labels, resumed.query_ids[0]) == (whole.labels, whole.query_ids[0])


def test_the_estimator_raises_before_it_sends_any_row(clinics, memfhe):
    before, model = rows_used(clinics, memfhe), FederatedClassifier(clinics.folder / "alice")
    for ask in (model.predict, model.predict_proba):
        with pytest.raises(DataError, match=r"row 2 \(index 1\) .*smoker.*strict=False"):
            ask([ILL, BAD])
    assert rows_used(clinics, memfhe) == before
    with pytest.warns(UserWarning, match="smoker"):
        assert len(model.set_params(strict=False).predict([ILL, BAD])) == 2


def test_records_that_are_fewer_than_their_rows_go_by_their_ids(clinics, monkeypatch):
    joined = Coded(np.array([[70.0, 0, 120, 0]]), [], {}, ["r1"])
    monkeypatch.setattr("memfhe_user.client.screen_rows", lambda *_, **__: joined)
    with clinics.client() as client:
        frame = client.predict(pd.DataFrame([ILL, ILL], ["x", "y"], FEATURES)).to_frame()
    assert frame["id"].to_dict() == {0: "r1"}
    with pytest.raises(DataError, match="2 rows are the events of 1 record"):
        check_all_answerable(joined, 2)


def test_predict_writes_the_reason_in_the_row(clinics, memfhe, tmp_path):
    (path := tmp_path / "rows.csv").write_text(TABLE)
    command = ("predict", path, "--kit", clinics.folder / "alice")
    for _ in range(2):  # the second takes the first's file for its own
        memfhe(*command, "--output", tmp_path / "risks.csv")
    assert "row 3 is withheld: " in memfhe.stderr
    assert_table((tmp_path / "risks.csv").read_text("utf-8-sig"))
    found = memfhe(*command, "--json")
    assert (next(iter(found)), [*found["withheld"]]) == ("risks", ["0", "2"])
    assert found["ids"] == ["p0", "p1", "p2", "p3"]
    assert "withheld" not in memfhe(*command, "--no-strict")


def test_a_reason_is_no_formula():
    assert (
        predictions_csv([None], None, withheld={0: "=1 is odd"}) == "label,withheld\n,'=1 is odd\n"
    )


@pytest.mark.parametrize("more", [[], ["--sensitivity=1=0.7"]])
def test_evaluate_measures_the_other_rows(clinics, memfhe, tmp_path, more):
    write(clean := tmp_path / "clean.csv", noisy_patients(40, 5))
    header, *lines = clean.read_text().replace("yes", "1").replace(",no,", ",0,").splitlines()
    (spoilt := tmp_path / "spoilt.csv").write_text("\n".join([header, "70,east,120,7,1", *lines]))
    terms = ("--kit", clinics.folder / "alice", "--beside", clinics.folder / "a", "--json", *more)
    found, wanted = (memfhe("evaluate", path, *terms) for path in (spoilt, clean))
    assert ([*found["withheld"]], found["rows"]) == (["0"], 40)
    for key in ("accuracy", "brier", "sensitivity", "alone_accuracy"):
        assert found[key] == pytest.approx(wanted[key], abs=1e-4)
    assert found.get("rows_asked") == wanted.get("rows_asked")


def test_a_search_on_labels_asks_about_no_withheld_row(clinics):
    data, asked = Dataset(np.array(ROWS, object), FEATURES, np.array([*"1110"], object)), []

    def predict(some, favour, release, strict=True):
        asked.append((some.rows.tolist(), strict))
        return Prediction(["1" if favour["1"] > 0.1 else "0"] * len(some), [], {}, [], {}, {}, {})

    kit = mock.Mock(method=clinics.kit("alice").method, adaptation=None)
    kit.schema = clinics.kit("alice").schema
    found = evaluate(predict, kit, QueryOptions(release="labels"), data, ("1", 1))
    assert found.favour == {"1": 0.101}
    assert asked == [([ILL], False)] * (len(asked) - 1) + [(ROWS, True)]


def test_the_gateway_withholds_rows_of_json_and_of_files(clinics):
    def call(request, **options):
        return clinics.call("alice", "alice", request, **options)

    found = call("POST /v1/predict", json={"rows": ROWS}).json()
    assert (found["labels"], [*found["withheld"]]) == ([None, "1", None, "0"], ["0", "2"])
    assert found["risks"] == [row and row["1"] for row in found["probabilities"]]
    for query, fields in (("?strict=false", {}), ("", {"strict": False})):
        assert all(call(f"POST /v1/predict{query}", json={"rows": ROWS, **fields}).json()["labels"])
    both = call("POST /v1/predict?strict=true", json={"rows": ROWS, "strict": False})
    assert_problem(both, 422, "different values for strict")

    started = call("POST /v1/predict?background=true", files={"file": TABLE.encode()})
    eventually(lambda: call(f"GET {started.headers['location']}").json()["state"] == "done")
    assert_table(call(f"GET {started.headers['location']}/csv").content.decode("utf-8-sig"))


def test_joined_requests_keep_their_own_withheld_rows(clinics, monkeypatch):
    bodies = [{"rows": [ILL, BAD]}, {"rows": [WELL]}, {"rows": [BAD, BAD, WELL]}]
    replies = at_once(clinics, monkeypatch, bodies)
    assert len({reply["query_ids"][0] for reply in replies}) == 1
    assert [reply["labels"] for reply in replies] == [["1", None], ["0"], [None, None, "0"]]
    assert [[*reply["withheld"]] for reply in replies] == [["1"], [], ["0", "1"]]


def test_a_job_still_withholds_after_a_restart_and_then_stores_no_reason(tmp_path):
    submission = Submission(
        np.zeros((2, 1)), "0" * 64, None, [], AppOptions(), None, {1: "is -999"}
    )
    voted = Prediction(["x", None], ["a"], {}, [], {}, {}, {}, mostly_filled_rows=[], adapted=False)

    async def stuck(*_):
        await asyncio.Event().wait()

    async def work(app, resumed, *_):
        return PredictReply.of(replace(voted, withheld=resumed.withheld), None, [])

    def jobs(doing):
        return Jobs(tmp_path / "state/jobs", doing, lambda: asyncio.sleep(0), 60, mock.Mock())

    async def three_lives():
        async with (first := jobs(stuck)).running():
            job = (await first.start("app", submission)).id
        first._jobs[job].folder.release()  # as the end of its process would
        record = tmp_path / "state/jobs" / job / "job.json"
        async with (second := jobs(work)).running():
            while second.status("app", job).state == "running":
                await asyncio.sleep(0.01)
            assert second.status("app", job).result.withheld == {1: "is -999"}
        assert "is -999" not in record.read_text()
        async with (third := jobs(work)).running():
            return third.status("app", job).result

    kept = asyncio.run(three_lives())
    assert (kept.labels, [*kept.withheld]) == (["x", None], [1])
