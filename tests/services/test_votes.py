"""Every vote is for the model that the user has, and labels follow the risks whoever votes."""

import asyncio
from contextlib import closing

import numpy as np
import pytest

from memfhe import adapt
from memfhe.errors import InputError, QuorumError
from memfhe.protocol.members.signing import fingerprint_of
from memfhe_user.query import Query
from tests.forks import ForkedService
from tests.harness import PARTIES
from tests.services.unequal import Unequal, patients

ROWS = patients(400, 0)[0]
ROWS[::7, 1] = np.nan  # which the file's means stand for


@pytest.fixture(scope="module")
def _unequal(tmp_path_factory):
    with closing(Unequal(tmp_path_factory.mktemp("unequal"))) as stage:
        stage.launch = ForkedService
        stage.start("cloud", *PARTIES)
        yield stage


@pytest.fixture
def unequal(_unequal):
    _unequal.start(*PARTIES)
    _unequal.count("whole")
    yield _unequal
    _unequal.consent()
    _unequal.kit("alice").adaptation_file.unlink(missing_ok=True)


def risks(found):
    return np.array([row["dead"] for row in found.probabilities])


def dead(found):
    return np.array(found.labels) == "dead"


def assert_of_the_present_model(stage, found, rows=ROWS):
    assert risks(found) == pytest.approx(stage.risks(rows), abs=1e-4)
    assert (found.parties, found.warning) == ([*PARTIES], None)


def test_parties_that_await_consent_vote_with_the_users_sums_on_their_own_terms(unequal):
    before, consented = unequal.risks(ROWS), unequal.organiser.federation.revision
    unequal.consent()
    unequal.run("identity", "--kit", unequal.folder / "bob", "--name=bob", "--role=user")
    bob = unequal.kit("bob")
    request = (bob.request_to_send, "--fingerprint", fingerprint_of(bob.request))
    unequal.run("member", "add", unequal.folder, *request, "--quorum=1")
    unequal.count("sample")
    assert np.abs(unequal.risks(ROWS) - before).max() > 0.001

    with unequal.client() as client:
        assert_of_the_present_model(unequal, client.predict(ROWS))
        with pytest.raises(QuorumError, match="a has agreed to a quorum of 2"):
            client.predict(ROWS[:1], parties=["a"])
    bob.join(unequal.organiser.federation)
    assert unequal.call("bob", "a", "GET /v1/status").status_code in (401, 403)
    assert [unequal.kit(name).federation.revision for name in PARTIES] == [consented] * 3


def test_a_party_that_awaits_consent_to_risks_gives_only_labels_of_the_users_model(unequal):
    unequal.run("revise", "hide-rows", unequal.folder, "--release=labels")
    unequal.consent()
    unequal.count("sample", "--release=scores")
    with unequal.client() as client:
        with pytest.raises(QuorumError, match=r"yet to consent .* has no scores"):
            client.predict(ROWS[:1])
        labels = client.predict(ROWS, release="labels", favour={"dead": 0}).labels  # as it is rare
        unequal.consent()
        assert np.sum(np.array(labels) != client.predict(ROWS).labels) <= 1  # any near tie


def test_parties_refuse_a_user_who_cannot_get_their_revision(unequal):
    user = unequal.kit("alice").path / "federation.json"
    behind = user.read_bytes()
    (unequal.folder / "cloud").rename(unequal.homes / "cloud")  # so the organiser leaves it be
    try:
        unequal.count("sample", "--offline")
    finally:
        (unequal.homes / "cloud").rename(unequal.folder / "cloud")
    user.write_bytes(behind)
    unequal.consent()
    refusal = r"other noisy sums than .* `memfhe publish`"
    with unequal.client() as client, pytest.raises(QuorumError, match=refusal):
        client.predict(ROWS[:1])
    unequal.run("publish", unequal.folder)
    with unequal.client() as client:
        assert_of_the_present_model(unequal, client.predict(ROWS))


