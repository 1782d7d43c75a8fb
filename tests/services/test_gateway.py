import gzip
import io
import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

import httpx
import pytest

from tests.harness import assert_problem, eventually

FLAGS = ("--max-direct-rows=4", "--max-rows=200", "--max-open-queries=2", "--max-body-bytes=99999")


@pytest.fixture
def gateway(stage):
    stage.start("alice", flags=FLAGS)
    return lambda request, **options: stage.call("alice", "alice", request, **options)


def test_rows_as_arrays(gateway, stage):
    reply = gateway("POST /v1/predict", json={"rows": stage.rows.tolist()}).json()
    assert reply["labels"] == ["setosa", "versicolor", "virginica"]
    assert (reply["parties"], reply["missing"]) == (["a", "b", "c"], {})
    assert list(reply["seconds"]) == ["open", "vote", "tournament", "decrypt"]
    assert reply["query_ids"][0] in {entry.get("query") for entry in stage.audit("alice")}


def test_an_offer_of_http_2_costs_no_body(gateway):
    """Java's own client makes this offer by default, and so does `curl --http2`."""
    offer = {"connection": "Upgrade, HTTP2-Settings", "upgrade": "h2c", "http2-settings": ""}
    reply = gateway("POST /v1/predict", headers=offer, json={"rows": [[5, 3.5, 1.4, 0.2]]})
    assert reply.json()["labels"] == ["setosa"]


def test_rows_as_objects(gateway):
    row = {"Petal Width": 0.2, "petal length": 1.4, " sepal width": 3.5, "sepal length": 5}
    assert gateway("POST /v1/predict", json={"rows": [row]}).json()["labels"] == ["setosa"]
    for rows, words in [
        ([row | {"age": 1}], "not features: 'age'"),
        ([row, {"sepal length": 5}], "row 2 lacks"),
        ([row | {"petal length": "long"}], "rows.0.petal length"),
        ([[1, 2, 3, True]], "rows.0.3"),
        ([[1, 2, 3]], "4 features"),
        ([], "4 features"),
    ]:
        assert_problem(gateway("POST /v1/predict", json={"rows": rows}), 422, words)


def test_an_uploaded_file_becomes_a_job_with_a_csv(gateway):
    lines = ["case;petal width;petal length;sepal width;sepal length"]
    lines += [f"=p{number};0,2;1,4;3,5;5,1" for number in range(5)]
    upload = {"files": {"file": ("x.csv", "\r\n".join(lines).encode("utf-16"))}}
    started = gateway("POST /v1/predict", data={"id_column": "case"}, **upload)
    assert (started.status_code, started.json()["rows"]) == (202, 5)
    job = started.headers["location"]
    assert_problem(gateway(f"GET {job}/csv"), 409, "no result")
    eventually(lambda: gateway(f"GET {job}").json()["state"] == "done")
    assert gateway(f"GET {job}").json()["rows_done"] == 5
    assert gateway(f"GET {job}/csv").text.splitlines()[:2] == ["id,label", "'=p0,setosa"]


@pytest.mark.tournament
def test_jobs_are_bounded_and_can_be_cancelled(gateway, stage):
    stage.clear_cloud()
    body = {"json": {"rows": stage.data.rows.tolist(), "circuit": "tournament"}}
    jobs = [gateway("POST /v1/predict", **body).headers["location"] for _ in range(2)]
    assert_problem(gateway("POST /v1/predict", **body), 429, "in progress")
    eventually(lambda: stage.metric("memfhe_open_queries") == 6)
    for job in jobs:
        assert gateway(f"DELETE {job}").status_code == 204
        assert_problem(gateway(f"GET {job}"), 404, "no such job")
    eventually(lambda: stage.metric("memfhe_open_queries") == 0, seconds=10)


def test_a_busy_gateway_refuses_before_it_reads_a_body(gateway, stage):
    address, token = urlsplit(stage.address("alice")), stage.headers("alice", "alice")
    head = "POST /v1/predict HTTP/1.1\r\nhost: localhost\r\ncontent-length: 9999\r\n"
    head += f"expect: 100-continue\r\nauthorization: {token['authorization']}\r\n\r\n"
    with ExitStack() as stack:
        for status in (b" 100 ", b" 100 ", b" 429 "):
            connection = socket.create_connection((address.hostname, address.port), timeout=20)
            stack.enter_context(connection).sendall(head.encode())
            assert status in connection.recv(100)
    eventually(lambda: gateway("POST /v1/predict", json={"rows": []}).status_code == 422)


def test_limits(gateway):
    assert_problem(gateway("POST /v1/predict", json={"rows": [[1] * 4] * 201}), 413, "200 rows")
    assert_problem(gateway("POST /v1/predict", content=bytes(100_000)), 413, "over the limit")
    bomb = io.BytesIO(gzip.compress(b"1,2,3,4\n" * 10**6))
    assert_problem(gateway("POST /v1/predict", files={"file": bomb}), 413, "unpacks to")


def test_it_needs_its_token_and_listens_on_loopback(gateway, stage):
    url = f"{stage.address('alice')}/v1/federation"
    assert_problem(httpx.get(url, trust_env=False), 401, "bearer token")
    assert_problem(
        gateway("GET /v1/federation", headers=stage.headers("bob", "bob")), 401, "not the"
    )
    sockets = stage.process("alice").net_connections()
    assert [s.laddr.ip for s in sockets if s.status == "LISTEN"] == ["127.0.0.1"]


def test_other_websites_cannot_use_it(gateway, stage):
    for origin in ("https://other.example", "null", "http://127.0.0.1:1"):
        assert_problem(
            gateway("GET /v1/federation", headers={"origin": origin}), 403, "other sites"
        )
    assert_problem(gateway("GET /", headers={"host": "rebound.example"}), 403, "host name")
    own = gateway("GET /v1/federation", headers={"origin": stage.address("alice")})
    assert own.is_success
    assert "access-control-allow-origin" not in own.headers
    assert "frame-ancestors 'none'" in gateway("GET /").headers["content-security-policy"]


def test_it_describes_the_federation_and_reports_a_lost_quorum(gateway, stage):
    stage.kill("b", "c")
    described = gateway("GET /v1/federation").json()
    assert described["classes"] == list(stage.settings.classes)
    assert described["key"]["id"] == stage.key().public.id
    assert [m["name"] for m in described["members"] if m["ok"]] == ["cloud", "a"]
    reply = gateway("POST /v1/predict", json={"rows": stage.rows.tolist()})
    assert_problem(reply, 503, "only 1 of the 2")
    assert set(reply.json()["missing"]) == {"b", "c"}
    logged = next(entry for entry in stage.audit("alice") if entry.get("state") == "no-quorum")
    assert logged["query"] in {entry.get("query") for entry in stage.audit("cloud")}
