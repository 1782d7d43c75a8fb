"""Signed files of every version keep their content, and with it their signatures and digests."""

import json
import shutil
from pathlib import Path

import pytest

from memfhe.errors import FormatError, InputError
from memfhe.protocol.members.federation import Federation, JoinRequest
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.protocol.members.signing import check_signature, is_signed
from tests.protocol.test_signing import edited
from tests.stored.digests import FEDERATIONS, REQUESTS, of_federation, of_fixtures
from tests.stored.files import FIXTURES, copy_stored

DIGESTS = json.loads(Path(__file__).with_name("digests.json").read_text())
SIGNED = [name for name in FEDERATIONS if not name.startswith("0.1.0")]
END = "-----END MEMFHE FEDERATION SIGNATURE-----\n"


def federation_of(name):
    return Federation.load(FIXTURES / name / "federation.json")


def with_cloud_certificate(federation, change):
    members = federation.as_written()["members"]
    (cloud,) = (member for member in members if member["role"] == "cloud")
    cloud["certificate"] = change(cloud["certificate"])
    return edited(federation, members=members)


def without_signature(federation):
    return with_cloud_certificate(federation, lambda pem: pem.partition("-----BEGIN MEMFHE")[0])


def test_every_digest_is_what_it_was():
    assert of_fixtures() == DIGESTS


@pytest.mark.parametrize("name", FEDERATIONS)
def test_a_federation_is_saved_and_sent_as_it_came(name, tmp_path):
    federation = federation_of(name)
    federation.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (
        FIXTURES / name / "federation.json"
    ).read_bytes()
    check_signature(sent := Federation.from_json(federation.to_json(), "the body"))
    assert (sent, of_federation(sent)) == (federation, DIGESTS[name])
    assert is_signed(sent) == (name in SIGNED)
    assert "MEMFHE" not in sent.cloud.certificate


@pytest.mark.parametrize("name", FEDERATIONS)
def test_its_kits_join_a_federation_and_take_a_revision_in_the_present_format(name, tmp_path):
    organiser = Organiser(copy_stored(FIXTURES / name, tmp_path / "fed"))
    old = organiser.federation
    kits = [Kit(shutil.move(kit.path, tmp_path)) for kit in organiser.local_kits()]
    organiser.revise()
    new = Federation.from_json(organiser.federation.to_json(), "the body")
    assert (new.as_written()["version"], is_signed(new)) == (Federation.VERSION, True)
    assert of_federation(new) == DIGESTS[name] | {"fingerprint": new.fingerprint}
    assert kits
    for kit in kits:
        (kit.path / "federation.json").unlink()
        kit.join(old)
        assert Kit(kit.path).federation.fingerprint == DIGESTS[name]["fingerprint"]
        kit.receive(new)
        assert Kit(kit.path).federation.fingerprint == new.fingerprint
        with pytest.raises(InputError, match="later revision|not signed"):
            kit.join(old)


@pytest.mark.parametrize("name", SIGNED)
def test_a_tampered_federation_is_refused(name):
    old = federation_of(name)
    version = old.as_written()["version"]
    for copy in (
        edited(old, revision=99),
        edited(old, version=version - 1),
        old.model_copy(update={"revision": 99}),
    ):
        with pytest.raises(InputError, match="signature is wrong"):
            check_signature(copy)
    for copy in (without_signature(old), edited(old, version=Federation.VERSION)):
        with pytest.raises(InputError, match="not signed"):
            check_signature(copy)
    for change in (lambda pem: pem + "more", lambda pem: pem.replace(END, "\n" + END)):
        with pytest.raises(FormatError, match="damaged"):
            with_cloud_certificate(old, change)
    for fields in ({"signature": "00"}, {"members": []}, {"members": 3}, {"members": [{}]}):
        with pytest.raises(FormatError, match="damaged"):
            edited(old, **fields)


def test_a_respelt_file_does_not_replace_the_one_that_a_kit_holds(tmp_path):
    kit = Kit(copy_stored(FIXTURES / "0.3.0/risk/cloud", tmp_path / "cloud"))
    real = kit.federation
    reordered = Federation.from_json(json.dumps(real.as_written(), sort_keys=True).encode(), "it")
    assert reordered.fingerprint != real.fingerprint
    kit.receive(reordered)
    assert kit.federation.fingerprint == real.fingerprint


def test_an_unsigned_federation_gains_its_signature_and_cannot_lose_it(tmp_path):
    organiser = Organiser(copy_stored(FIXTURES / "0.1.0/table", tmp_path / "table"))
    kit, old = Kit(shutil.move(tmp_path / "table/a", tmp_path)), organiser.federation
    later = edited(old, revision=99)
    with pytest.raises(InputError, match="only `memfhe join`"):
        kit.receive(later)
    kit.join(later)

    organiser.revise()
    stripped = edited(organiser.federation, signature=None)
    assert stripped.fingerprint == organiser.federation.fingerprint
    with pytest.raises(InputError, match="not signed"):
        kit.join(stripped)
    kit.join(organiser.federation)
    assert (is_signed(kit.federation), kit.federation.id) == (True, old.id)
    with pytest.raises(InputError, match="not signed"):
        kit.join(later)


@pytest.mark.parametrize("path", REQUESTS, ids=lambda path: "/".join(path.parts[-3:-1]))
def test_a_requests_summary_stays_as_it_was_signed(path):
    request = JoinRequest.load(path)
    again = JoinRequest.from_json(request.to_json(), "the copy")
    assert (again, again.as_written()["version"]) == (request, JoinRequest.VERSION)
    assert again.summary is not None
    for fields in (json.loads(path.read_bytes()), again.as_written()):
        summary = fields.get("summary") or fields["private_summary"]
        summary["mean" if "mean" in summary else "counts"][0] += 1
        with pytest.raises(FormatError, match="not as . signed it"):
            JoinRequest.from_json(json.dumps(fields).encode(), "the copy")
