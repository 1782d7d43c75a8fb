"""A party's own policy: whom it answers, how much, and what its audit log then says."""

import asyncio
import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext, suppress
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import pytest

from memfhe.crypto.tournament.keys import PublicKey
from memfhe.errors import ForbiddenError, UnavailableError, UnknownKeyError
from memfhe.founding import create_federation
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.messages.blocks import request_digest
from memfhe_services.party.allowance import Allowance
from memfhe_services.party.service import PartyService
from memfhe_services.scaffold.config import PartyConfig
from tests.harness import assert_problem, iris


@pytest.fixture
def kit(tmp_path):
    return Kit(
        create_federation(tmp_path / "fed", iris(), ["a"], users=["alice", "bob"], kind="shown")[
            "a"
        ]
    )


def test_a_party_that_refuses_is_missing_with_its_reason(stage, memfhe):
    def usage():
        return memfhe("usage", "--kit", kit, "--json")["users"]

    kit = stage.folder / "c"
    (kit / "state/allowance.db").unlink(missing_ok=True)
    memfhe("policy", "--kit", kit, "--users", "alice", "--rows-per-day", 4)
    try:
        with stage.client("alice") as alice, stage.client("bob") as bob:
            assert alice.predict(stage.rows[:1]).missing == {}
            before = usage()["alice"]
            assert alice.predict(stage.rows[:2], circuit="packed").missing == {}
            assert "1 are left, and the query has 2" in alice.predict(stage.rows[:2]).missing["c"]
            assert "its policy does not answer bob" in bob.predict(stage.rows[:1]).missing["c"]
            after = usage()["alice"]
            assert (after["queries"], after["rows"]) == (before["queries"] + 1, before["rows"] + 2)
            assert after["refused_rows"] >= before["refused_rows"] + 2
            assert alice.predict(stage.rows[2:]).labels == ["virginica"]
    finally:
        memfhe("policy", "--kit", kit, "--reset")


def test_rows_are_counted_for_each_user_and_day_across_restarts(kit, memfhe):
    Allowance(kit).spend("alice", 6)
    memfhe("policy", "--kit", kit.path, "--rows-per-day", 10, "--rows-per-day", "bob=unlimited")
    with pytest.raises(ForbiddenError, match="allows alice 10 rows a day"):
        Allowance(kit).spend("alice", 5)
    Allowance(kit).spend("bob", 500)
    Allowance(kit).spend("alice", 4)

    for counted_on, allowed in (("2999-01-01", False), ("2001-01-01", True)):
        with closing(sqlite3.connect(kit.state_folder / "allowance.db")) as database, database:
            database.execute("UPDATE used SET day = ?", (counted_on,))
        with nullcontext() if allowed else pytest.raises(ForbiddenError):
            Allowance(kit).spend("alice", 10)


def test_queries_side_by_side_cannot_overdraw(kit, memfhe):
    def accepted(_):
        with suppress(ForbiddenError):
            return Allowance(kit).spend("alice", 3)
        return False

    memfhe("policy", "--kit", kit.path, "--rows-per-day", "alice=10")
    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(accepted, range(16))) == 3


def test_damage_never_makes_a_policy_laxer(kit, memfhe):
    allowance = Allowance(kit)
    allowance.spend("alice", 1)
    (kit.state_folder / "allowance.db").write_text("damaged " * 100)
    allowance.spend("alice", 1)  # there is no limit to keep
    memfhe("policy", "--kit", kit.path, "--rows-per-day", 10)
    with pytest.raises(UnavailableError, match="cannot count rows"):
        allowance.spend("alice", 1)
    kit.policy_file.write_text("{")
    with pytest.raises(UnavailableError, match="policy file cannot be read"):
        allowance.spend("alice", 1)
    assert "policy.json" in memfhe("policy", "--kit", kit.path, status=2)
    assert memfhe("policy", "--kit", kit.path, "--reset", "--json")["rows_per_day"] is None


def test_each_option_changes_its_own_rule_alone(kit, memfhe):
    memfhe("policy", "--kit", kit.path, "--users", "alice,alicia", "--rows-per-day", "alice=5")
    assert "no user 'alicia'" in memfhe.stderr
    assert memfhe("policy", "--kit", kit.path, "--rows-per-day", 9, "--json") == {
        "users": ["alice", "alicia"],
        "rows_per_day": 9,
        "rows_per_day_for": {"alice": 5},
        "consent": "ask",
        "refuses": [],
        "needs_all": False,
        "allows_export": False,
    }
    lines = memfhe("policy", "--kit", kit.path).splitlines()
    assert [line.split() for line in lines[1:3]] == [["alice", "5"], ["bob", "refused"]]