def test_a_revision_while_a_query_is_on_its_way_leaves_no_row_of_two_models(
    unequal, small_queries, monkeypatch
):
    opened, real = [], Query._open

    async def open_after_a_revision(self, *arguments):
        if len(opened) == 1:
            await asyncio.to_thread(unequal.count, "sample")
        opened.append(self.id)
        await real(self, *arguments)

    monkeypatch.setattr(Query, "_open", open_after_a_revision)
    with unequal.client() as client:
        assert_of_the_present_model(unequal, client.predict(ROWS[:2]), ROWS[:2])


def test_a_journal_resumes_only_under_the_sums_that_its_rows_had(unequal, small_queries, tmp_path):
    with unequal.client() as client:
        first, again = (client.predict(ROWS[:2], journal=tmp_path / "journal") for _ in range(2))
        unequal.count("sample")
        later = client.predict(ROWS[:2], journal=tmp_path / "journal")
    assert (again.query_ids, again.model_version) == (first.query_ids, first.model_version)
    assert_of_the_present_model(unequal, later, ROWS[:2])
    assert later.model_version != first.model_version
    assert not {*first.query_ids} & {*later.query_ids}


def assert_labels_follow_the_risks(client, least=0.1, **options):
    """Rounded weights may put a row that is all but at the threshold on either side."""
    scored, labelled = (
        client.predict(ROWS, threshold={"dead": least}, release=release, **options)
        for release in ("scores", "labels")
    )
    clear = np.abs(risks(scored) - least) > 0.005
    assert dead(labelled)[clear].tolist() == (risks(scored) >= least)[clear].tolist()
    assert (clear.mean() > 0.85, 0.05 < dead(labelled).mean() < 0.95) == (True, True)
    return labelled


def test_labels_at_a_threshold_are_those_of_the_risks_without_the_largest_party(unequal):
    with unequal.client() as client:
        assert_labels_follow_the_risks(client, parties=["b", "c"])


def test_labels_follow_the_risks_where_the_file_counts_only_a_sample(unequal):
    unequal.count("sample")
    with unequal.client() as client:
        assert not assert_labels_follow_the_risks(client).adapted
        adapt(unequal.folder / "alice", *patients(300, 1))
        assert assert_labels_follow_the_risks(client, 0.3).adapted
        with pytest.raises(InputError, match=r"\d\d\d% of the patients .* `favour` would be wrong"):
            client.predict(ROWS[:1], favour={"dead": 0.5}, parties=["a", "b"], adapt=False)


def test_a_favour_means_the_same_without_the_largest_party(unequal):
    """Added whole to the sums of a third of the patients, it would have every one of them die."""
    favour, some = {"dead": 0.5}, ["b", "c"]
    with unequal.client() as client:
        whole, scored = (client.predict(ROWS, favour=favour, parties=p) for p in (None, some))
        labelled = client.predict(ROWS, favour=favour, parties=some, release="labels")
    assert 0.3 < dead(whole).mean() < 0.7
    assert dead(scored).mean() == pytest.approx(dead(whole).mean(), abs=0.2)
    margins = np.array([row["dead"] + 0.5 - row["alive"] for row in scored.sums])
    assert dead(scored).tolist() == (risks(scored) >= scored.threshold["dead"]).tolist()
    # The threshold is for a row's usual total, from which the weights' rounding moves it a little.
    for found, near in ((scored, 4e-3), (labelled, 1e-4)):
        clear = np.abs(margins) > near
        assert dead(found)[clear].tolist() == (margins > 0)[clear].tolist()


def test_a_query_whose_receipt_is_lost_is_asked_again_for_its_threshold(unequal, monkeypatch):
    lost, real = [], Query._gather_votes

    async def lose_the_first(self, *arguments):
        await real(self, *arguments)
        if self._setup.release == "labels" and not lost:
            del self.receipts["a"]
            lost.append(self.id)

    monkeypatch.setattr(Query, "_gather_votes", lose_the_first)
    with unequal.client() as client:
        labelled = assert_labels_follow_the_risks(client)
    assert len({*lost, *labelled.query_ids}) == 2
