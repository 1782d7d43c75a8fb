"""Decrypted answers leave the kit in time, whether or not anything is asked again."""

import asyncio
import os
import time
from unittest import mock

import pytest

from memfhe.protocol.members.kit import Kit
from memfhe_services.gateway import service
from memfhe_services.scaffold.config import GatewayConfig
from tests.harness import eventually

DAY = 86_400


def leave(path, days):
    """Write a file as it would be that many days later."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    path.write_text("answers")
    os.utime(path, (time.time() - days * DAY,) * 2)
    return path


@pytest.fixture
def kit(tmp_path):
    return Kit.create(tmp_path / "kit", "alice", "user", None)


def test_any_use_of_the_kit_deletes_a_journal_after_a_week(kit, memfhe):
    leave(kit.journal_folder / "old.jsonl", 7.1)
    leave(kit.journal_folder / ".torn.jsonl.0a0a0a0a.partial", 7.1)
    kept = {leave(kit.journal_folder / "new.jsonl", 6.9), leave(kit.journal_folder / "notes", 99)}
    memfhe("token", "list", "--kit", kit.path)
    assert {*kit.journal_folder.iterdir()} == kept


def test_a_job_that_no_gateway_takes_up_goes_after_a_week(kit):
    abandoned, going = (kit.state_folder / "jobs" / (digit * 32) for digit in "ab")
    for job, last_answer in ((abandoned, 8), (going, 1)):
        for name, days in {
            "job.json": 9,
            "rows.npy": 9,
            "journal": last_answer,
            ".lock": 0,
        }.items():
            leave(job / name, days)
    Kit(kit.path)
    assert (abandoned.exists(), len([*going.iterdir()])) == (False, 4)


def test_a_result_goes_after_its_hour_although_the_gateway_has_stopped(stage):
    stage.start("alice")
    rows = {"rows": stage.rows[:1].tolist()}
    job = stage.call("alice", "alice", "POST /v1/predict?background=true", json=rows).json()["id"]
    eventually(lambda: stage.call("alice", "alice", f"GET /v1/jobs/{job}").json()["result"])
    stage.kill("alice")
    for seconds, is_kept in ((3500, True), (3700, False)):
        with mock.patch("time.time", return_value=time.time() + seconds):
            assert (stage.kit("alice").state_folder / "jobs" / job).exists() == is_kept


def test_resuming_an_expired_batch_says_so_and_asks_again(stage, memfhe, tmp_path, caplog):
    (data := tmp_path / "rows.csv").write_text(",".join(stage.data.features) + "\n5.1,3.5,1.4,0.2")
    command = ("predict", data, "--kit", (kit := stage.kit("alice")).path, "--resume")
    before = {*kit.journal_folder.glob("*")}
    with mock.patch("memfhe.files.write_atomically", side_effect=OSError(28, "full")):
        memfhe(*command, "--output", tmp_path / "out.csv", status=1)
    (journal,) = {*kit.journal_folder.iterdir()} - before
    os.utime(journal, (time.time() - 8 * DAY,) * 2)
    caplog.clear()
    assert memfhe(*command).split() == ["label", "setosa"]
    assert "no run of the last 7 days left this file unfinished" in caplog.text


def test_a_running_gateway_deletes_old_journals(stage, monkeypatch):
    monkeypatch.setattr(service, "_EXPIRY_SECONDS", 0.01)
    gateway = service.Gateway(kit := stage.kit("bob"), GatewayConfig(audit_log="-"), mock.Mock())

    async def run():
        (chore,) = gateway.chores
        async with chore():
            await asyncio.sleep(0.05)
            journal = leave(kit.journal_folder / "old.jsonl", 8)
            await asyncio.to_thread(eventually, lambda: not journal.exists(), 5)
        return journal

    assert not asyncio.run(run()).exists()
