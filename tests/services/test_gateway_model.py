"""The gateway answers from an exported model, with a kit or without one, and asks nobody."""

import asyncio
import csv
import os
import shutil
import threading
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import pytest
import yaml

from memfhe import ExportedClient, adapt
from memfhe.agreement.rows import read_rows
from memfhe.errors import InputError
from memfhe.files import write_atomically
from memfhe.protocol.members.kit import Kit
from memfhe.study.exported import ExportedModel
from memfhe_cli.main import main
from memfhe_services.gateway.answerers.exported import ExportedAnswerer
from memfhe_services.gateway.choices import AppOptions
from memfhe_services.gateway.home import OwnFolder
from memfhe_services.gateway.job_store import JobFolder, JobRecord
from memfhe_services.gateway.messages import JobStatus
from memfhe_services.gateway.reading.submission import Submission
from memfhe_services.gateway.tokens import Tokens
from memfhe_user.answers import Answer
from memfhe_user.journal import Journal, finished_rows
from memfhe_user.options import QueryOptions
from memfhe_user.prediction import Prediction
from memfhe_user.query_setup import QuerySetup
from tests.harness import assert_problem, eventually
from tests.private.cohorts import cohort, write
from tests.services.exported import model_gateway
from tests.study.models import Study, exported, run

ROWS = [[81, 170, "yes", "west"], [720, 120, "no", "east"], [50, None, "no", "east"]]


@pytest.fixture
def kit(idle_study, tmp_path):
    return Kit(shutil.copytree(idle_study.folder / "user", tmp_path / "user"))


@pytest.fixture(scope="module")
def foreign(tmp_path_factory):
    """The model of another federation, which has the same codebook."""
    return Study(tmp_path_factory.mktemp("foreign")).export()


@contextmanager
def replaced(path, content):
    before = path.read_bytes()
    write_atomically(path, content)
    try:
        yield
    finally:
        write_atomically(path, before)


def test_the_answers_are_the_models_and_nobody_is_asked(published):
    choices = {"threshold": {"ill": 0.2}, "explain": True}
    reply = published.predict(ROWS, **choices).json()
    expected = ExportedClient(published.model).predict(np.array(ROWS, object), **choices)
    for name in ("risks", "labels", "threshold", "effects", "filled", "model_version", "epsilon"):
        assert reply[name] == getattr(expected, name)
    assert reply["risk_intervals"] == [row and row["ill"] for row in reply["intervals"]]
    assert reply["risk_intervals"][0] == [*expected.risk_intervals[0]]
    assert "'age' is 720" in reply["withheld"]["1"]
    assert (reply["circuit"], reply["query_ids"], reply["bytes"]) == ("none", [], {})
    sockets = psutil.Process(published.pid).net_connections()
    assert {each.laddr.port for each in sockets} == {published.base_url.port}
    assert_problem(published.predict(ROWS, quorum=2), 422, "`quorum` is for a federation")
    refused = published.post("/v1/predict?background=true&show_rows=true", json={"rows": ROWS})
    assert_problem(refused, 422, "a model asks nobody")


def test_an_upload_becomes_a_job_with_a_table(published, tmp_path):
    data = cohort(300)
    file = write(tmp_path / "rows.csv", data).read_bytes()
    reply = published.post("/v1/predict", files={"file": ("rows.csv", file)})
    assert reply.status_code == 202
    job = reply.json()["id"]
    assert published.ended(job)["rows_done"] == 300
    text = published.get(f"/v1/jobs/{job}/csv").content.decode("utf-8-sig")
    table, expected = [*csv.DictReader(text.splitlines())], ExportedClient(published.model)
    assert [line["id"] for line in table] == [*data.ids]
    ends = [[float(line["risk_low"]), float(line["risk_high"])] for line in table]
    np.testing.assert_allclose(ends, expected.predict(data).risk_intervals, atol=1e-3)
    name = ExportedModel.open(published.model).name
    logged = {"event": "answered", "member": "app", "model": name, "rows": 300}
    assert any(logged.items() <= entry.items() for entry in published.audit())


