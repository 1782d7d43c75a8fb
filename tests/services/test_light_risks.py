"""A risk needs no lasting key and no worker, and a small request waits for no hung party."""

import asyncio
import secrets
import shutil

import httpx
import pytest

from memfhe.errors import FormatError, InputError, QuorumError
from memfhe_user import Client, Keyring
from tests.harness import PARTIES, assert_problem
from tests.private.cohorts import cohort

ROWS = cohort(3, 1).rows


@pytest.fixture(autouse=True)
def patient():
    """Here clients give up on a party as soon as they do for users."""


@pytest.fixture
def new_kit(hospitals, tmp_path):
    """Copy alice's kit as it was before it asked anything."""
    keys = shutil.ignore_patterns("*secret.key", "evaluation-*", "state")
    return shutil.copytree(hospitals.folder / "alice", tmp_path / "alice", ignore=keys)


def key_files(kit):
    return sorted(path.name.partition("-")[0] for path in kit.glob("[est]*.key"))


def test_keys_and_workers_come_with_the_first_query_for_labels(hospitals, new_kit):
    hospitals.kill("cloud")
    shutil.rmtree(state := hospitals.folder / "cloud/state")
    hospitals.start("cloud")
    with Client(new_kit) as client:
        risks = client.predict(ROWS, parties=["a", "b"])
        assert (key_files(new_kit), [*(state / "keys").iterdir()]) == (["secret.key"], [])
        assert hospitals.process("cloud").children() == []
        assert client.status()[0].ok
        assert max(risks.bytes.values()) < 60_000
        key_id = client.keyring.key_id

        labels = client.predict(ROWS, parties=["a", "b"], release="labels", threshold={"ill": 0.5})
        assert labels.labels == ["ill" if risk >= 0.5 else "well" for risk in risks.risks]
        assert key_files(new_kit) == ["evaluation", "second", "secret.key"]
        assert (len(hospitals.process("cloud").children()), client.keyring.key_id) == (1, key_id)
        client.keyring.replace()
        assert (key_files(new_kit), client.keyring.key_id != key_id) == (["secret.key"], True)


def test_a_passphrase_guards_risks_and_the_keys_that_come_later(new_kit, memfhe, monkeypatch):
    monkeypatch.setenv("MEMFHE_NEW_PASSPHRASE", "open sesame")
    assert memfhe("keygen", "--kit", new_kit, "--protect", "--json")["protected"]
    assert key_files(new_kit) == ["secret.key"]
    with Client(new_kit) as client, pytest.raises(InputError, match="needs its passphrase"):
        client.predict(ROWS)
    packed = (keyring := Keyring(new_kit, "open sesame")).secret_key("packed")
    assert packed.to_bytes()[-999:] not in (new_kit / "second-secret.key").read_bytes()
    keyring.change_passphrase(None)
    assert Keyring(new_kit).secret_key().public.id == packed.public.id
    (path := new_kit / "secret.key").write_bytes(path.read_bytes()[:-1])
    with pytest.raises(FormatError, match="secret.key is damaged"):
        Keyring(new_kit).unlock()


@pytest.mark.parametrize(("release", "key_id"), [("labels", None), ("scores", "9f" * 32)])
def test_a_query_names_a_key_if_and_only_if_it_compares(hospitals, release, key_id):
    width = (federation := hospitals.organiser.federation).shape(1, 1).width
    terms = {"key_id": key_id, "settings": federation.settings.digest, "release": release}
    terms |= {"rows": 1, "parties": PARTIES, "quorum": 2, "deadline_seconds": 9, "width": width}
    terms |= {"circuit": "summed", "request": "a7" * 32}
    reply = hospitals.call("alice", "cloud", f"PUT /v1/queries/{secrets.token_hex(16)}", json=terms)
    assert_problem(reply, 422, "names an evaluation key")


@pytest.mark.parametrize(
    ("name", "reason"),
    [("a", "a did not answer, nor say how it is"), ("c", "c (is not connected|did not answer)")],
    ids=["direct", "outbound"],
)
def test_a_hung_party_is_given_up_on_long_before_the_deadline(hospitals, name, reason):
    hospitals.process(name).suspend()
    try:
        with hospitals.client(deadline=600) as client:
            if name == "a":
                assert [*client.predict(ROWS).missing] == [name]
            with pytest.raises(QuorumError, match=reason):
                client.predict(ROWS, quorum=3)
    finally:
        hospitals.process(name).resume()


def test_a_slow_party_that_says_how_it_is_keeps_its_deadline(hospitals, monkeypatch):
    monkeypatch.setattr("memfhe_user.silence.QUIET_SECONDS", 0.01)

    class Slow(httpx.AsyncHTTPTransport):
        """This holds a's request back until a has twice more been asked how it is."""

        statuses = 0

        async def handle_async_request(self, request):
            if str(request.url).startswith(hospitals.address("a")):
                self.statuses += request.url.path == "/v1/status"
                while request.method == "POST" and self.statuses < 3:
                    await asyncio.sleep(0.01)
            return await super().handle_async_request(request)

    with hospitals.client(transport=Slow(verify=False)) as client:
        assert client.predict(ROWS, quorum=3).parties == [*PARTIES]
