"""Whatever release 0.1.0 stored opens whole, and gives the answers that it gave then."""

import json
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from memfhe.crypto.tournament.digits import VoteLayout
from memfhe.crypto.tournament.lwe import CIPHERTEXT_BYTES
from memfhe.errors import AlreadyVotedError, InputError
from memfhe.methods.autoencoders.scoring import clear_votes
from memfhe.protocol.members.federation import Federation, JoinRequest
from memfhe.protocol.members.kit import Kit
from memfhe.summaries.summary import Summary
from memfhe_party import Party
from memfhe_services.cloud.store.database import Database
from memfhe_services.cloud.store.keys import Keys
from memfhe_services.cloud.store.queries import Queries
from memfhe_services.scaffold.config import CloudConfig
from memfhe_user import Keyring
from tests.harness import first_join
from tests.release.released import FINISHED, FIXTURES, OPEN, PASSPHRASE

pytestmark = pytest.mark.usefixtures("released")

RELEASE = "0.1.0"
ANSWERS = json.loads((FIXTURES / RELEASE / "answers.json").read_text())


def shape(rows):
    return Kit("table/alice").federation.settings.shape(rows)


@pytest.mark.parametrize("name", ANSWERS["federations"])
def test_each_kit_opens_with_the_same_digests(name):
    for member in Federation.load(Path(name, "federation.json")).members:
        kit = Kit(f"{name}/{member.name}", member.role)
        found = kit.federation
        digests = {"id": found.id, "fingerprint": found.fingerprint}
        assert digests | {"settings": found.settings.digest} == ANSWERS["federations"][name]
        assert kit.request.identity_key == member.identity_key


@pytest.mark.parametrize(
    ("kind", "file"),
    [
        (Federation, "table/federation.json"),
        (Federation, "pixels/federation.json"),
        (JoinRequest, "newcomer/request.json"),
        (Summary, "iris-summary.json"),
        (Summary, "digits-summary.json"),
    ],
)
def test_a_document_is_written_back_as_the_release_wrote_it(kind, file):
    kind.load(Path(file)).save(Path("again.json"))
    assert json.loads(Path("again.json").read_text()) == json.loads(Path(file).read_text())


def test_a_summary_founds_the_same_settings(memfhe):
    command = "init new --like digits-summary.json --parties a --bits 8 --score-code gaussian"
    command += " --kind shown"
    memfhe(*command.split())
    assert Kit("new/a").federation.settings.digest == ANSWERS["federations"]["pixels"]["settings"]


def test_the_organiser_adds_a_member_in_a_form_that_the_release_reads(memfhe):
    memfhe("member", "add", "table", "newcomer/request.json", "--offline")
    memfhe("join", *first_join("table"), "--kit", "newcomer")
    assert list(Kit("newcomer").federation.parties) == ["a", "b", "c", "d"]
    before, after = (
        json.loads((f / "table/federation.json").read_text()) for f in (FIXTURES / RELEASE, Path())
    )
    cloud = after["members"][0]  # the signature follows its certificate, and is passed over
    cloud["certificate"], signature = cloud["certificate"].split("-----BEGIN MEMFHE FEDERATION")
    assert "SIGNATURE" in signature
    assert after | {"revision": 2, "members": after["members"][:-1]} == before


@pytest.mark.parametrize("kit", ANSWERS["models"])
def test_a_model_gives_the_same_scores(kit):
    """Each party a is compact, and b exact. Another BLAS may round a score to its neighbour."""
    then, party = ANSWERS["models"][kit], Party(kit)
    scores, labels = clear_votes(Kit(kit).federation.settings, party.model, np.array(then["rows"]))
    assert scores.tolist() == pytest.approx(then["scores"], abs=1)
    assert (labels.tolist(), party.predict(then["rows"])) == (then["labels"], then["names"])


def test_a_protected_key_opens_with_its_passphrase_alone():
    keyring = Keyring("table/bob", PASSPHRASE)
    assert (keyring.key_id, keyring.protected) == (ANSWERS["key_ids"]["bob"], True)
    labels = keyring.secret_key().decrypt_labels(shape(3), Path("for-bob.bin").read_bytes())
    assert labels.tolist() == [2, 0, 1]
    with pytest.raises(InputError, match="passphrase"):
        Keyring("table/bob").secret_key()


@pytest.fixture
def store():
    Database(Path("cloud-state")).close()  # a migration must last, and not run twice
    with closing(Database(Path("cloud-state"))) as database:
        yield Queries(database, Keys(database, 2), CloudConfig())


def test_the_database_keeps_a_result_that_the_key_decrypts(store):
    keyring, query = Keyring("table/alice"), store.get(FINISHED)
    assert (keyring.key_id, keyring.protected) == (ANSWERS["key_ids"]["alice"], False)
    assert (query.owner, query.state, query.voters) == ("alice", "done", ["a", "b"])
    assert keyring.secret_key().decrypt_labels(shape(2), query.result).tolist() == [2, 0]
    store._keys.require("alice", keyring.key_id)
    assert store._keys.file(keyring.key_id).read_text().startswith("in place of")


def test_an_open_query_keeps_its_vote_and_takes_the_next(store):
    key, layout = Keyring("table/alice").secret_key(), VoteLayout.of(shape(1))
    assert store.expire() == []
    (query,) = store.unfinished()
    assert (query.id, query.state, query.voters, query.terms.quorum) == (OPEN, "open", ["a"], 2)
    kept = store.vote(OPEN, "a", 0)
    digits = key.decrypt(np.frombuffer(kept, "<u4").reshape(1, -1, CIPHERTEXT_BYTES // 4))
    assert digits.tolist() == layout.split(np.array([4321]), np.array([1])).tolist()

    other = key.public.encrypt_vote(shape(1), np.array([5]), np.array([2]))
    assert (
        store.add_vote(OPEN, "a", [kept], None, 2).state == "open"
    )  # a retry is still known as one
    with pytest.raises(AlreadyVotedError):
        store.add_vote(OPEN, "a", [other], None, 2)
    assert store.add_vote(OPEN, "b", [other], None, 2).state == "closed"
