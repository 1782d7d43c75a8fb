"""Whatever version 0.2.0 newly stored opens whole, and gives the answers that it gave then."""

import asyncio
import json
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from unittest import mock

import httpx
import numpy as np
import pytest

from memfhe.agreement.rows import read_rows
from memfhe.errors import ForbiddenError, MemfheError, UnknownKeyError
from memfhe.protocol.members.federation import JoinRequest
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.policy import Policy
from memfhe.protocol.members.signing import check_signature, is_signed
from memfhe.protocol.transport.sealing import Unsealed, seal
from memfhe.protocol.transport.ways import Call
from memfhe.summaries.summary import Summary
from memfhe_party import Party
from memfhe_services.cloud.store.database import Database
from memfhe_services.cloud.store.keys import Keys
from memfhe_services.cloud.store.queries import Queries
from memfhe_services.gateway.jobs import Jobs
from memfhe_services.gateway.messages import PredictReply
from memfhe_services.gateway.tokens import Tokens
from memfhe_services.party import allowance
from memfhe_user import Client, Keyring
from tests.harness import clear_votes
from tests.stored.files import (
    FINISHED,
    FIXTURES,
    OPEN,
    YEAR_2200,
    assert_saved_in_the_present_format,
)

pytestmark = pytest.mark.usefixtures("stored")

VERSION = "0.2.0"
ANSWERS = json.loads((FIXTURES / VERSION / "answers.json").read_text())


@pytest.mark.parametrize("name", ["cloud", "a", "b", "alice"])
def test_each_kit_opens_with_the_same_digests_and_a_good_signature(name):
    found = Kit(f"ward/{name}").federation
    assert [found.id, found.fingerprint, found.settings.digest] == ANSWERS["digests"]
    check_signature(found)
    assert (is_signed(found), Kit(f"ward/{name}").is_listed_in(found)) == (True, True)
    settings = found.settings
    assert settings.categories == {"cough": ("dry", "wet", "barking")}
    assert (settings.mapping, settings.unsure, settings.fills) == ("affine", "unsure", True)


@pytest.mark.parametrize(
    ("kind", "file"),
    [
        (JoinRequest, "ward/b/request.json"),
        (Summary, "summary.json"),
        (Policy, "ward/a/policy.json"),
    ],
)
def test_a_document_keeps_its_values_in_the_present_format(kind, file):
    assert_saved_in_the_present_format(kind, Path(file))


def test_the_outbound_party_opens_what_is_sealed_to_it():
    party = Kit("ward/b")
    request, _ = seal(Kit("ward/alice"), party.member, Call("GET /v1/status"))
    assert Unsealed.of(party, request).verify(party.federation, "b") == "alice"


def test_an_offered_revision_still_waits_for_consent(memfhe):
    assert (Kit("waiting").offered.fingerprint, Kit("waiting").federation.quorum) == (
        ANSWERS["offered"],
        2,
    )
    memfhe("join", "waiting/offered.json", "--kit", "waiting", "--fingerprint", ANSWERS["offered"])
    assert (Kit("waiting").offered, Kit("waiting").federation.quorum) == (None, 1)


@pytest.mark.parametrize("party", "ab")
def test_an_affine_model_gives_the_same_votes(party):
    settings, (scores, labels) = Kit("ward/a").federation.settings, ANSWERS["votes"][party]
    model, rows = Party(f"ward/{party}").model, read_rows(settings, ANSWERS["rows"])[0]
    found = clear_votes(settings, model, rows)
    assert (found[0].tolist(), found[1].tolist()) == (pytest.approx(scores, abs=1), labels)
    assert Party(f"ward/{party}").predict(ANSWERS["rows"]) == ["cold", "flu", "flu", "unsure"]


def test_a_policy_keeps_its_rules_and_the_days_count():
    with mock.patch.object(allowance, "datetime") as clock:
        clock.now.return_value = datetime.fromtimestamp(YEAR_2200, UTC)
        with pytest.raises(ForbiddenError, match="10 rows a day .* 4 are left"):
            allowance.Allowance(Kit("ward/a")).spend("alice", 5)
    assert Kit("ward/a").policy == Policy(
        users=["alice"], rows_per_day=100, rows_per_day_for={"alice": 10}
    )


def test_an_apps_token_still_opens_the_gateway():
    assert Tokens(Kit("ward/alice")).identify(ANSWERS["token"]) == "triage"


def test_a_journal_keeps_its_finished_rows():
    refusing = httpx.MockTransport(lambda _: httpx.Response(400, stream=httpx.ByteStream(b"")))
    with Client("ward/alice", transport=refusing) as client, pytest.raises(MemfheError) as error:
        client.predict(ANSWERS["rows"], journal="journal", strict=False)  # one age is 5000
    assert error.value.partial.labels == ["cold", "flu", "", ""]


def test_a_finished_job_keeps_its_result_and_a_running_one_goes_on():
    done, settings = ANSWERS["job"], Kit("ward/alice").federation.settings

    async def work(app, submission, progress, journal):
        np.testing.assert_array_equal(submission.rows, read_rows(settings, ANSWERS["rows"])[0])
        assert (app, submission.settings) == ("triage", settings.digest)
        assert journal.read_bytes() == Path("journal").read_bytes()
        return PredictReply(**done["result"])

    async def restart():
        jobs = Jobs(Path("ward/alice/state/jobs"), work, lambda: asyncio.sleep(0), 60, mock.Mock())
        async with jobs.running():
            assert jobs.status("triage", OPEN).rows_done == 2  # before it asks anyone
            while jobs.status("triage", OPEN).state == "running":
                await asyncio.sleep(0.01)
            return [jobs.status("triage", job).model_dump() for job in (done["id"], OPEN)]

    later = dict.fromkeys(("probabilities", "filled", "model_version", "epsilon"))
    later |= dict.fromkeys(("effects", "usual_values", "risks", "threshold", "classes"))
    later |= dict.fromkeys(("time", "unit", "estimates", "estimate_intervals", "estimate_of"))
    later |= {"withheld": {}, "intervals": None, "risk_intervals": None}
    today = done | {
        "result": done["result"]
        | later
        | {"hidden": False, "adapted": False, "mostly_filled_rows": []}
    }
    assert asyncio.run(restart()) == [today, today | {"id": OPEN}]


def test_the_clouds_second_schema_keeps_keys_and_results():
    key = Keyring("ward/alice").secret_key()
    with closing(Database(Path("cloud-state"))) as database:
        keys = Keys(database, 2)
        queries = Queries(database, keys, mock.Mock())
        keys.require("alice", ANSWERS["key_id"], "tournament")
        assert keys.file("9" * 64).read_text() == "in place of another\n"
        with pytest.raises(UnknownKeyError):
            keys.require("alice", "9" * 64, "tournament")

        done = queries.get(FINISHED)
        assert (done.state, done.voters, done.classes) == ("done", ["a", "b"], {0, 1})
        assert key.decrypt_labels(done.shape, done.result).tolist() == [1]

        assert (queries.get(OPEN).state, queries.unfinished()) == ("failed", [])
        assert list(Path("cloud-state/votes").iterdir()) == []
