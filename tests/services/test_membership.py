"""Organisations join, leave and renew while the services run, and nobody retrains."""

import shutil
import ssl
from urllib.parse import urlsplit

import pytest

from memfhe.errors import AuthenticationError
from memfhe.founding.folder import free_ports
from memfhe.protocol.members.certificates import expiry
from memfhe.protocol.members.kit import Kit
from memfhe_party import Party
from memfhe_user import Client
from tests.forks import forked
from tests.harness import assert_problem, first_join


def test_a_party_made_at_home_joins_and_leaves(stage, memfhe, tmp_path):
    home, address = tmp_path / "d", f"https://127.0.0.1:{next(free_ports())}"
    memfhe(
        "identity", "--kit", home, "--name=d", "--role=party", "--address", address, "--kind=shown"
    )
    assert "PRIVATE" not in (home / "request.json").read_text()
    file = stage.folder / "federation.json"
    assert "does not list" in memfhe("join", *first_join(stage.folder), "--kit", home, status=2)

    memfhe("member", "add", stage.folder, home / "request.json")
    try:
        assert "two members" in memfhe(
            "member", "add", stage.folder, home / "request.json", status=2
        )
        assert "fingerprint" in memfhe("join", file, "--kit", home, "--fingerprint", "0", status=2)
        memfhe("join", *first_join(stage.folder), "--kit", home)
        assert Kit(home).federation.settings.digest == stage.settings.digest
        giants = stage.data.rows[:50] + 20
        Party(home).train(giants, ["versicolor"] * 50, strict=False)
        with forked(Kit(home)), stage.client() as client:
            prediction = client.predict(giants[:1])
        assert (prediction.labels, prediction.parties) == (["versicolor"], [*"abcd"])
        older = shutil.copy(file, tmp_path / "older.json")
    finally:
        memfhe("member", "remove", stage.folder, "d")
    removed = {"authorization": f"Bearer {Kit(home).token_for(stage.kit('cloud').member)}"}
    assert_problem(stage.call("a", "cloud", "GET /v1/status", removed), 401, "not signed")
    assert "later revision" in memfhe("join", older, "--kit", stage.folder / "a", status=2)


def test_a_removed_user_is_shut_out(stage, memfhe, tmp_path):
    memfhe("identity", "--kit", tmp_path, "--name", "carol", "--role", "user", "--kind=shown")
    memfhe("member", "add", stage.folder, tmp_path / "request.json")
    memfhe("join", *first_join(stage.folder), "--kit", tmp_path)
    with Client(tmp_path) as client:
        try:
            assert client.predict(stage.rows[:1]).labels == ["setosa"]
        finally:
            memfhe("member", "remove", stage.folder, "carol")
        with pytest.raises(AuthenticationError):
            client.predict(stage.rows[:1])


def test_a_renewed_certificate_is_served_without_a_restart(stage, memfhe):
    def served():
        member = stage.kit("a").member
        address = urlsplit(member.address)
        return expiry(ssl.get_server_certificate((address.hostname, address.port)))

    before = served()
    memfhe("member", "renew", stage.folder, "a", "--days", 10)
    assert served() < before
    assert "certificate expires" in memfhe("status", "--kit", stage.folder / "bob")
    memfhe("member", "renew", stage.folder)
    assert served() >= before


def test_one_member_cannot_stand_in_for_another(stage):
    stage.kill("a", "b")
    stage.start("b", flags=("--port", str(urlsplit(stage.address("a")).port)))
    try:
        with stage.client() as client:
            problems = {member.name: member.problem for member in client.status()}
    finally:
        stage.kill("b")
    assert "a's certificate is refused" in problems["a"]
    assert "cannot be reached" in problems["b"]
    assert problems["cloud"] is None
