"""Founding on sites that disagree, and mending what is found."""

import json
from pathlib import Path

import pandas as pd
import pytest

from memfhe.errors import DataError
from memfhe.founding import create_federation
from memfhe.protocol.members.kit import Kit
from memfhe_party import Party
from tests.model.test_agreement import site, spoilt, swapped

TO_CELSIUS = "--rescale temp:(x-32)/1.8"


def frame(data):
    return pd.DataFrame(data.rows, columns=data.features).assign(status=data.labels)


@pytest.fixture
def run(memfhe, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sites = {"a": site(1), "b": site(2), "hot": spoilt(site(2), "Fahrenheit")}
    for name, data in (sites | {"swapped": swapped(site(3))}).items():
        frame(data).to_csv(f"{name}.csv", index=False)
        memfhe(
            "summarise",
            f"{name}.csv",
            "--class-statistics",
            "--output",
            f"{name}.json",
            "--kind=shown",
        )
    return lambda command, **options: memfhe(*command.split(), **options)


def test_init_notes_or_refuses(run, memfhe):
    command = "init f --like a.json --like hot.json --parties a,b --kind shown"
    assert "'temp' is 99." in run(command, status=2)
    assert not Path("f").exists()
    found = run(f"{command} --no-strict --json")
    assert found["sites"] == {"a.json": ["ill", "well"], "hot.json": ["ill", "well"]}
    assert "at hot.json, but 37." in found["notes"][0]
    assert "hot.json has the classes 'ill', 'well'" in memfhe.stderr


def test_inspect_shows_sites_side_by_side(run, memfhe):
    header, _, _, temp, *_ = run("inspect a.json hot.csv --no-strict").splitlines()
    assert (header.split(), temp.count("±")) == (["a.json", "hot.csv"], 2)
    assert "'temp' is 99." in memfhe.stderr
    assert run("inspect a.json b.json --json")["notes"] == []
    assert "'temp' is 99." in run("inspect a.json hot.csv", status=2)


@pytest.mark.parametrize(
    "revision",
    [
        "settings f --like a.json --like hot.json",
        "hide-rows f --like a.json --like swapped.json",
        "extend f --classes dead --like hot.json",
    ],
)
def test_a_revision_is_checked(run, revision):
    run("init f --like a.json --like b.json --parties a,b --kind shown")
    assert "the data disagree" in run(f"revise {revision} --offline", status=2)
    assert Kit("f/a").federation.revision == 1
    run(f"revise {revision} --offline --no-strict")


def test_train_checks_and_the_kit_remembers_the_mend(run, memfhe):
    run("init f --like a.json --like b.json --parties a,b --kind hidden")
    assert "look swapped at b" in run("train swapped.csv --kit f/b", status=2)
    assert not Kit("f/b").model_file.exists()
    assert "'temp' is 99." in run("train hot.csv --kit f/b --no-strict --json")["notes"][0]
    assert run(f"train hot.csv --kit f/b {TO_CELSIUS} --json")["notes"] == []
    run(f"train hot.csv --kit f/b {TO_CELSIUS}")  # once, and not twice
    run("train hot.csv --kit f/b --missing drop --rescale rare:x*1.1")
    assert "the kit adds the options --rescale" in memfhe.stderr
    assert run("evaluate hot.csv --kit f/b --json")["accuracy"] > 0.98
    run("train b.csv --kit f/b", status=2)
    run("train b.csv --kit f/b --forget-options")
    assert not Kit("f/b").reading_file.exists()


def test_options_that_were_one_files_own_do_not_spoil_the_next(run):
    run("init f --like a.json --like b.json --parties a,b --kind shown")
    titled = frame(site(2)).assign(id=0).to_csv(index=False)
    Path("titled.csv").write_text("1,2,3,4,5,6\n" + titled)
    run("train titled.csv --kit f/b --skip-rows 1 --ignore id")
    assert run("evaluate titled.csv --kit f/b --json")["rows"] == 120
    assert run("train b.csv --kit f/b --json")["rows"] == 120
    Kit("f/b").reading_file.write_text('{"format":"memfhe-reading","version":1,"options":{"x":1}}')
    assert "reading.json is damaged" in run("train b.csv --kit f/b", status=2)


def test_descriptions_need_no_training_and_outlast_revisions(run):
    Path("columns.csv").write_text("column,unit,description\ntemp,°C,\nstatus,,Infection\n")
    run("init f --like a.json --like b.json --parties a,b --kind shown --quorum 2")
    run("train a.csv --kit f/a")
    printed = run("revise describe f columns.csv --offline")
    assert ("descriptions" in printed, "train again" in printed, "consent" in printed) == (1, 0, 0)
    assert run("evaluate a.csv --kit f/a --json")["accuracy"] > 0.98
    run("revise settings f --like a.json --offline")
    assert "'temp' (in °C) is 99." in run("train hot.csv --kit f/b", status=2)


def test_in_python(tmp_path):
    frames = [frame(site(1)), frame(spoilt(site(2), "mmol/L"))]
    with pytest.raises(DataError, match="'glucose' is 6.* at sample 2"):
        create_federation(tmp_path / "f", frames, ["a", "b"], kind="shown")
    with pytest.warns(UserWarning, match="another unit"):
        create_federation(tmp_path / "f", frames, ["a", "b"], kind="shown", strict=False)
    first = frames[0][["status", *site(1).features]]
    party = Party(
        create_federation(tmp_path / "g", first, ["a"], label="status", kind="shown")["a"]
    )
    with pytest.raises(DataError, match="another unit"):
        party.train(frames[1], frames[1].status)


def test_a_hospital_needs_three_commands_and_sends_one_file(run, memfhe):
    identity = "identity --role party --outbound --kind hidden --json"
    a = run(f"{identity} --kit a --name a --data a.csv")
    b = run(f"{identity} --kit b --name b --data hot.csv")
    assert (a["file"], b["file"]) == ("a/a.request.json", "b/b.request.json")
    init = f"init net --member {a['file']} --member {b['file']} --kind hidden --json"
    told = f"--fingerprint a={a['fingerprint']} --fingerprint b="
    assert "'temp' is 99." in run(init, status=2)
    run(f"summarise hot.csv --kit b {TO_CELSIUS}")
    assert "b's request has the fingerprint" in run(f"{init} {told}{a['fingerprint']}", status=2)
    assert "one for b too" in run(f"{init} {told.split(' --')[0]}", status=2)
    founded = run(f"{init} {told}{b['fingerprint']}")
    assert founded["file"] == "net/net.federation.json"
    assert "summary" not in Path(founded["file"]).read_text()
    run(f"join {founded['file']} --kit b --fingerprint {founded['fingerprint']}")
    run("train hot.csv --kit b")

    c = run(f"{identity} --kit c --name c --data swapped.csv")
    assert "look swapped at c" in run(f"member add net {c['file']} --offline", status=2)
    run(f"member add net {c['file']} --offline --no-strict")
    assert Path(founded["file"]).read_bytes() == Path("net/federation.json").read_bytes()


def test_a_summary_that_was_changed_on_its_way_is_refused(run):
    path = Path(
        run("identity --role party --outbound --kind shown --kit a --name a --data a.csv --json")[
            "file"
        ]
    )
    request = json.loads(path.read_text())
    request["summary"]["mean"][0] += 1
    path.write_text(json.dumps(request))
    assert "not as a signed it" in run(f"init net --member {path}", status=2)
