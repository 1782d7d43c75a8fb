import json
import secrets
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyrate_limiter import MonotonicClock

from memfhe.errors import InputError
from memfhe_services.scaffold.limits import rate_limit
from memfhe_services.scaffold.outline import Outline
from tests.harness import assert_problem, eventually

QUERY = "0" * 32
OPEN = f"PUT /v1/queries/{QUERY}"
JSON = {"content-type": "application/json"}


def begin_request(stage, service, request, header):
    """A raw connection on which the head of a request has been sent."""
    address = urlsplit(stage.address(service))
    trust = ssl.create_default_context(cadata=stage.organiser.federation.authority)
    connection = socket.create_connection((address.hostname, address.port), timeout=20)
    connection = trust.wrap_socket(connection, server_hostname=address.hostname)
    token = stage.headers("alice", service)["authorization"]
    head = f"{request} HTTP/1.1\r\nhost: x\r\nauthorization: {token}\r\n{header}\r\n\r\n"
    connection.sendall(head.encode())
    return connection


@pytest.mark.parametrize(
    "start",
    [
        b"GET /",
        b"GET / HTTP/1.1\r\nx: ",
        b"PUT / HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n0\r\nx: ",
    ],
    ids=["path", "header", "trailer"],
)
def test_a_head_that_never_ends_is_cut_off(stage, start):
    with begin_request(stage, "cloud", "GET /healthz", "accept: */*") as connection:
        assert connection.recv(1 << 16).startswith(b"HTTP/1.1 200")
        pieces = [start, *[b"x" * (1 << 20)] * 64]
        with pytest.raises((ConnectionError, ssl.SSLError)):
            [*map(connection.sendall, pieces)]


