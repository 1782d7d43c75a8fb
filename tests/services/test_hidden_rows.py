"""Hidden rows through real services: what leaves the user, and what a batch survives."""

import base64
import secrets
import shutil
import ssl
import struct
import time
from contextlib import closing
from urllib.parse import urlsplit

import httpx
import numpy as np
import pytest

from memfhe.agreement.rows import read_rows
from memfhe.crypto.votes import Shape
from memfhe.errors import InputError, MemfheError, QuorumError
from memfhe.founding.folder import free_ports
from memfhe.methods.linear.hiding import TableHiding
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.protocol.members.policy import Policy
from memfhe.protocol.messages.bodies import OpenQuery
from memfhe.settings.rows import scale_rows
from memfhe.summaries.summary import Summary
from memfhe_party import Party
from memfhe_services.cloud.store.database import Database
from memfhe_services.cloud.store.keys import Keys
from memfhe_services.cloud.store.queries import Queries
from memfhe_services.gateway.job_store import JobRecord
from memfhe_services.scaffold.config import CloudConfig
from memfhe_user import Client
from memfhe_user.options import QueryOptions
from memfhe_user.pace import Pace
from memfhe_user.query_setup import QuerySetup
from memfhe_user.questions import Hidden
from tests.harness import PARTIES, assert_problem, eventually
from tests.links import Altered, slow_link

LABELS = {"release": "labels"}


class Recorder(httpx.AsyncHTTPTransport):
    def __init__(self, stage):
        authority = stage.organiser.federation.authority
        super().__init__(verify=ssl.create_default_context(cadata=authority))
        self.sent = []

    async def handle_async_request(self, request):
        if not request.url.path.startswith("/v1/keys"):
            self.sent.append(f"{request.url} {request.headers}".encode() + await request.aread())
        return await super().handle_async_request(request)


def question(clinics, release="labels"):
    setup = QuerySetup.of(QueryOptions(release=release), clinics.organiser.federation)
    return Hidden(setup, clinics.key(), read_rows(clinics.settings, clinics.rows)[0], 60)


def opened(clinics, asked, query=None, **changes):
    clinics.upload_key(circuit="packed")
    terms = clinics.terms(circuit="summed", rows=3, request=asked.digest, **changes)
    return clinics.call(
        "alice", "cloud", f"PUT /v1/queries/{query or secrets.token_hex(16)}", json=terms
    )


def ask(clinics, party, query, asked):
    return clinics.call("alice", party, f"POST /v1/queries/{query}/hidden", content=asked.body)


def test_no_value_of_a_row_leaves_the_user_or_reaches_a_log(clinics):
    rows, recorder = clinics.cohort(40), Recorder(clinics)
    rows[:, 0] = 61.7283945
    scaled = scale_rows(clinics.settings, read_rows(clinics.settings, rows)[0])[0, 0]
    forms = [struct.pack("<d", value) for value in (rows[0, 0], scaled)] + [b"61.72839"]
    with clinics.client(transport=recorder) as client:
        found = client.predict(rows, **LABELS)
        hidden, recorder.sent = b"".join(recorder.sent), []
        shown = client.predict(rows, parties=["a", "b"], show_rows=True, circuit="packed")
    assert (found.labels, found.parties) == (clinics.expected_hidden(rows), list(PARTIES))
    assert (found.hidden, found.circuit, found.probabilities) == (True, "summed", None)
    assert (shown.labels, shown.hidden) == (clinics.expected(rows, "ab"), False)
    assert forms[0] in b"".join(recorder.sent)  # so the search would find a row that was shown
    files = [path for name in ("cloud", *PARTIES) for path in (clinics.folder / name).rglob("*")]
    kept = b"".join(path.read_bytes() for path in files if path.is_file() and path.suffix != ".key")
    assert b'"hidden-rows"' in kept
    assert [form for form in forms if form in hidden + kept] == []


def test_the_gateways_log_has_no_value_of_a_row(clinics):
    log = clinics.kit("alice").state_folder / "audit.jsonl"
    before = len(log.read_text())
    for width, status in ((4, 200), (5, 422)):
        rows = [[61.7283945] * width]
        reply = clinics.call("alice", "alice", "POST /v1/predict", json={"rows": rows})
        assert reply.status_code == status
    eventually(lambda: "422" in log.read_text()[before:])
    assert "61.72839" not in log.read_text()


