"""Whatever version 0.4.0 newly stored opens whole, and gives the answers that it gave then."""

import asyncio
import json
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from unittest import mock

import httpx
import numpy as np
import pytest

from memfhe import ExportedClient, Party
from memfhe.agreement.rows import read_rows
from memfhe.errors import InputError, MemfheError
from memfhe.methods.hiding import clear_sums
from memfhe.protocol.members.consents import read_consents
from memfhe.protocol.members.federation import Federation, JoinRequest
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.signing import check_signature, fingerprint_of
from memfhe.summaries.summary import Summary
from memfhe_party.remembering import missing_codes
from memfhe_party.voting import Voter
from memfhe_services.cloud.store.database import Database
from memfhe_services.cloud.store.keys import Keys
from memfhe_services.cloud.store.queries import Queries
from memfhe_services.gateway.jobs import Jobs
from memfhe_services.gateway.messages import PredictReply
from memfhe_services.scaffold.config import CloudConfig
from memfhe_user import Client
from memfhe_user.answers import Answer, BatchAnswers
from memfhe_user.chosen_favours import note_changed_models
from memfhe_user.options import QueryOptions
from memfhe_user.prediction import Prediction
from memfhe_user.query_setup import QuerySetup
from tests.stored.files import FINISHED, FIXTURES, OPEN
from tests.stored.write_0_4_0 import CHOICES, PARTIES, ROWS, asked_rows
from tests.study.models import exported

pytestmark = pytest.mark.usefixtures("stored")

VERSION = "0.4.0"
ANSWERS = json.loads((FIXTURES / VERSION / "answers.json").read_text())
TERMS = {  # the kind, the quorum, whether that follows the parties, and the release
    "risks": ("private", 2, True, "scores"),
    "labels": ("private", 2, False, "labels"),
    "scans": ("private", 1, False, "scores"),
    "shapes": ("hidden", 1, False, "scores"),
    "ward": ("hidden", 1, False, "scores"),
    "shown": ("shown", 2, True, "labels"),
}


def terms_of(federation):
    return federation.kind, federation.quorum, federation.needs_all, federation.release


def coded_rows(name):
    kit = Kit(f"{name}/user")
    return read_rows(kit.federation.settings, asked_rows(name), kit.schema(labelled=False))[0]


def sums_of(name, parties=None):
    """Returns what the user would decrypt, from the models that the parties would vote with."""
    federation, kits = Kit(f"{name}/user").federation, map(Kit, parties or PARTIES[name])
    weights = sum(Voter(kit).basis.voting.weights for kit in kits)
    return clear_sums(federation.hiding.features(federation.settings, coded_rows(name)), weights)


def assert_risks(name, chances, then):
    """The last places of a sum were noise, and another processor may round a feature otherwise."""
    found = Kit(f"{name}/user").federation.settings.outcome.by_name(chances, [0, 1])
    assert found == [pytest.approx(row, abs=1e-3) for row in then["probabilities"]]


def assert_stored_answers(name, parties=None):
    federation, sums = Kit(f"{name}/user").federation, sums_of(name, parties)
    labels = [federation.settings.classes[best] for best in sums.argmax(axis=1)]
    assert labels == ANSWERS[name]["labels"]
    if federation.release == "scores":
        assert_risks(name, federation.hiding.estimates(sums, [0, 1]), ANSWERS[name])


def join(memfhe, name, kit):
    file = Path(name, "federation.json")
    memfhe("join", file, "--kit", kit, "--fingerprint", Federation.load(file).fingerprint)


@pytest.mark.parametrize("name", PARTIES)
def test_the_parties_give_the_answers_that_the_version_decrypted(name):
    assert_stored_answers(name)


@pytest.mark.parametrize("name", TERMS)
def test_a_federation_keeps_its_kind_quorum_and_release_in_a_new_revision(name, memfhe):
    check_signature(old := Kit(f"{name}/user").federation)
    assert (old.fingerprint, terms_of(old)) == (ANSWERS[name]["fingerprint"], TERMS[name])
    memfhe("member", "renew", name, "--offline")
    new = Federation.load(Path(name, "federation.json"))
    for kit in map(Kit, [*PARTIES.get(name, ["shown/a"]), f"{name}/user"]):
        kit.receive(new)
        assert (kit.federation.revision, terms_of(kit.federation)) == (
            old.revision + 1,
            TERMS[name],
        )
    assert (new.hiding, new.settings.digest) == (old.hiding, old.settings.digest)


def test_new_summaries_leave_labels_and_a_majority_as_they_were(memfhe):
    memfhe("revise", "hide-rows", "labels", "--like", "private-summary.json", "--offline")
    new, stored = (
        Kit("labels/user").federation,
        json.loads(Path("private-summary.json").read_text()),
    )
    assert (terms_of(new), [*new.hiding.counts]) == (TERMS["labels"], stored["counts"])