def test_the_description_and_the_examples_name_the_model(published):
    model, described = ExportedModel.open(published.model), published.get("/v1/federation").json()
    about = {"name": model.name, "revision": model.revision, "date": str(model.exported)}
    assert described["exported"] == about | {"parties": ["a", "b", "c"]}
    assert [described[name] for name in ("user", "key", "quorum", "members")] == [*[None] * 3, []]
    document = published.get("/openapi.json").json()
    body = document["paths"]["/v1/predict"]["post"]["requestBody"]["content"]["application/json"]
    reply = published.post("/v1/predict", json=body["example"]).json()
    fields = document["components"]["schemas"]["PredictReply"]["properties"]
    shown = {name: field["examples"][0] for name, field in fields.items() if "examples" in field}
    for name in ("circuit", "parties", "party_seconds", "query_ids", "query_parties", "bytes"):
        assert shown[name] == reply[name]
    for name in ("risks", "risk_intervals"):
        assert np.shape(shown[name]) == np.shape(reply[name])
    assert model.name not in published.get("/openapi.json", headers={"authorization": ""}).text


def test_without_a_kit_it_has_tokens_of_its_own(published, idle_study, capsys):
    def ask(**headers):
        return published.get("/v1/federation", headers=headers)

    assert published.home.stat().st_mode & 0o777 == 0o700
    assert published.get("/readyz").status_code == 200
    assert_problem(ask(authorization=""), 401, "a bearer token is needed")
    of_the_kit = (idle_study.folder / "user/api-token").read_text()
    assert_problem(ask(authorization=f"Bearer {of_the_kit}"), 401, "not the token of an app")
    assert_problem(ask(host="elsewhere.example"), 403, "--allowed-hosts")
    assert_problem(ask(origin="http://elsewhere.example"), 403, "other sites")
    run("token", "add", "triage", "--kit", published.home)
    token = f"Bearer {capsys.readouterr().out.strip()}"
    assert ask(authorization=token).status_code == 200
    run("token", "revoke", "triage", "--kit", published.home)
    assert_problem(ask(authorization=token), 401, "revoked")


def test_a_revoked_first_token_is_not_made_again(tmp_path):
    Tokens(OwnFolder.take(tmp_path / "own")).revoke("app")
    with pytest.raises(InputError, match="has no api-token"):
        Tokens(OwnFolder.take(tmp_path / "own")).check()


def test_another_users_folder_is_not_trusted(tmp_path, monkeypatch):
    OwnFolder.take(tmp_path / "own")
    monkeypatch.setattr(os, "geteuid", lambda: tmp_path.stat().st_uid + 1)
    with pytest.raises(InputError, match="belongs to another user"):
        OwnFolder.take(tmp_path / "own")


def test_a_newer_export_answers_at_once_and_a_wrong_file_stops_all(
    published, idle_study, foreign, tmp_path
):
    before = published.predict(ROWS).json()["risks"]
    newer = exported(idle_study.federation, map(idle_study.kit, "ab"), tmp_path / "newer.json")
    with replaced(published.model, newer.read_bytes()):
        expected = ExportedClient(newer).predict(np.array(ROWS, object)).risks
        assert published.predict(ROWS).json()["risks"] == expected != before
        assert published.get("/v1/federation").json()["exported"]["parties"] == ["a", "b"]
    wrong = {"its JSON breaks": newer.read_bytes()[:-99], "another fed": foreign.read_bytes()}
    for words, content in wrong.items():
        with replaced(published.model, content):
            assert_problem(reply := published.predict(ROWS), 503, words)
            assert str(published.model.parent) not in reply.text
            assert published.get("/readyz").status_code == 503
    assert published.predict(ROWS).json()["risks"] == before


def leave_half_a_live_job(kit, rows):
    """Store a job whose first row the federation has answered, with a risk that no model gives."""
    federation, status = (
        kit.federation,
        JobStatus(id="7a" * 16, state="running", rows=2, rows_done=0),
    )
    coded = read_rows(federation.settings, np.array(rows, object))[0]
    asked = {"settings": federation.settings.digest, "choices": AppOptions(), "ids": None}
    folder = JobFolder(kit.state_folder / "jobs" / status.id)
    folder.create(JobRecord(app="triage", status=status, notes=[], **asked), coded)
    found = Prediction(["ill"], ["a"], {}, [], {}, {}, {}, probabilities=[{"ill": 1, "well": 0}])
    journal = Journal(folder.journal, coded, QuerySetup.of(QueryOptions(), federation))
    journal.read()
    journal.append(Answer(start=0, prediction=found))
    assert finished_rows(folder.journal) == 1
    folder.release()
    return status.id


