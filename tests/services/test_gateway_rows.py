"""Raw rows at the gateway, and the limits on reading them."""

import asyncio
import json

import numpy as np
import pytest

from memfhe.agreement.rows import read_rows
from memfhe.errors import InputError, TooLargeError
from memfhe_services.gateway.reading.json_rows import SHORT_BYTES, from_json
from memfhe_services.gateway.reading.readers import Readers
from memfhe_services.gateway.reading.submission import ReadingTask
from tests.harness import assert_problem
from tests.services.ward import FEATURES, LONG_NAME

ROWS = [[50, "dry", True, 3], [None, " WET", "no", 3.2]]


@pytest.fixture
def predict(ward):
    return lambda **options: ward.call("alice", "alice", "POST /v1/predict", **options)


@pytest.fixture
def order(ward):
    return ReadingTask(
        "application/json", ward.settings, ward.settings.data_schema, 50_000, 1 << 20
    )


def test_it_describes_the_columns(ward):
    told = ward.call("alice", "alice", "GET /v1/federation").json()
    assert (told["categories"], told["booleans"]) == ({"cough": ["dry", "wet"]}, ["smoker"])
    assert (told["fills"], told["unsure"], told["relayed"]) == (True, "unsure", ["b"])


def test_categories_booleans_and_gaps(predict):
    objects = [dict(zip(FEATURES[::-1], row[::-1], strict=True)) for row in ROWS]
    for rows in (ROWS, objects):
        assert predict(json={"rows": rows}).json()["labels"] == ["cold", "flu"]
    odd = {"rows": [[50, "barking", 0, 3], [5000, "dry", 0, 3]]}
    assert "'barking'" in predict(json=odd).json()["withheld"]["0"]
    reply = predict(json=odd | {"strict": False}).json()
    assert "has not seen 'barking'" in reply["notes"][0]
    assert reply["labels"][1] == "unsure"
    for row, words in [
        ([True, "dry", 0, 3], "rows.0.0: Input should be a valid number, for 'age'"),
        (["50", "dry", 0, 3], "rows.0.0"),
        ([50, ["dry"], 0, 3], "a single value, for 'cough'"),
        ([10**400, "dry", 0, 3], "'age'"),
    ]:
        assert_problem(predict(json={"rows": [row]}), 422, words)


def test_an_upload_is_filled_and_takes_the_readers_options(predict):
    text = f"cough,age,smoker,{LONG_NAME}\nwet,,yes,3\ndry,-999,no,3\ndry,50\n"
    assert predict(files={"file": text.encode()}).status_code == 422
    options = {"na_values": "-999", "bad_rows": "drop"}
    assert predict(files={"file": text.encode()}, data=options).json()["labels"] == ["flu", "cold"]
    refused = predict(files={"file": text.encode()}, data=options | {"missing": "error"})
    assert_problem(refused, 422, "missing")


@pytest.mark.parametrize("indent", [None, 1])
def test_long_json_is_read_as_short_json_is(order, indent):
    rows = [
        [30 + n / 500, ["dry", 'w"],\\', "wet"][n % 3], n % 2 == 0, None] for n in range(20_000)
    ]
    rows[7::2] = [dict(zip(FEATURES, row, strict=True)) for row in rows[7::2]]
    document = {"parties": ["a", "b"], "rows": rows, "quorum": 2}
    batch = from_json(json.dumps(document, indent=indent).encode(), order)
    np.testing.assert_array_equal(batch.rows, read_rows(order.settings, rows)[0])
    assert batch.choices.given() == {"parties": ["a", "b"], "quorum": 2}


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ('{"rows": [ROWS, [1, "dry", 1, "3"]]}', "rows.20000.3"),
        ('{"rows": [ROWS, [1]]}', "row 20001 must have 4"),
        ('{"rows": [ROWS, {"aeg": 1}]}', "row 20001 lacks"),
        ('{"rows": [ROWS, [1e999, "dry", 1, 3]]}', "row 20001 holds"),
        ('{"rows": [ROWS,]}', "to 20001"),
        ('{"rows": [[ROWS]]}', "row 1 is too long"),
        ('{"rows": [ROWS, ROWS, ROWS]}', "50000 rows"),
        ('{"rows": [ROWS], "row": 1}', "row: Extra"),
        ('{"rows": [ROWS]', "Invalid JSON"),
        ('{"rows": [ROWS', "JSON object like"),
        ("[ROWS]", "JSON object like"),
        ('{"rows": [[1, "dry", 1, 3]], "parties": [ROWS]}', "parties"),
    ],
)
def test_errors_in_long_json_name_their_place(order, form, words):
    body = form.replace("ROWS", ",".join(['[50, "dry", 1, 3]'] * 20_000)).encode()
    with pytest.raises(InputError, match=words):
        from_json(body, order)


@pytest.mark.parametrize(
    ("seconds", "memory", "words"), [(0.01, 1 << 40, "over 0.01 s"), (60, 1 << 20, "over 1 MB")]
)
def test_a_reader_is_ended_at_its_limits(order, seconds, memory, words):
    body, readers = json.dumps({"rows": ROWS * 20_000}).encode(), Readers(seconds, memory)
    with readers.running(), pytest.raises(TooLargeError, match=words):
        asyncio.run(readers.read(body, order))


def test_the_gateway_outlives_its_readers(ward, predict):
    padded = json.dumps({"rows": ROWS})
    padded = padded.replace("[[", "[" + " " * SHORT_BYTES + "[")
    for _ in range(2):
        assert predict(content=padded).json()["labels"] == ["cold", "flu"]
        readers = ward.process("alice").children()
        assert readers
        for reader in readers:
            reader.kill()


@pytest.mark.parametrize("count", [2, 3000])
def test_a_json_row_carries_an_id(order, count):
    def read(field, **more):
        rows = [dict(zip(FEATURES, ROWS[0], strict=True)) | {field: n} for n in range(count)]
        rows[-1] |= more.pop("last", {})
        return from_json(json.dumps({"rows": rows, **more}).encode(), order)

    numbers = [str(n) for n in range(count)]
    assert read("id").ids == read("mrn", id_column="mrn").ids == numbers
    assert read("id", last={"id": "007"}).ids[-1] == "007"
    assert read("age", id_column="age").rows[:, 0].tolist() == [*range(count)]
    for last, words in (({"id": None}, "lacks its 'id'"), ({"id": [1]}, "an id is a whole number")):
        with pytest.raises(InputError, match=f"row {count}.* {words}"):
            read("id", last=last)


def test_the_documents_example_is_the_federations_own(ward, predict):
    document = ward.call("alice", "alice", "GET /openapi.json").json()
    route = document["paths"]["/v1/predict"]["post"]
    example = route["requestBody"]["content"]["application/json"]["example"]
    assert list(example["rows"][0]) == list(FEATURES)
    example["rows"][0]["id"] = "p1"
    reply = predict(json=example).json()
    assert (reply["labels"], reply["ids"], reply["notes"]) == (["cold"], ["p1"], [])
    assert "setosa" not in json.dumps(document)
    for status, response in route["responses"].items():
        if int(status) >= 400:
            assert response["content"]["application/problem+json"]["example"]["status"] == int(
                status
            )
