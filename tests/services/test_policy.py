"""A party's own policy: whom it answers, how much, and what its audit log then says."""

import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext, suppress

import pytest

from memfhe.errors import ForbiddenError, UnavailableError
from memfhe.founding import create_federation
from memfhe.protocol.members.kit import Kit
from memfhe_services.party.allowance import Allowance
from tests.harness import iris


@pytest.fixture
def kit(tmp_path):
    return Kit(create_federation(tmp_path / "fed", iris(), ["a"], users=["alice", "bob"])["a"])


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
            return Allowance(kit).spend("alice", 3) is None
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