@pytest.mark.parametrize(
    ("parties", "words"),
    [
        ('["a", "private name"]', "pattern"),
        ("[]", "at least 1"),
        ('["a", "b"', "JSON"),
        ("[" * 20_000 + "]" * 20_000, "nested"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json_is_refused_without_being_quoted(stage, parties, words):
    body = json.dumps(stage.terms(parties="PARTIES")).replace('"PARTIES"', parties)
    reply = stage.call("alice", "cloud", OPEN, JSON, content=body)
    assert_problem(reply, 422, words)
    assert "private" not in reply.text


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ([1, 2, 3.456, np.nan], "NaN"),
        ([1, 2, 3.456, -np.inf], "infinity"),
        ([1, 2, 3.456], "4 features"),
    ],
)
def test_bad_rows_are_refused_without_being_quoted(stage, row, words):
    reply = stage.ask("a", QUERY, stage.block(rows=[row]))
    assert_problem(reply, 422, words)
    assert "3.456" not in reply.text


def test_huge_finite_values_get_a_label(stage):
    with stage.client() as client:
        prediction = client.predict([[1e308, -1e308, 0, 0]], strict=False)
    assert prediction.labels[0] in stage.settings.classes
    assert (prediction.parties, prediction.missing) == (["a", "b", "c"], {})


def test_brackets_inside_strings_are_not_nesting():
    Outline().feed(json.dumps({'\\"' + "[" * 20: [["{" * 20]]}).encode())
    with pytest.raises(InputError):
        Outline().feed(b'["]]]]]\\\\", ' + b"[" * 8)


DOCUMENTS = st.recursive(
    st.text('[]{},"\\ é') | st.integers(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text('[,"\\'), inner),
    max_leaves=7,
)


def commas_in(value):
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else []
    return max(len(items) - 1, 0) + sum(map(commas_in, items))


@given(DOCUMENTS, st.integers(1, 9))
def test_an_outline_is_the_same_wherever_the_pieces_are_cut(value, size):
    document, outline = json.dumps(value).encode(), Outline()
    pieces = [outline.feed(document[i : i + size]) for i in range(0, len(document), size)]
    for found, whole in zip(zip(*pieces, strict=True), Outline().feed(document), strict=True):
        assert np.concatenate(found).tolist() == whole.tolist()
    assert np.count_nonzero(Outline().feed(document)[1] == ord(",")) == commas_in(value)


@pytest.mark.tournament
def test_too_many_rows(stage):
    assert_problem(stage.try_open(rows=257), 413, "256 rows")
    assert_problem(stage.ask("a", QUERY, stage.block(rows=[[1, 2, 3, 4]] * 257)), 413, "256 rows")


@pytest.mark.parametrize(
    ("service", "line", "size"),
    [("a", f"POST /v1/queries/{QUERY}/block", 32_000_000), ("cloud", OPEN, 70_000)],
)
def test_a_flood_of_values_is_refused_before_it_has_arrived(stage, service, line, size):
    with begin_request(stage, service, line, f"content-length: {size}") as connection:
        assert b" 413 " in connection.recv(100)


def test_a_large_body_is_refused_before_it_has_arrived(stage):
    request = f"PUT /v1/queries/{'0' * 32}"
    with begin_request(stage, "cloud", request, "content-length: 9999999999") as connection:
        assert b" 413 " in connection.recv(100)
    with begin_request(stage, "cloud", request, "transfer-encoding: chunked") as connection:
        connection.sendall((b"10000\r\n" + bytes(0x10000) + b"\r\n") * 2)  # and no last chunk
        assert b" 413 " in connection.recv(100)


@pytest.mark.tournament
def test_the_clouds_configured_limits(stage, subtests):
    flags = ("--workers=1", "--max-open-queries=2", "--max-queued-votes=30", "--max-keys=1")
    flags += ("--rate=40", "--read-seconds=1", "--result-seconds=1", "--metrics-token=scrape")
    stage.clear_cloud()
    stage.start("cloud", flags=flags)

    with subtests.test("open queries"):
        first, second = stage.open(), stage.open()
        assert_problem(stage.try_open(), 429, "2 queries open")

    with subtests.test("a full queue pushes back"):
        assert_problem(stage.try_open("bob", rows=11), 413, "limit of 30")
        assert_problem(stage.try_open("bob", rows=9), 429, "queue is full")
        stage.call("alice", "cloud", f"DELETE /v1/queries/{first}")
        assert stage.try_open("bob", rows=9).is_success

    with subtests.test("results expire"):
        for party in "abc":
            stage.vote(party, second, stage.ballot())
        assert stage.winners(second) == [1]
        eventually(lambda: stage.status(second).get("status") == 404)

    with subtests.test("a body that stops"):
        request = f"PUT /v1/queries/{secrets.token_hex(16)}"
        with begin_request(stage, "cloud", request, "content-length: 100") as connection:
            connection.sendall(b'{"rows"')
            assert b" 422 " in connection.recv(100)

    with subtests.test("the key store is bounded"), stage.client() as client:
        client.keyring.replace()
        assert client.predict(stage.rows[:1]).labels == ["setosa"]
        heads = [path.read_bytes()[:60] for path in (stage.folder / "cloud/state/keys").iterdir()]
        assert sum(b"memfhe-evaluation-key" in head for head in heads) == 2  # hers and bob's

    with subtests.test("the metrics token opens nothing else"):
        scrape = {"authorization": "Bearer scrape"}
        assert stage.call("bob", "cloud", "GET /metrics", scrape).is_success
        assert stage.call("bob", "cloud", "GET /v1/status", scrape).status_code == 401

    with subtests.test("one user's rate is not another's"):
        url, headers = f"{stage.address('cloud')}/v1/status", stage.headers("bob", "cloud")
        replies = (stage.http.get(url, headers=headers) for _ in range(2000))
        refused = next(reply for reply in replies if reply.is_error)
        assert_problem(refused, 429, "40 requests a second")
        assert refused.headers["retry-after"] == "1"
        assert stage.call("alice", "cloud", "GET /v1/status").is_success


@pytest.mark.parametrize(
    ("rate", "burst", "pause", "expected"),
    [(200, 400, 1, [400, 200, 400]), (0.2, 100, 10, [100, 2, 100]), (0.25, 0.5, 3, [1, 0, 1])],
)
def test_a_burst_is_earned_back_at_the_rate(monkeypatch, rate, burst, pause, expected):
    allows, allowed = rate_limit(rate, burst), []
    for second in (1, 1 + pause, 86_400):
        monkeypatch.setattr(MonotonicClock, "now", lambda _, second=second: 1000 * second)
        allowed.append(sum(allows() for _ in range(1000)))
    assert allowed == expected


def test_a_busy_party_pushes_back(stage):
    stage.start("a", flags=("--max-open-queries=1",))
    block = stage.block(deadline_seconds=2)
    stage.process("cloud").suspend()  # so that the first vote stays in hand
    try:
        with ThreadPoolExecutor(2) as pool:
            replies = pool.map(lambda _: stage.ask("a", QUERY, block), range(2))
            assert sorted(reply.status_code for reply in replies) == [429, 503]
    finally:
        stage.process("cloud").resume()
