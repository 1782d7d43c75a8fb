"""Contributors' files reach a federation that waits for them, while all its services run."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from memfhe.contributing.ledger import Ledger
from memfhe.errors import UnavailableError
from memfhe.founding.folder import free_ports
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe_user import Client, ExportedClient
from tests.contributing.sites import Contributing
from tests.forks import ForkedService
from tests.harness import Stage, assert_problem, eventually, first_join
from tests.private.cohorts import CODEBOOK, cohort, risks, write
from tests.study.models import exported

WAITS = "answers once contributors have joined it"


class Waiting(Stage, Contributing):
    """The host a has an address, the helper b is outbound, and each has five patients."""

    launch = ForkedService

    def __init__(self, home):
        self.home, self.folder = home, home / "network"
        self.inbox.mkdir()
        (home / "codebook.csv").write_text(CODEBOOK)
        ways = {"a": f"--address=https://127.0.0.1:{next(free_ports())}", "b": "--outbound"}
        for name, way in ways.items():
            who = f"--kit={home / name}", f"--name={name}", "--role=party", way
            rows = write(home / f"{name}.csv", cohort(5, ord(name)))
            self.run("identity", *who, f"--data={rows}", f"--codebook={home}/codebook.csv")
        members = (f"--member={self.kit(name).request_to_send}" for name in ways)
        self.run("init", self.folder, *members, "--users=alice", "--expect-contributors")
        for name in ways:
            self.run("join", *first_join(self.folder), "--kit", home / name)
            self.run("policy", "--kit", home / name, "--allow=export")
        self.organiser = Organiser(self.folder)
        self.prepare()

    def kit(self, name):
        return Kit((self.home if len(name) == 1 else self.folder) / name)


def test_a_federation_answers_by_itself_once_a_pool_has_brought_enough(tmp_path, memfhe):
    with closing(Waiting(tmp_path)) as stage:
        # The idle copies of the user's kit have no gateway to keep them up to date.
        user, new = stage.folder / "alice", cohort(200, 7)
        stage.key()
        idle = [shutil.copytree(user, tmp_path / name) for name in ("asking", "adapting")]
        table, body = write(tmp_path / "new.csv", new), {"rows": new.rows[:1].tolist()}
        stage.start("cloud", "a", "b", "alice")

        def post(query=""):
            return stage.call("alice", "alice", f"POST /v1/predict{query}", json=body)

        def described():
            return stage.call("alice", "alice", "GET /v1/federation").json()

        def status(name, *flags):
            return memfhe("status", "--kit", stage.kit(name).path, *flags)

        eventually(lambda: all(member["ok"] for member in described()["members"]))
        assert WAITS in described()["waiting"]
        assert WAITS in status("alice", "--json")["waiting"]
        assert stage.call("alice", "alice", "GET /readyz").status_code == 200
        with ThreadPoolExecutor() as apps:
            for reply in apps.map(post, ["", "", "", "?background=true"]):
                assert_problem(reply, 409, WAITS)
        model, search = tmp_path / "model.json", ["--sensitivity=ill=0.9", "--release=labels"]
        for command in (
            *(["predict", table], ["evaluate", table], ["evaluate", table, *search]),
            *(["adapt", table], ["export", f"--output={model}"]),
        ):
            refusal = memfhe(*command, f"--kit={user}", status=1)
            assert WAITS in refusal
            assert "--" not in refusal
        with Client(idle[0]) as client:
            with pytest.raises(UnavailableError, match=WAITS):
                client.predict(new)
            assert not any("queries" in line.get("route", "") for line in stage.audit("cloud"))
            assert "too few patients" in post("?strict=false").json()["notes"][-1]

            for seed in range(3):
                stage.contribute(f"site-{seed}", cohort(1500, seed))
            memfhe(*stage.helping())
            (pool,) = memfhe(*stage.hosting(), "--json")["pools"]
            assert f"yet to take in the pool {pool}, of 3 contributions" in status("a")
            assert status("b", "--json")["awaited_pools"] == [pool]
            memfhe("revise", "take-in", stage.folder, *stage.requests())

            live = client.predict(new)
            client.export(model)

        clear = exported(stage.federation, map(stage.kit, "ab"), tmp_path / "clear.json")
        near = [pytest.approx(row, abs=1e-5) for row in live.probabilities]  # a sum's last unit
        for file in (clear, model):
            assert ExportedClient(file).predict(new).probabilities == near
        assert live.warning is None
        assert np.abs([row["ill"] for row in live.probabilities] - risks(new)).mean() < 0.08
        assert post().json()["probabilities"] == near[:1]
        assert (described()["waiting"], described()["contributors"]) == (None, 3)
        assert memfhe("adapt", table, f"--kit={idle[1]}", "--json")["adapted"]

        found = status("a", "--json")
        assert (found["waiting"], found["awaited_pools"]) == (None, [])
        assert found["contributors"][0] == {
            "name": "site-0",
            "fingerprint": Ledger.recall(tmp_path / "site-0").fingerprint,
            "host": "a",
            "helper": "b",
            "pools": [pool],
        }
        assert "3 contributors too, who have that privacy unless" in status("alice")