def test_a_private_kit_that_had_yet_to_join_does_so_and_spends_nothing(memfhe):
    before, request = Kit("c").memory, Path("c/c.request.json")
    fingerprint = fingerprint_of(JoinRequest.load(request))
    memfhe("member", "add", "risks", request, "--fingerprint", fingerprint, "--offline")
    join(memfhe, "risks", "c")
    memfhe("train", "c.csv", "--kit", "c")
    federation, after = Kit("c").federation, Kit("c").memory
    assert terms_of(federation) == ("private", 3, True, "scores")
    assert (after.costs, after.summary, after.epsilon_spent) == (before.costs, before.summary, 3)
    assert after.draws[0].targets == before.draws[0].targets
    counts = np.sum([Kit(name).memory.draws[0].counts for name in "abc"], axis=0)
    assert federation.hiding.counts == pytest.approx(counts)  # a's and b's are the organiser's
    assert Party("c").predict([ROWS[0], ROWS[2]]) == ["cold", "flu"]


def test_a_party_that_had_joined_and_not_trained_votes_with_the_sums_that_it_had(memfhe):
    memfhe("train", "b.csv", "--kit", "joined")
    assert Kit("joined").memory.costs == Kit("b").memory.costs
    assert_stored_answers("risks", ["a", "joined"])


def test_a_party_that_has_spent_twice_knows_it_and_knows_its_rows(memfhe):
    """Its rows are the same only under the code for a missing age, which the kit remembers."""
    assert (Party("a").epsilon_spent, Kit("a").federation.epsilon()) == (4.4427, 4.4427)
    assert memfhe("train", "a.csv", "--kit", "a", "--json")["epsilon_spent"] == 4.4427
    assert_stored_answers("risks")
    assert "from 4.4427 to" in memfhe("train", "b.csv", "--kit", "a", status=2)


def test_a_kit_that_init_charged_spends_only_the_rest(memfhe):
    (charged,) = Kit("labels/c").memory.costs
    with pytest.raises(InputError):
        Party("labels/c").predict(ROWS)
    assert memfhe("train", "c.csv", "--kit", "labels/c", "--json")["epsilon_spent"] == 3
    costs = Kit("labels/c").memory.costs
    assert (costs[0], sum(costs)) == pytest.approx((charged, sum(Kit("b").memory.costs)))


def test_a_party_keeps_its_policy_and_its_consents():
    assert (Kit("a").policy.needs_all, Kit("b").policy.needs_all) == (True, False)
    first, second = read_consents(Kit("a").consents_file)
    assert (first.revision, first.way, first.others) == (1, "join", ("lists this party",))
    assert (second.fingerprint, second.weakens) == (ANSWERS["risks"]["fingerprint"], ())


def test_an_exact_party_remembers_its_codes_and_its_training_rows(memfhe):
    kit = Kit("ward/a")
    assert missing_codes(kit) == {"age": [0]}
    assert kit.memory.feature_map == kit.federation.hiding.digest
    memfhe("evaluate", "a.csv", "--kit", "ward/a")
    assert "trained on 150 of these 150 rows" in memfhe.stderr


def test_the_summaries_of_images_keep_their_noisy_moments_and_their_encoder():
    pin = Kit("d").federation.settings.encoder
    for summary in (
        Summary.load(Path("summary.json")),
        JoinRequest.load(Path("e/e.request.json")).summary,
    ):
        assert (summary.encoder.digest, summary.count) == (pin.digest, 200)
        assert summary.noisy.counts == pytest.approx({"bar": 100, "ring": 100}, abs=15)
        assert len(summary.noisy.moments) == pin.width + 1


@pytest.mark.parametrize("name", ["risks", "ward"])
def test_an_adaptation_gives_the_same_risks(name):
    kit = Kit(f"{name}/user")
    decision = QuerySetup.of(QueryOptions(), kit.federation, kit).decision
    chances = decision.probabilities(sums_of(name), [0, 1], decision.own(coded_rows(name)))
    assert_risks(name, chances, ANSWERS[name]["adapted"])


@pytest.mark.parametrize("name", ["risks", "ward"])
def test_a_favour_still_counts_as_chosen_for_these_very_models(name):
    kits = {kit.name: kit for kit in map(Kit, PARTIES[name])}
    models = {
        party: kit.tag("model", Voter(kit).basis.voting.digest) for party, kit in kits.items()
    }
    answers = BatchAnswers(1, None, lambda: {*kits})
    voted = Prediction(["flu"], [*kits], {}, [], {}, {}, {})
    answers.add(Answer(start=0, prediction=voted, models=models))
    found, options = answers.prediction(), QueryOptions(favour=ANSWERS[name]["favour"])
    assert found.model_version == ANSWERS[name]["model_version"]
    user = Kit(f"{name}/user")
    assert note_changed_models(user, options, found) == []
    (note,) = note_changed_models(user, options, replace(found, model_version="another"))
    assert "have changed" in note


