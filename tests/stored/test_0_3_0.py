"""Whatever version 0.3.0 newly stored opens whole, and gives the risks that it gave then."""

import asyncio
import json
from contextlib import closing
from pathlib import Path
from unittest import mock

import httpx
import numpy as np
import pytest

from memfhe.agreement.rows import read_rows
from memfhe.errors import ConflictError, ForbiddenError, MemfheError
from memfhe.methods.autoencoders.stored import StoredModel
from memfhe.methods.hiding import clear_sums
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.policy import Policy
from memfhe.protocol.members.signing import check_signature
from memfhe_party.remembering import Reading
from memfhe_services.cloud.store.database import Database
from memfhe_services.cloud.store.keys import Keys
from memfhe_services.cloud.store.queries import Queries
from memfhe_services.gateway.jobs import Jobs
from memfhe_services.gateway.messages import PredictReply
from memfhe_services.party.allowance import Allowance
from memfhe_services.scaffold.config import CloudConfig
from memfhe_user import Client
from tests.stored.files import FINISHED, FIXTURES, OPEN, assert_saved_in_the_present_format
from tests.stored.write_0_3_0 import FAVOUR, ROWS

pytestmark = pytest.mark.usefixtures("stored")

VERSION = "0.3.0"
ANSWERS = json.loads((FIXTURES / VERSION / "answers.json").read_text())


def assert_stored_risks(rows, tolerance):
    assert rows == [pytest.approx(row, abs=tolerance) for row in ANSWERS["probabilities"]]


@pytest.mark.parametrize("kit", ["a", "risk/b", "risk/cloud", "risk/alice"])
def test_each_kit_opens_with_the_same_digests_and_descriptions(kit):
    check_signature(found := Kit(kit).federation)
    digests = [found.fingerprint, found.settings.digest, found.hiding.population.digest]
    assert (digests, found.release) == (ANSWERS["digests"], "scores")
    assert found.settings.glossary.title("fever") == "'fever' (Temperature, in °C)"
    assert found.settings.glossary.classes["flu"] == "influenza"


@pytest.mark.parametrize(
    ("kind", "file"),
    [(Policy, "a/policy.json"), (Reading, "a/reading.json")],
)
def test_a_document_keeps_its_values_in_the_present_format(kind, file):
    assert_saved_in_the_present_format(kind, Path(file))


def test_the_stored_weights_give_the_risks_that_the_version_decrypted():
    """The last places of a sum were noise, and another processor may round a feature otherwise."""
    federation = Kit("risk/alice").federation
    settings, hiding = federation.settings, federation.hiding
    models = [StoredModel.read(Kit(kit).model_file) for kit in ("a", "risk/b")]
    weights = sum(federation.method.vote(model, "a").weights for model in models)
    sums = clear_sums(hiding.features(settings, read_rows(settings, ROWS)[0]), weights)
    assert_stored_risks(settings.outcome.by_name(hiding.estimates(sums, [0, 1]), [0, 1]), 1e-3)


def test_training_again_under_the_remembered_options_gives_the_same_weights(memfhe):
    before = StoredModel.read(Kit("a").model_file).weights
    memfhe("train", "a.csv", "--kit", "a")
    after = StoredModel.read(Kit("a").model_file).weights
    assert "--rescale 'fever:(x-32)/1.8'" in memfhe.stderr
    assert np.abs(before.values).max() > 20
    np.testing.assert_allclose(after.values, before.values, atol=1)


def test_a_request_with_a_summary_founds_the_same_federation(memfhe):
    members = "--member a/a.request.json --parties b --like b.csv"
    memfhe(*f"init again {members} --missing fill --kind hidden --release scores".split())
    old, new = (Kit(f"{folder}/b").federation for folder in ("risk", "again"))
    assert new.settings.scaling.offset == pytest.approx(old.settings.scaling.offset)
    assert new.hiding.population.counts == old.hiding.population.counts == (60, 60)
    assert new.hiding.probe == pytest.approx(old.hiding.probe, abs=1e-4)


def test_a_policy_still_refuses_shown_rows():
    with pytest.raises(ForbiddenError, match="refuses shown rows"):
        Allowance(Kit("a")).spend("alice", 1, kinds=["shown-rows"])
    assert Allowance(Kit("a")).spend("alice", 1000, kinds=["hidden-rows", "scores"])


def test_a_journal_keeps_its_finished_rows_with_their_risks():
    refusing = httpx.MockTransport(lambda _: httpx.Response(400, stream=httpx.ByteStream(b"")))
    with Client("risk/alice", transport=refusing) as client, pytest.raises(MemfheError) as error:
        client.predict(ROWS, favour=FAVOUR, journal="journal")
    assert error.value.partial.labels == [*ANSWERS["labels"][:2], "", ""]
    assert error.value.partial.probabilities == [*ANSWERS["probabilities"][:2], {}, {}]
    assert error.value.partial.sums == [*ANSWERS["sums"][:2], {}, {}]


def test_a_finished_job_keeps_its_risks_and_a_running_one_its_choices():
    done = ANSWERS["job"]

    async def work(app, submission, progress, journal):
        assert submission.choices.given() == {"favour": FAVOUR, "hide_rows": True}
        assert journal.read_bytes() == Path("journal").read_bytes()
        return PredictReply(**done["result"])

    async def restart():
        jobs = Jobs(Path("risk/alice/state/jobs"), work, lambda: asyncio.sleep(0), 60, mock.Mock())
        async with jobs.running():
            assert jobs.status("app", OPEN).rows_done == 2
            while jobs.status("app", OPEN).state == "running":
                await asyncio.sleep(0.01)
            return [jobs.status("app", job) for job in (done["id"], OPEN)]

    for status in asyncio.run(restart()):
        assert status.state == "done"
        assert status.result.model_dump(include={*done["result"]}) == done["result"]
        assert_stored_risks(status.result.probabilities, 1e-5)


def test_the_clouds_third_schema_keeps_masks_digits_and_used_ids():
    with closing(Database(Path("cloud-state"))) as database:
        queries = Queries(database, Keys(database, 2), CloudConfig())
        ended, done = queries.get(OPEN), queries.get(FINISHED)
        assert (ended.state, ended.result, ended.masks) == ("failed", None, None)

        assert (done.state, done.result, done.masks) == ("done", b"in place of a result", None)
        assert queries.add_digits(FINISHED, [b"in place of digits"]) == done  # known as a retry
        with pytest.raises(ConflictError, match="compares once"):
            queries.add_digits(FINISHED, [b"other digits"])
        queries.delete(FINISHED)
        with pytest.raises(ConflictError, match="has had this id"):
            queries.open(FINISHED, "alice", done.terms, done.shape)