def test_a_kit_gives_its_tokens_jobs_and_adaptation_but_needs_no_key(published, kit):
    (kit.path / "secret.key").write_text("not a key")
    (kit.path / "secret.key").chmod(0o600)
    rows, token = [ROWS[0], [40, 100, "no", "east"]], Tokens(kit).add("triage")
    job = leave_half_a_live_job(kit, rows)
    with model_gateway(published.model, home=kit.path, MEMFHE_KIT=str(kit.path)) as gateway:
        gateway.headers["authorization"] = f"Bearer {token}"
        assert gateway.get("/readyz").status_code == 200
        assert gateway.get("/v1/federation").json()["user"] == "user"
        result = gateway.ended(job)["result"]
        assert result["risks"] == published.predict(rows).json()["risks"]
        assert "answered anew from the exported model" in result["notes"][0]
        sockets = psutil.Process(gateway.pid).net_connections()
        assert {each.laddr.port for each in sockets} == {gateway.base_url.port}
        assert {e["member"] for e in gateway.audit() if e["event"] == "answered"} == {"triage"}
        adapt(kit.path, (own := cohort(200)).rows, own.labels)
        adapted = ExportedClient(published.model, kit.path).predict(np.array(rows, object))
        assert gateway.predict(rows).json()["risks"] == adapted.risks != result["risks"]


def test_work_leaves_the_loop_free_and_ends_when_it_is_cancelled(published):
    settings, audit = ExportedModel.open(published.model).settings, mock.Mock()
    rows = read_rows(settings, cohort(10).rows)[0].repeat(1000, axis=0)
    submission = Submission(rows, settings.digest, None, [], AppOptions())
    answerer, blocks, go_on = ExportedAnswerer(published.model, None, audit), [], threading.Event()

    def progress(count):
        blocks.append(threading.current_thread())
        assert go_on.wait(30)

    async def cancel_after_one_block():
        task = asyncio.create_task(answerer.work("app", submission, progress, None))
        await asyncio.to_thread(eventually, lambda: blocks)
        assert await answerer.problem() is None
        task.cancel()
        await asyncio.wait([task])
        go_on.set()

    asyncio.run(cancel_after_one_block())
    blocks[0].join(30)
    assert len(blocks) == 1
    assert [call.args[0] for call in audit.mock_calls] == ["model"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "give a --kit, or an exported --model"),
        ("--model=none.json", "there is no file none.json"),
        ("--model=user/federation.json", "is a federation file"),
        ("--model=foreign.json --kit=user", "another federation"),
        ("--model=model.json --kit=user --state=own", "only one of them"),
        ("--model=model.json --state=user", "no gateway has made it"),
        ("--model=model.json --state=model.json/own", "name another folder with --state"),
    ],
)
def test_what_cannot_be_served_is_refused(
    published, kit, foreign, flags, words, monkeypatch, capsys
):
    monkeypatch.chdir(kit.path.parent)
    shutil.copy(published.model, "model.json")
    shutil.copy(foreign, "foreign.json")
    assert main(["serve", "gateway", *flags.split()]) != 0
    assert words in capsys.readouterr().err
    assert [folder.name for folder in Path().glob("*/")] == ["user"]


def test_compose_mounts_the_model_and_passes_no_secret(published, kit, foreign, tmp_path, capsys):
    output = tmp_path / "compose.yml"
    compose = ["compose", f"--kit={kit.path}", f"--output={output}"]
    assert main([*compose, f"--model={foreign}"]) != 0
    assert "of that model's federation" in capsys.readouterr().err
    run(*compose, f"--model={published.model}")
    service = yaml.safe_load(output.read_text())["services"]["gateway"]
    mount = service["volumes"][1]
    assert (mount["source"], mount["read_only"]) == (str(published.model.resolve()), True)
    assert service["command"].endswith(f"--kit /kit --model {mount['target']}")
    assert service["environment"] == ["MEMFHE_AUDIT_LOG=-"]
