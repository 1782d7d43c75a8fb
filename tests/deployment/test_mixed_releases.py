"""Members on release 0.1.0 and on today's code work together: they never upgrade on one day."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from copy import copy

import numpy as np
import pytest

from memfhe.crypto.votes import winning_labels
from memfhe.protocol.members.kit import Kit
from memfhe_party import Party
from memfhe_party.scoring import clear_votes
from tests.deployment.conftest import run
from tests.harness import eventually, iris
from tests.release.checkout import COMMIT, unpack_release
from tests.release.released import FIXTURES

pytestmark = [pytest.mark.deployment, pytest.mark.timeout(900)]

MEMFHE = (sys.executable, "-Pm", "memfhe_cli")
HEADER, *ROWS = (FIXTURES / "iris.csv").read_text().splitlines()
KINDS = ["setosa", "versicolor", "virginica"]


class Federation:
    """Founded and trained by the release. Party a knows setosa, and b the other two kinds."""

    def __init__(self, folder, release):
        self.folder, self.environments = folder, {"released": release, "today": os.environ}
        files = {"all": ROWS, "a": ROWS[:50], "b": ROWS[50:], "few": ROWS[::50], "batch": ROWS[::3]}
        for name, rows in files.items():
            (folder / f"{name}.csv").write_text("\n".join([HEADER, *rows]))
        self.memfhe("released", "init fed --like all.csv --parties a,b")
        for party in "ab":
            self.memfhe("released", f"train {party}.csv --kit fed/{party}")
        self.memfhe("released", "keygen --kit fed/user")

    def memfhe(self, version, command):
        return run(*MEMFHE, *command.split(), cwd=self.folder, env=self.environments[version])

    def predict(self, version, file="few.csv"):
        return json.loads(self.memfhe(version, f"predict {file} --kit fed/user --json"))

    def expected(self):
        """The batch's labels by the rule in the clear."""
        kits = [self.folder / "fed" / party for party in "ab"]
        settings, rows = Kit(kits[0]).federation.settings, iris().rows[::3]
        votes = [clear_votes(settings, Party(kit).model, rows) for kit in kits]
        return [KINDS[label] for label in winning_labels(*map(np.array, zip(*votes, strict=True)))]

    @contextmanager
    def serving(self, **versions):
        with ExitStack() as stack:
            logs = [stack.enter_context(self._serve(*pair)) for pair in versions.items()]
            eventually(lambda: all("serving" in log.read_text() for log in logs), 180)
            yield

    @contextmanager
    def _serve(self, name, version):
        role, log = "cloud" if name == "cloud" else "party", self.folder / f"{name}.log"
        command = [*MEMFHE, "serve", role, "--kit", self.folder / "fed" / name]
        with (
            log.open("w") as file,
            subprocess.Popen(command, env=self.environments[version], stderr=file) as process,
        ):
            try:
                yield log
            finally:
                process.terminate()
                print(log.read_text())


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    environment = unpack_release(folder) or pytest.skip(f"the history lacks commit {COMMIT}")
    where = "import memfhe_services; print(memfhe_services.__file__)"
    assert run(sys.executable, "-Pc", where, env=environment).startswith(str(folder))
    return environment


@pytest.fixture(scope="module")
def founded(release, tmp_path_factory):
    return Federation(tmp_path_factory.mktemp("founded"), release)


@pytest.fixture
def federation(founded, tmp_path):
    """A copy, since a cloud that has upgraded its database cannot go back."""
    federation = copy(founded)
    federation.folder = shutil.copytree(founded.folder, tmp_path / "copy")
    return federation


def test_released_members_outlive_the_clouds_upgrade(federation):
    with federation.serving(a="released", b="today"):
        with federation.serving(cloud="released"):
            assert federation.predict("released")["labels"] == KINDS
        with federation.serving(cloud="today"):
            found = federation.predict("released")
            assert (found["labels"], found["parties"]) == (KINDS, ["a", "b"])
            assert json.loads(federation.memfhe("released", "status --kit fed/user --json"))["ok"]
        for file in federation.folder.glob("fed/cloud/state/cloud.db*"):  # the way back
            file.unlink()
        with federation.serving(cloud="released"):
            assert federation.predict("released")["labels"] == KINDS


@pytest.mark.parametrize(
    "versions",
    [
        {"cloud": "today", "a": "released", "b": "today"},
        {"cloud": "released", "a": "today", "b": "today"},
    ],
    ids=["a released party", "the released cloud"],
)
def test_todays_user_is_served_beside(federation, versions):
    with federation.serving(**versions):
        found = federation.predict("today")
        assert (found["labels"], found["parties"]) == (KINDS, ["a", "b"])
        assert json.loads(federation.memfhe("today", "status --kit fed/user --json"))["ok"]

        batch = federation.predict("today", "batch.csv")
        assert batch["circuit"] == "tournament"
        assert any("packed" in note for note in batch["notes"])
        assert (batch["labels"], batch["parties"]) == (federation.expected(), ["a", "b"])

        # Today's code has now used the kit, and the user can still go back.
        assert federation.predict("released")["labels"] == KINDS


def test_a_released_kit_gains_packed_keys_and_keeps_its_own(federation):
    keygen = "keygen --kit fed/user --json"
    before = json.loads(federation.memfhe("released", keygen))
    with federation.serving(cloud="today", a="today", b="today"):
        batch = federation.predict("today", "batch.csv")
        assert (batch["circuit"], batch["labels"]) == ("packed", federation.expected())
        assert json.loads(federation.memfhe("today", keygen))["key_id"] == before["key_id"]
        assert federation.predict("released")["labels"] == KINDS