def test_usage_sums_old_files_and_a_containers_log(kit, memfhe):
    def line(day, event, rows):
        entry = {"time": f"2030-01-0{day}T00:00:00", "event": event, "member": "bob", "rows": rows}
        return json.dumps(entry) + "\n"

    assert "no audit log" in memfhe("usage", "--kit", kit.path, status=2)
    kit.state_folder.mkdir()
    (kit.state_folder / "audit.jsonl.1").write_text(
        line(1, "scored", 5) + line(1, "scored", 7)[:-3]
    )
    (log := kit.state_folder / "audit.jsonl").write_text(
        f"memfhe: serving\na-1  | {line(2, 'scored', 20)}{line(3, 'refused', 100)}"
    )
    whole = {"queries": 2, "rows": 25, "refused_rows": 100}
    assert memfhe("usage", "--kit", kit.path, "--json") == {"users": {"bob": whole}}
    later = memfhe("usage", log, "--since", "2030-01-03", "--json")
    assert later["users"]["bob"] == {"queries": 0, "rows": 0, "refused_rows": 100}


def test_a_count_that_is_dated_ahead_ends_with_the_real_day(kit, memfhe, monkeypatch):
    def spend_on(year, day):
        clock = SimpleNamespace(now=lambda zone: datetime(year, 1, day, tzinfo=zone))
        monkeypatch.setattr("memfhe_services.party.allowance.datetime", clock)
        Allowance(kit).spend("alice", 10)

    memfhe("policy", "--kit", kit.path, "--rows-per-day", 10)
    spend_on(2999, 1)
    with pytest.raises(ForbiddenError):
        spend_on(2030, 1)
    spend_on(2030, 2)


@pytest.mark.parametrize("file", ["policy.json", "state/allowance.db"])
def test_a_link_to_nowhere_lifts_no_rule(kit, memfhe, tmp_path, file):
    memfhe("policy", "--kit", kit.path, "--rows-per-day", 10)
    Allowance(kit).spend("alice", 10)
    (kit.path / file).unlink()
    (kit.path / file).symlink_to(tmp_path / "gone")
    with pytest.raises(UnavailableError, match="cannot"):
        Allowance(kit).spend("alice", 1)


@pytest.mark.parametrize(
    ("file", "command"),
    [
        ("a/policy.json", "policy --kit a"),
        ("a/federation.json", "join federation.json --kit a"),
        ("alice/app-tokens.json", "token list --kit alice"),
        ("alice/secret.key", "keygen --kit alice"),
    ],
)
def test_a_link_to_nowhere_is_not_taken_for_a_file_never_made(
    kit, memfhe, monkeypatch, file, command
):
    monkeypatch.chdir(kit.path.parent)
    Path(file).unlink(missing_ok=True)
    Path(file).symlink_to("gone")
    assert file in memfhe(*command.split(), status=2)


@pytest.fixture
def limited(stage, memfhe):
    """The party c allows alice ten rows, and bob any number."""
    counts = stage.folder / "c/state/allowance.db"
    counts.unlink(missing_ok=True)
    memfhe("policy", "--kit", stage.folder / "c", "--rows-per-day", "alice=10")
    yield counts
    memfhe("policy", "--kit", stage.folder / "c", "--reset")
    counts.unlink()


def test_a_party_that_cannot_count_says_so_and_still_answers_the_others(stage, memfhe, limited):
    assert stage.http.get(ready := f"{stage.address('c')}/readyz").is_success
    limited.write_text("damaged " * 100)
    assert stage.http.get(ready).status_code == 503
    assert "failing: c" in memfhe("status", "--kit", stage.folder / "alice", status=1)
    assert "allowance.db" in stage.call("alice", "c", "GET /v1/status").json()["problem"]
    assert stage.ask("c", stage.open("bob"), user="bob").is_success


def test_a_repeated_request_is_charged_once(stage, memfhe, limited):
    def ask(query, rows):
        return stage.ask("c", query, stage.block(rows=rows))

    def used():
        return memfhe("usage", "--kit", stage.folder / "c", "--json")["users"]["alice"]["rows"]

    terms = {"rows": 3, "request": request_digest(stage.block(rows=stage.rows))}
    query = stage.open(**terms)
    assert ask(query, stage.rows).is_success
    before = used()
    assert all(ask(query, stage.rows).is_success for _ in range(4))
    assert used() == before
    assert_problem(ask(query, stage.rows + 1), 409, "other bytes")  # and yet it is charged
    assert ask(stage.open(**terms), stage.rows).is_success
    assert_problem(ask(stage.open(**terms), stage.rows), 403, "1 are left")


def test_one_user_cannot_push_out_anothers_key(kit):
    party, held = PartyService(kit, PartyConfig()), {}
    for number, user in enumerate(["alice", *["bob"] * 40]):
        key = PublicKey(kit.federation.settings.digest, f"{number:064}", bytes(PublicKey.SIZE))
        asyncio.run(party.put_key(user, key.id, "tournament", key.to_bytes()))
        held.setdefault(user, key)
    assert asyncio.run(party.key("alice", held["alice"].id))[1] == held["alice"]
    with pytest.raises(UnknownKeyError):
        asyncio.run(party.key("bob", held["bob"].id))