def test_the_cloud_compares_once_also_across_restarts(clinics):
    query = opened(clinics, asked := question(clinics)).json()["id"]
    path = f"/v1/queries/{query}"
    for party in "ab":
        receipt = ask(clinics, party, query, asked).json()
        assert {name for name in receipt if receipt[name]} == {"query_id", "party", "rows", "model"}
    clinics.call("alice", "cloud", f"POST {path}/close")
    first = clinics.status(query)
    clinics.kill("cloud")
    clinics.start("cloud")
    assert (first["state"], clinics.status(query)["result"]) == ("masked", first["result"])

    digits, other = (asked.digits(base64.b64decode(first["result"])) for _ in range(2))
    assert_problem(
        clinics.call("bob", "cloud", f"PUT {path}/digits", content=digits), 404, "no query"
    )
    clinics.call("alice", "cloud", f"PUT {path}/digits", content=digits).raise_for_status()
    clinics.kill("cloud")
    clinics.start("cloud")
    assert_problem(clinics.call("alice", "cloud", f"PUT {path}/digits", content=other), 409, "once")
    clinics.call("alice", "cloud", f"PUT {path}/digits", content=digits).raise_for_status()
    labels = asked.decrypt(base64.b64decode(clinics.status(query)["result"]), ()).labels
    assert list(map(str, labels)) == clinics.expected_hidden(clinics.rows, "ab")
    assert list((clinics.folder / "cloud/state/votes").iterdir()) == []

    # The parties would take the same request for free, so its id must not serve again.
    clinics.call("alice", "cloud", f"DELETE {path}")
    assert_problem(opened(clinics, asked, query), 409, "has had this id")


def test_different_bytes_to_different_parties_give_no_result(clinics):
    query = opened(clinics, asked := question(clinics)).json()["id"]
    ask(clinics, "a", query, asked).raise_for_status()
    assert_problem(ask(clinics, "b", query, question(clinics)), 409, "other bytes")
    status = clinics.call("alice", "cloud", f"POST /v1/queries/{query}/close").json()
    assert (status["state"], status["result"]) == ("no-quorum", None)


def test_the_cloud_releases_no_scores_from_votes_for_labels(clinics):
    query = opened(clinics, asked := question(clinics), release="scores", key_id=None).json()["id"]
    assert_problem(ask(clinics, "a", query, asked), 422, "the vote was made for")
    clinics.clear_cloud()


def test_a_party_can_refuse_each_kind_and_its_quota_counts_all(clinics, memfhe):
    kit, rows = clinics.folder / "a", clinics.rows
    (kit / "state/allowance.db").unlink(missing_ok=True)
    try:
        with clinics.client("bob") as client:
            assert memfhe("policy", "--kit", kit, "--refuse", "scores", "--json")["refuses"] == [
                "scores"
            ]
            found = client.predict(rows)
            assert (found.missing, found.incomplete_rows) == (
                {"a": "a: its policy refuses scores"},
                [0, 1, 2],
            )
            assert found.labels == clinics.expected_hidden(rows, "bc")
            for kind, shown in (("hidden-rows", False), ("shown-rows", True)):
                memfhe("policy", "--kit", kit, "--reset", "--refuse", kind)
                with pytest.raises(QuorumError, match=f"refuses {kind.replace('-', ' ')}"):
                    client.predict(
                        rows, quorum=3, show_rows=shown, circuit="packed" if shown else "auto"
                    )
            memfhe("policy", "--kit", kit, "--allow", "shown-rows", "--rows-per-day", "bob=7")
            client.predict(rows, parties=["a", "b"], show_rows=True, circuit="packed")
            client.predict(rows, quorum=3)
            with pytest.raises(QuorumError, match="1 are left"):
                client.predict(rows, quorum=3)
    finally:
        Policy().save(clinics.kit("a").policy_file)


def test_a_party_without_weights_is_missed_and_never_shown_the_rows(clinics, monkeypatch):
    kit, recorder = clinics.kit("b"), Recorder(clinics)
    model = kit.model_file.read_bytes()
    try:
        with monkeypatch.context() as patch:
            patch.setattr("memfhe.methods.linear.weights.fit_weights", lambda *_: None)
            Party(kit.path).train(clinics.data.rows, clinics.data.labels)
        with clinics.client(transport=recorder) as client:
            found, health = client.predict(clinics.rows), client.status()[2]
    finally:
        kit.model_file.write_bytes(model)
    assert (found.hidden, found.incomplete_rows, health.ok) == (True, [0, 1, 2], True)
    assert "`memfhe train` again" in found.missing["b"]
    assert "`memfhe train` again" in health.problem
    routes = {sent.split()[0].rpartition(b"/")[2] for sent in recorder.sent}
    assert routes & {b"block", b"hidden"} == {b"hidden"}


def test_a_batch_resumes_but_not_under_another_favour(clinics, small_queries, tmp_path):
    rows, journal = clinics.rows, tmp_path / "journal"

    def stop_at_the_third(request, fields):
        if fields.get("state") == "done":
            done.append(fields["id"])
            if len(done) == 3:
                fields["result"] = "spoilt"

    done = []
    with (
        clinics.client(transport=Altered(clinics, stop_at_the_third)) as client,
        pytest.raises(MemfheError, match="unusable") as failure,
    ):
        client.predict(rows, journal=journal)
    assert [len(row) for row in failure.value.partial.probabilities] == [2, 2, 0]
    with clinics.client() as client:
        resumed = client.predict(rows, journal=journal)
        favoured = client.predict(rows, journal=journal, favour={1: 50})
    assert (resumed.query_ids[:2], resumed.labels) == (done[:2], clinics.expected_hidden(rows))
    sums = np.array([list(row.values()) for row in resumed.sums]) * 2**19
    assert np.abs(sums - clinics.sums(rows)).max() <= 1
    assert (favoured.labels, set(favoured.query_ids) & set(done)) == (["1"] * 3, set())