@pytest.mark.parametrize(("name", "choices"), [("risks", CHOICES), ("ward", {})])
def test_a_journal_keeps_its_finished_rows(name, choices):
    refusing = httpx.MockTransport(lambda _: httpx.Response(400, stream=httpx.ByteStream(b"")))
    with Client(f"{name}/user", transport=refusing) as client, pytest.raises(MemfheError) as error:
        client.predict(ROWS, journal=f"{name}.journal", **choices)
    kept, then = error.value.partial, ANSWERS[name]["adapted"]
    assert kept.labels == [*then["labels"][:2], "", ""]
    assert kept.probabilities == [*then["probabilities"][:2], {}, {}]
    if name == "risks":
        assert (kept.effects[:2], kept.epsilon) == (then["effects"][:2], 4.4427)
    else:
        entry = Answer.from_json(Path("ward.journal").read_bytes().splitlines()[-1], "the entry")
        assert entry.missing_codes == {"a": {"age": [0]}}


def test_a_finished_job_keeps_its_effects_and_a_running_one_its_choices():
    done = ANSWERS["risks"]["job"]

    async def work(app, submission, progress, journal):
        assert submission.choices.given() == CHOICES
        assert journal.read_bytes() == Path("risks.journal").read_bytes()
        return PredictReply(**done["result"])

    async def restart():
        jobs = Jobs(Path("risks/user/state/jobs"), work, lambda: asyncio.sleep(0), 60, mock.Mock())
        async with jobs.running():
            assert jobs.status("app", OPEN).rows_done == 2
            while jobs.status("app", OPEN).state == "running":
                await asyncio.sleep(0.01)
            return [jobs.status("app", job) for job in (done["id"], OPEN)]

    kept = {name: value for name, value in done["result"].items() if name != "notes"}
    for status in asyncio.run(restart()):
        assert (status.state, status.result.model_dump(include={*kept})) == ("done", kept)


def test_the_clouds_fourth_schema_keeps_a_result_and_its_width():
    with closing(Database(Path("cloud-state"))) as database:
        queries = Queries(database, Keys(database, 2), CloudConfig())
        ended, done = queries.get(OPEN), queries.get(FINISHED)
        assert (done.state, done.result, done.shape.width) == ("done", b"in place of a result", 5)
        assert (ended.state, ended.voters, queries.unfinished()) == ("failed", ["a", "b"], [])


@pytest.mark.parametrize("name", ["risks", "scans"])
def test_a_stored_federation_is_exported_with_its_answers(name):
    kits = [Kit(path) for path in PARTIES[name]]
    model = exported(kits[0].federation, kits, Path("model.json"))
    found = ExportedClient(model, f"{name}/user").predict(asked_rows(name), adapt=False)
    assert_risks(name, np.array([[*row.values()] for row in found.probabilities]), ANSWERS[name])
    assert all(low < high for row in found.intervals for low, high in row.values())


def test_a_stored_party_adds_patients_once_it_has_seen_its_rows_again(memfhe):
    """Party a has spent twice. Its first draw's patients are unknown, and may be the new ones."""
    add, before = ("train", "c.csv", "--kit", "a", "--add", "--json"), Kit("a").memory
    assert "`memfhe train` once" in memfhe(*add, status=2)
    memfhe("train", "a.csv", "--kit", "a")
    found = memfhe(*add)
    assert (found["patients"], found["epsilon_spent"]) == (149, 4.4427)
    assert Kit("a").memory.draws[1].summary.rho <= sum(before.costs[2:])
    assert_stored_answers("risks")
    patients = sum(Kit("a").federation.hiding.counts)
    memfhe("revise", "take-in", "risks", "a/a.request.json", "--offline")
    join(memfhe, "risks", "a")
    assert sum(Kit("a").federation.hiding.counts) == pytest.approx(patients + 149, abs=70)
    assert Party("a").predict([ROWS[0], ROWS[2]]) == ["cold", "flu"]
    exported(Kit("a").federation, map(Kit, "ab"), Path("model.json"))
    assert memfhe("validate", "a.csv", "--kit", "a", "--model=model.json", "--json")["auc"] > 0.7


def test_a_stored_federation_takes_a_contributor_with_the_keys_that_it_has(memfhe):
    old = Kit("a").federation
    terms = "--federation=risks/federation.json", f"--fingerprint={old.fingerprint}", "--host=a"
    memfhe("contribute", "c.csv", "--kit=site", *terms, "--helper=b", "--output=site.json")
    Party("b").pool("site.json", output="total.json")
    requests = Party("a").pool(["site.json", "total.json"]).files
    memfhe("revise", "take-in", "risks", *requests, "--offline", "--no-strict")
    for name in "ab":
        join(memfhe, "risks", name)
    assert sum(Kit("a").federation.hiding.counts) == pytest.approx(
        sum(old.hiding.counts) + 149, abs=80
    )
    assert sum(Voter(Kit(name)).basis.voting.share for name in "ab") == pytest.approx(1, abs=0.01)
