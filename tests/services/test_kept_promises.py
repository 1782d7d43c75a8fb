"""Promises of privacy that take running services to keep."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from memfhe.errors import InputError, QuorumError
from memfhe.methods.linear.hiding import TableHiding
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.protocol.members.policy import Policy
from memfhe.summaries.summary import Summary
from memfhe_services.party.allowance import Allowance
from tests.forks import ForkedService, forked
from tests.harness import PARTIES, Stage


def scored(stage, name):
    return [entry for entry in stage.audit(name) if entry["event"] == "scored"]


@pytest.fixture
def own(tmp_path):
    """A federation to revise, whose organiser reaches no kit."""
    with closing(Stage(tmp_path / "fed")) as stage:
        stage.launch = ForkedService
        (tmp_path / "organiser").mkdir()
        for name in ("federation.json", "authority.key"):
            shutil.copy2(stage.folder / name, tmp_path / "organiser")
        stage.organiser = Organiser(tmp_path / "organiser")
        stage.start("cloud", *PARTIES)
        yield stage


@pytest.mark.parametrize("forked_too", [False, True])
def test_no_row_is_shown_while_a_party_has_a_revision_that_hides(own, forked_too):
    """As after a restore of the cloud's and the user's kits, and perhaps of the organiser's."""
    restored = Organiser(own.organiser.folder)
    own.organiser.revise(
        hiding=TableHiding.of(Summary.of(own.data, class_statistics=True), own.settings)
    )
    own.kit("a").join(own.organiser.federation)
    if forked_too:
        restored.revise()
        own.kit("alice").join(restored.federation)
    words = "a's revision 2 of the federation file hides rows" if forked_too else "began to hide"
    with own.client() as client, pytest.raises(InputError, match=words):
        client.predict(own.rows, circuit="auto")
    assert [scored(own, name) for name in PARTIES] == [[]] * 3
    assert [own.kit(n).federation.hiding is None for n in ("alice", "cloud")] == [forked_too] * 2


@pytest.mark.parametrize("show_rows", [False, True])
def test_no_row_is_shown_to_a_party_that_another_knows_to_have_been_removed(own, show_rows):
    own.organiser.remove("c")
    own.kit("a").join(own.organiser.federation)
    with own.client() as client:
        found = client.predict(own.rows[:2], show_rows=show_rows)
    assert (found.parties, found.incomplete_rows) == (["a", "b"], [])
    assert [entry for entry in own.audit("c") if "/queries/" in str(entry)] == []


def test_a_partys_vote_counts_only_beside_those_that_it_insists_on(own, tmp_path):
    """Party a has agreed to all of three. The cloud and the others have two of four."""
    own.organiser.revise(quorum=3)
    own.kit("a").join(own.organiser.federation)
    own.organiser.add(
        Kit.create(tmp_path / "d", "d", "party", None, outbound=True, kind="shown").request, 2
    )
    for name in ("cloud", "alice", "b", "c"):
        own.kit(name).join(own.organiser.federation)
    with own.client() as client:
        assert client.predict(own.rows[:1], parties=PARTIES).parties == [*PARTIES]
        with pytest.raises(QuorumError, match="a votes only beside 'c', which is not asked"):
            client.predict(own.rows[:1], parties=["a", "b", "d"])
        own.kit("a").join(own.organiser.federation)
        Policy(needs_all=True).save(own.kit("a").policy_file)
        with pytest.raises(QuorumError, match="a party insists on all"):
            client.predict(own.rows[:1])


def test_the_cloud_waits_for_the_very_parties_that_a_voter_needs(stage):
    for voters, state in (("ac", "no-quorum"), ("ab", "closed")):
        query = stage.open()
        for name in voters:
            needed = {"memfhe-needed": "a,b" if name == "a" else ""}
            stage.vote(name, query, stage.ballot(), needed).raise_for_status()
        assert (
            stage.call("alice", "cloud", f"POST /v1/queries/{query}/close").json()["state"] == state
        )


def test_a_copy_of_an_outbound_kit_is_refused_and_named(clinics, tmp_path):
    copy = Kit(shutil.copytree(clinics.folder / "c", tmp_path / "c", ignore=lambda *_: ["state"]))
    try:
        with forked(copy), clinics.client() as client:
            Policy(users=()).save(clinics.kit("c").policy_file)
            assert [[*client.predict(clinics.rows).missing] for _ in range(4)] == [["c"]] * 4
            assert (
                "second service has tried to connect with the kit of c"
                in client.status()[0].problem
            )
    finally:
        clinics.kit("c").policy_file.unlink(missing_ok=True)
        clinics.kill("cloud")  # which would go on telling of it
    log = (copy.state_folder / "audit.jsonl").read_text()
    assert ("another service is connected with c's kit" in log, "scored" in log) == (True, False)


def test_the_counts_of_rows_are_always_written_durably(stage, monkeypatch):
    statements, connect = [], sqlite3.connect

    def traced(*arguments, **options):
        (database := connect(*arguments, **options)).set_trace_callback(statements.append)
        return database

    monkeypatch.setattr(sqlite3, "connect", traced)
    assert Allowance(stage.kit("a")).spend("nobody", 1)
    assert [s for s in statements if "synchronous" in s] == ["PRAGMA synchronous = FULL"]