def test_a_slow_link_gets_smaller_blocks(clinics, monkeypatch):
    rows, port, behind = clinics.cohort(64), urlsplit(clinics.address("b")).port, next(free_ports())
    monkeypatch.setattr(Pace, "rows", lambda pace, _: 64 >> pace._eased)
    clinics.start("b", flags=("--port", str(behind)))
    try:
        with slow_link(port, behind, rate=200_000), clinics.client(deadline=2) as client:
            found = client.predict(rows)
    finally:
        clinics.kill("b")
    assert (found.labels, found.missing) == (clinics.expected_hidden(rows), {})
    assert len(found.query_ids) > 1


def test_the_gateway_hides_rows_in_replies_and_in_jobs(clinics):
    rows = [[None if cell != cell else cell for cell in row] for row in clinics.rows.tolist()]

    def post(parameters="", **fields):
        return clinics.call(
            "alice", "alice", f"POST /v1/predict?{parameters}", json={"rows": rows} | fields
        )

    found = post(favour={"0": 50}, **LABELS).json()
    assert (found["labels"], found["hidden"], found["probabilities"]) == (["0"] * 3, True, None)
    assert_problem(post("circuit=packed"), 422, "add `show_rows=true` if")
    assert_problem(post("favour=1"), 422, "CLASS=AMOUNT")
    assert_problem(post("show_rows=true", show_rows=False), 422, "different values")

    job = f"/v1/jobs/{post('background=true&favour=1=50').json()['id']}"
    result = eventually(lambda: clinics.call("alice", "alice", f"GET {job}").json()["result"])
    lines = clinics.call("alice", "alice", f"GET {job}/csv").text.splitlines()
    assert (result["labels"], result["hidden"]) == (["1"] * 3, True)
    assert lines[0] == "risk,risk_of,threshold,label,probability_0,probability_1"
    assert lines[1].endswith(",1,{:.4f},{:.4f}".format(*result["probabilities"][0].values()))
    clinics.kill("alice")
    clinics.start("alice")
    assert clinics.call("alice", "alice", f"GET {job}").json()["result"] == result
    stored = clinics.kit("alice").state_folder / job.removeprefix("/v1/") / "job.json"
    assert JobRecord.load(stored).choices.favour == {"1": 50}
    described = clinics.call("alice", "alice", "GET /v1/federation").json()
    assert (described["hides_rows"], described["release"]) == (True, "scores")


def test_a_revision_that_comes_as_a_query_opens_keeps_its_rows_from_the_parties(stage, tmp_path):
    stage.upload_key(circuit="packed")
    for name in ("federation.json", "authority.key"):  # a copy, as hiding cannot be undone
        shutil.copy(stage.folder / name, tmp_path)
    kit, paths = Kit(shutil.copytree(stage.folder / "alice", tmp_path / "copy")), []
    hiding = TableHiding.of(Summary.of(stage.data, class_statistics=True), stage.settings)
    (organiser := Organiser(tmp_path)).revise(hiding=hiding)

    def revise_once_open(request, fields):
        paths.append(request.url.path.rpartition("/")[2])
        if fields.get("state") == "open":
            kit.join(organiser.federation)

    with (
        Client(kit.path, transport=Altered(stage, revise_once_open)) as client,
        pytest.raises(InputError, match="began to hide rows"),
    ):
        client.predict(stage.cohort(300))
    assert "close" in paths
    assert "block" not in paths


def test_a_query_whose_digits_never_come_ends_and_drops_its_masks(tmp_path, monkeypatch):
    with closing(Database(tmp_path)) as database:
        (keys := Keys(database, 2)).add("alice", "0" * 64, "packed", b"")
        queries, digests = Queries(database, keys, CloudConfig()), ("key_id", "settings", "request")
        terms = {"rows": 1, "parties": ["a"], "quorum": 1, "deadline_seconds": 9}
        terms |= {"release": "labels", "width": 1024}
        terms = OpenQuery(**terms, **dict.fromkeys(digests, "0" * 64), circuit="summed")
        queries.open(query := "1" * 32, "alice", terms, Shape(16, 2))
        queries.add_vote(query, "a", [b"a vote"], "3", 1)
        queries.mask(query, b"the reply", b"the masks", digits_bytes=0)
        assert queries.abandon() == []
        later = time.time() + 901
        monkeypatch.setattr(time, "time", lambda: later)
        (ended,) = queries.abandon()
        queries.tidy()
        assert (ended.state, ended.result, ended.masks) == ("failed", None, None)
        assert not any(b"the masks" in path.read_bytes() for path in tmp_path.glob("cloud.db*"))
