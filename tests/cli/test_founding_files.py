"""The files that an organiser is sent, as they arrive, and names that could steer a terminal."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

from memfhe.protocol.members.federation import Federation
from tests.harness import ROOT
from tests.model.tables import patients, write

DATA = patients(200, gaps=0)
MEMBERS = ("--member", "a/a.request.json", "--member", "b/b.request.json")


@pytest.fixture(autouse=True)
def requests(tmp_path, monkeypatch, memfhe):
    monkeypatch.chdir(tmp_path)
    write(Path("all.csv"), DATA)
    for name, rows in zip("ab", np.split(np.arange(200), [120]), strict=True):
        write(Path(f"{name}.csv"), DATA.take(rows))
        who = ("--kit", name, "--name", name, "--role", "party", "--outbound")
        memfhe("identity", *who, "--data", f"{name}.csv", "--class-statistics", "--kind=shown")


def founded():
    return Federation.load(Path("fed/federation.json"))


@pytest.mark.parametrize("again", ["a.csv", "all.csv", "a/a.request.json"])
def test_a_site_that_is_given_twice_counts_once(memfhe, again):
    memfhe("init", "fed", *MEMBERS, "--like", again, "--kind=hidden", "--strict")
    assert founded().hiding.population.counts == tuple(DATA.class_counts().values())
    assert ("count once" in memfhe.stderr) == again.endswith(".csv")


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig"])
def test_a_request_is_read_however_it_was_saved(memfhe, encoding):
    path = Path("a/a.request.json")
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True), encoding)
    assert [*memfhe("init", "fed", *MEMBERS, "--kind=shown", "--json")["parties"]] == ["a", "b"]
    assert memfhe("inspect", path, "--json")["sites"][str(path)]["count"] == 120


def test_other_json_gets_the_readers_advice(memfhe):
    Path("export.json").write_text('{"format": "v2", "rows": [[1, 2]]}')
    assert "is JSON; memfhe does not read that" in memfhe("inspect", "export.json", status=2)


def test_a_descriptions_odd_character_is_named_and_persian_is_read(memfhe):
    init = ("init", "fed", *MEMBERS, "--describe", "words.csv", "--kind=shown")
    Path("words.csv").write_text("column,unit,description\nage,years,at \x07entry\n")
    assert "column 'description': of its characters, U+0007" in memfhe(*init, status=2)
    words = "اندازه\u200cگیری"
    Path("words.csv").write_text(f"column,unit,description\nage,years,{words}\n", "utf-8")
    memfhe(*init)
    assert founded().settings.glossary.columns["age"].description == words


def test_no_escape_character_in_a_class_reaches_the_terminal(memfhe):
    text = Path("all.csv").read_text().replace(",ill", ",\x1b]0;x\x07\x9b2J\u202eill")
    Path("all.csv").write_text(text, "utf-8")
    shown = []
    for command in (
        ("inspect", "all.csv"),
        ("init", "fed", "--like", "all.csv", "--parties", "p", "--kind=shown"),
        ("train", "all.csv", "--kit", "fed/p"),
        ("evaluate", "all.csv", "--kit", "fed/p"),
        ("revise", "extend", "fed", "--classes", "\x1b[2Jnew", "--offline"),
    ):
        shown += [memfhe(*command), memfhe.stderr]
    assert r"\x1b]0;x\x07\x9b2J\u202eill" in shown[0]
    assert {*"".join(shown)} & {*"\x1b\x07\x9b\u202e"} == set()


def test_no_container_may_dump_its_memory_or_lean_on_the_daemons_log_driver(memfhe):
    memfhe("init", "fed", "--like", "all.csv", "--parties", "p", "--compose", "--kind=shown")
    for folder in (ROOT, Path("fed")):
        services = yaml.safe_load((folder / "docker-compose.yml").read_text())["services"]
        assert [service["ulimits"] for service in services.values()] == [{"core": 0}] * len(
            services
        )
        assert {service["logging"]["driver"] for service in services.values()} == {"json-file"}
