"""Whatever version 0.1.0 stored opens whole, and gives the answers that it gave then."""

import json
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from memfhe.crypto.interface import VotePart
from memfhe.errors import InputError, NotFoundError
from memfhe.protocol.members.federation import Federation, JoinRequest
from memfhe.protocol.members.kit import Kit
from memfhe.summaries.summary import Summary
from memfhe_party import Party
from memfhe_services.cloud.store.database import Database
from memfhe_services.cloud.store.keys import Keys
from memfhe_services.cloud.store.queries import Queries
from memfhe_services.scaffold.config import CloudConfig
from memfhe_user import Keyring
from tests.harness import clear_votes, first_join
from tests.stored.files import (
    FINISHED,
    FIXTURES,
    OPEN,
    PASSPHRASE,
    assert_saved_in_the_present_format,
)

pytestmark = pytest.mark.usefixtures("stored")

VERSION = "0.1.0"
ANSWERS = json.loads((FIXTURES / VERSION / "answers.json").read_text())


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
        (JoinRequest, "newcomer/request.json"),
        (Summary, "iris-summary.json"),
        (Summary, "digits-summary.json"),
    ],
)
def test_a_document_keeps_its_values_in_the_present_format(kind, file):
    assert_saved_in_the_present_format(kind, Path(file))


def test_a_summary_founds_the_same_settings(memfhe):
    command = "init new --like digits-summary.json --parties a --bits 8 --score-code gaussian"
    command += " --kind shown"
    memfhe(*command.split())
    assert Kit("new/a").federation.settings.digest == ANSWERS["federations"]["pixels"]["settings"]


def test_the_organiser_adds_a_member(memfhe):
    memfhe("member", "add", "table", "newcomer/request.json", "--offline")
    memfhe("join", *first_join("table"), "--kit", "newcomer")
    assert list(Kit("newcomer").federation.parties) == ["a", "b", "c", "d"]
    before, after = (
        Federation.load(f / "table/federation.json") for f in (FIXTURES / VERSION, Path())
    )
    assert (after.members[:-1], after.settings) == (before.members, before.settings)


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


def test_an_open_query_fails_and_drops_its_vote(store):
    query = store.get(OPEN)
    assert (query.state, query.result, query.reason) == ("failed", None, "the cloud was upgraded")
    assert store.unfinished() == store.expire() == []
    with pytest.raises(NotFoundError):
        store.inputs(OPEN, [VotePart("a", 0)])
