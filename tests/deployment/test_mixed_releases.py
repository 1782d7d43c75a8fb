"""Members on the oldest and the newest release work with today's code, as none upgrade on one day.

One federation has a party of each of the three. Its cloud is upgraded from one to the next, and at
each stage users of all three ask it.
"""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

from memfhe.crypto.votes import winning_labels
from memfhe.methods.autoencoders.scoring import clear_votes
from memfhe.protocol.members.kit import Kit
from memfhe_party import Party
from tests.deployment.conftest import run
from tests.harness import eventually, iris
from tests.release.checkout import LATEST, OLDEST, unpack_release
from tests.release.released import FIXTURES

pytestmark = [pytest.mark.deployment, pytest.mark.timeout(900)]

MEMFHE = (sys.executable, "-Pm", "memfhe_cli")
HEADER, *ROWS = (FIXTURES / OLDEST / "iris.csv").read_text().splitlines()
KINDS = ["setosa", "versicolor", "virginica"]
VERSIONS = [OLDEST, LATEST, "today"]
PARTIES = dict(zip("abc", VERSIONS, strict=True))
OLD_PARTY, *PACKED_PARTIES = PARTIES  # the first release has the tournament alone


class Federation:
    """Founded by the first release. Each party trains on its own share, with its own version."""

    def __init__(self, folder, environments):
        self.folder, self.environments = folder, environments
        files = dict(zip(PARTIES, np.array_split(ROWS, len(PARTIES)), strict=True))
        for name, rows in (files | {"all": ROWS, "few": ROWS[::50], "batch": ROWS[::3]}).items():
            (folder / f"{name}.csv").write_text("\n".join([HEADER, *rows]))
        self.memfhe(OLDEST, f"init fed --like all.csv --parties {','.join(PARTIES)} --quorum 2")
        for party, version in PARTIES.items():
            self.memfhe(version, f"train {party}.csv --kit fed/{party}")
        self.key_id = self.as_user(OLDEST, "keygen")["key_id"]

    def memfhe(self, version, command):
        return run(*MEMFHE, *command.split(), cwd=self.folder, env=self.environments[version])

    def as_user(self, version, command):
        return json.loads(self.memfhe(version, f"{command} --kit fed/user --json"))

    def assert_serves(self, user):
        found = self.as_user(user, "predict few.csv")
        assert (found["labels"], found["parties"]) == (KINDS, list(PARTIES)), user

    def assert_batch(self, user, parties, circuit):
        found = self.as_user(user, f"predict batch.csv --parties {','.join(parties)}")
        kits = [self.folder / "fed" / party for party in parties]
        settings, rows = Kit(kits[0]).federation.settings, iris().rows[::3]
        votes = [clear_votes(settings, Party(kit).model, rows) for kit in kits]
        winners = winning_labels(*map(np.array, zip(*votes, strict=True)))
        assert found["labels"] == [KINDS[label] for label in winners]
        assert (found["circuit"], found["parties"]) == (circuit, parties)
        assert any("packed" in note for note in found["notes"]) == (circuit == "tournament")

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
def federation(tmp_path_factory):
    environments = {"today": os.environ}
    for version in (OLDEST, LATEST):
        folder = tmp_path_factory.mktemp("release")
        found = unpack_release(version, folder) or pytest.skip(f"the history lacks {version}")
        where = "import memfhe_services; print(memfhe_services.__file__)"
        assert run(sys.executable, "-Pc", where, env=found).startswith(str(folder))
        environments[version] = found
    federation = Federation(tmp_path_factory.mktemp("founded"), environments)
    with federation.serving(**PARTIES):
        yield federation


@pytest.mark.parametrize("cloud", VERSIONS)
def test_every_user_is_served_after_each_upgrade_of_the_cloud(federation, cloud):
    with federation.serving(cloud=cloud):
        for user in reversed(VERSIONS):  # once later code has used the kit, it can still go back
            federation.assert_serves(user)
        for user in {cloud, "today"} if cloud != "today" else VERSIONS:
            assert federation.as_user(user, "status")["ok"]
        if cloud == OLDEST:
            federation.assert_batch("today", PACKED_PARTIES, "tournament")
            return
        # The cloud's own version makes the packed keys, and another one then opens them.
        (federation.folder / "fed/user/second-secret.key").unlink(missing_ok=True)
        for user in (cloud, LATEST if cloud == "today" else "today"):
            federation.assert_batch(user, PACKED_PARTIES, "packed")
        if cloud == "today":
            federation.assert_batch("today", [OLD_PARTY, PACKED_PARTIES[-1]], "tournament")
    assert federation.as_user("today", "keygen")["key_id"] == federation.key_id


def test_a_cloud_can_go_back_without_its_database(federation):
    for file in federation.folder.glob("fed/cloud/state/cloud.db*"):
        file.unlink()
    with federation.serving(cloud=OLDEST):
        federation.assert_serves(OLDEST)


def test_a_party_too_old_to_hide_rows_is_missed_and_never_shown_them(federation):
    """The latest release revises, since it cannot read the class statistics of today's code."""
    old = federation.folder / "fed" / OLD_PARTY
    held = (old / "federation.json").read_bytes()
    federation.memfhe(LATEST, "revise hide-rows fed --like all.csv --release scores --offline")
    (old / "federation.json").write_bytes(held)  # as if that kit were at home
    for party in PACKED_PARTIES:
        federation.memfhe(PARTIES[party], f"train all.csv --kit fed/{party}")
    answers = []
    for cloud, user in ((LATEST, "today"), ("today", LATEST), ("today", "today")):
        with federation.serving(cloud=cloud):
            for release in ("labels", "scores"):
                answers.append(federation.as_user(user, f"predict few.csv --release {release}"))
    log = (old / "state/audit.jsonl").read_text()
    for found in answers:
        assert (found["labels"], found["hidden"], found["parties"]) == (KINDS, True, PACKED_PARTIES)
        assert (found["incomplete_rows"], "too old" in found["notes"][0]) == ([0, 1, 2], True)
        assert not any(query in log for query in found["query_ids"])
    first, *others = (found["probabilities"] for found in answers[1::2])
    assert others == [[pytest.approx(row, abs=1e-3) for row in first]] * 2
