"""A time and a number are answered under encryption, by real services."""

from contextlib import closing, contextmanager

import numpy as np
import pytest

from memfhe import ExportedClient, FederatedRegressor
from memfhe.agreement.rows import read_rows
from memfhe.protocol.members.organiser import Organiser
from memfhe_services.gateway.choices import AppOptions
from memfhe_services.gateway.job_store import JobFolder, JobRecord
from memfhe_services.gateway.messages import JobStatus
from memfhe_user.journal import finished_rows
from tests.forks import ForkedService
from tests.harness import Stage, eventually
from tests.outcomes.tables import HORIZON, followed, measured


class Running(Stage):
    launch = ForkedService

    def __init__(self, study):
        self.study, self.folder, self.organiser = study, study.folder, Organiser(study.folder)
        self.prepare()

    def kit(self, name):
        return self.study.kit(name) if name in self.study.sites else super().kit(name)


@contextmanager
def running(study):
    with closing(Running(study)) as stage:
        stage.start("cloud", *study.sites)
        with stage.client("user") as client:
            eventually(lambda: all(member.ok for member in client.status()))
            yield stage, client


def leave_a_job(kit, rows, **choices):
    """Store a job as a gateway does that is then stopped."""
    settings = kit.federation.settings
    status = JobStatus(id="7a" * 16, state="running", rows=len(rows), rows_done=0)
    asked = {"settings": settings.digest, "choices": AppOptions(**choices), "ids": None}
    folder = JobFolder(kit.state_folder / "jobs" / status.id)
    folder.create(
        JobRecord(app="app", status=status, notes=[], **asked), read_rows(settings, rows)[0]
    )
    folder.release()
    return status.id


def test_a_time_is_answered_as_by_its_exported_model(timed):
    model, data = ExportedClient("model.json"), followed(60, 3)
    early = {"at": 90, "threshold": {"dead": 0.2}}
    late, wanted = model.predict(data), model.predict(data, **early)
    with running(timed) as (stage, client):
        found = client.predict(data)
        assert (found.circuit, found.time) == ("summed", HORIZON)
        assert found.risks == pytest.approx(late.risks, abs=1e-4)
        np.testing.assert_allclose(found.risk_intervals, late.risk_intervals, atol=1e-4)

        alone = client.predict(data, release="labels", **early)
        clear = np.abs(np.array(wanted.risks) - 0.2) > 0.005
        assert (alone.risks, alone.time, {*alone.labels}) == (None, 90, {"alive", "dead"})
        assert (np.array(alone.labels) == wanted.labels)[clear].all()

        job = leave_a_job(stage.kit("user"), data, **early)
        stage.start("user")

        def get(path):
            return stage.call("user", "user", f"GET /v1/{path}").json()

        eventually(lambda: get(f"jobs/{job}")["state"] != "running")
        resumed = get(f"jobs/{job}")["result"]
        assert (resumed["time"], resumed["threshold"]) == (90, early["threshold"])
        assert resumed["risks"] == pytest.approx(wanted.risks, abs=1e-4)
        np.testing.assert_allclose(resumed["risk_intervals"], wanted.risk_intervals, atol=1e-4)
        assert get("federation")["follow_up"]["horizon"] == HORIZON


def test_a_number_is_answered_as_by_its_model_and_resumes(numbered, small_queries, tmp_path):
    rows, journal = measured(3, 3).rows, tmp_path / "journal"
    wanted = ExportedClient("model.json").predict(rows, explain=True)

    def interrupt(_):
        if finished_rows(journal):
            raise InterruptedError

    with running(numbered) as (stage, client):
        with pytest.raises(InterruptedError):
            client.predict(rows, explain=True, journal=journal, progress=interrupt)
        assert 0 < (kept := finished_rows(journal)) < len(rows)
        before = journal.read_bytes()
        found = client.predict(rows, explain=True, journal=journal)
        assert journal.read_bytes().startswith(before)
        assert finished_rows(journal) == len(found.query_ids) == len(rows) > kept
        assert (found.estimate_of, found.unit, found.classes) == ("stay", "days", None)
        assert found.estimates == pytest.approx(wanted.estimates, abs=0.01)
        np.testing.assert_allclose(found.estimate_intervals, wanted.estimate_intervals, atol=0.01)
        for own, other in zip(found.effects, wanted.effects, strict=True):
            assert own["stay"] == pytest.approx(other["stay"], abs=0.01)
        estimates = FederatedRegressor(stage.kit("user").path).predict(rows[:1])
        assert estimates == pytest.approx(wanted.estimates[:1], abs=0.01)
