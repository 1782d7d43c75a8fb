"""A member makes its own kit and joins from Python, under the guards of the commands."""

import asyncio
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from memfhe import Party, create_federation, create_identity, join_federation, read_dataset
from memfhe.data import ReadOptions
from memfhe.errors import DataError, InputError, MismatchError
from memfhe.protocol.members.federation import JoinRequest
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.protocol.transport import peers
from tests.images.pictures import SHAPES, pictures, write_network
from tests.private.cohorts import FEATURES, cohort

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore::UserWarning")]


def party(name="a", **given):
    usual = {"outbound": True, "rows": f"{name}.csv"}
    if given.get("kind", "private") == "private":
        usual["codebook"] = "codebook.csv"
    return create_identity(name, name, "party", **usual | given)


def found(*made, **given):
    """Found a federation on these kits' requests, and have each join it."""
    study = create_federation("fed", members=[kit.request for kit in made], **given)
    for kit in made:
        join_federation(kit.request.parent, study.file, fingerprint=study.fingerprint)
    return study


def forms(form):
    frame = pd.read_csv("a.csv")
    rows, labels, ids = frame.drop(columns="state"), frame["state"], frame["patient_id"]
    return {
        "file": {"rows": "a.csv", "groups": "patient_id"},
        "whole frame": {"rows": frame, "groups": "patient_id"},
        "frame": {"rows": rows, "labels": labels, "groups": "patient_id"},
        "frame twice": {"rows": frame, "labels": labels, "groups": "patient_id"},
        "dicts": {"rows": rows.to_dict("records"), "labels": [*labels], "groups": "patient_id"},
        "dataset": {"rows": read_dataset("a.csv", ReadOptions(id_column="patient_id"))},
        "array": {"rows": frame[[*FEATURES]].to_numpy(), "labels": [*labels], "groups": ids},
        "frame and ids": {"rows": frame.drop(columns="patient_id"), "groups": ids},
    }[form]


NAMED = ["file", "whole frame", "frame", "frame twice", "dicts", "dataset"]


@pytest.mark.parametrize("form", [*NAMED, "array", "frame and ids"])
def test_rows_in_any_form_are_drawn_for_once(form, memfhe, draws):
    made = party(**forms(form))
    assert (made.request, made.patients) == (Path("a/a.request.json"), 400)
    found(made)
    drawn, frame = len(draws), pd.read_csv("a.csv")
    Party("a").train(frame.drop(columns="state"), frame["state"])
    assert memfhe("train", "a.csv", "--kit=a", "--json")["epsilon_spent"] == 3
    assert len(draws) == drawn > 0


@pytest.mark.parametrize("form", NAMED)
def test_an_exact_summary_is_the_commands(form, memfhe):
    who = ("--kit=shell", "--name=a", "--role=party", "--outbound", "--kind=hidden")
    theirs = memfhe("identity", *who, "--data=a.csv", "--group=patient_id", "--json")["file"]
    made = party(kind="hidden", **forms(form))
    ours, theirs = (json.loads(Path(f).read_text())["summary"] for f in (made.request, theirs))
    assert ours | {"label": None} == theirs | {"label": None}
    assert (made.patients, "class means" in made.contents) == (None, True)


def test_an_array_with_numbers_for_labels_founds_and_trains():
    data = cohort(200)
    rows, labels = data.rows[:, :3].astype(float), (data.labels == "ill").astype(float)
    found(party(kind="hidden", rows=rows, labels=labels), kind="hidden")
    settings = Kit("a").federation.settings
    assert (settings.features, settings.classes) == (("x1", "x2", "x3"), ("0", "1"))
    Party("a").train(rows, labels)
    assert np.mean(np.array(Party("a").predict(rows), float) == labels) > 0.6


def test_the_kit_remembers_ids_and_mending(memfhe, draws, caplog):
    frame = pd.read_csv("a.csv").assign(who=np.arange(400) // 2 + 1000)
    frame.assign(age=frame["age"] * 12).to_csv("months.csv", index=False)
    options = ReadOptions(rescale=("age:x/12",))
    made = party(rows=pd.read_csv("months.csv"), groups="who", options=options)
    assert (made.patients, "of 200 patients" in caplog.text) == (200, True)
    found(made, strict=False)
    drawn = len(draws)
    assert memfhe("train", "months.csv", "--kit=a", "--json")["patients"] == 200
    Party("a").train(frame.drop(columns="state"), frame["state"])
    with pytest.raises(DataError, match="knows its patients by the column 'who'"):
        Party("a").train(frame[["patient_id", *FEATURES]], frame["state"])
    assert len(draws) == drawn


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"outbound": False}, "either an `address` or `outbound`"),
        ({"outbound": False, "address": "ftp://x"}, "not an address"),
        ({"name": "a b"}, "name"),
        ({"role": "user", "outbound": False}, "only a party has `rows`"),
        ({"role": "judge", "rows": None, "codebook": None}, "role"),
        ({"kit": "."}, "is not empty"),
        ({"rows": None}, "`codebook` goes with `rows`"),
        ({"codebook": None}, "needs `codebook`"),
        ({"kind": "hidden"}, "`codebook` is for the private kind"),
        ({"private": 20}, "strict=False"),
        ({"private": 0}, "epsilon|ε"),
        ({"federation": "fed.json"}, "`federation` needs `fingerprint`"),
        ({"fingerprint": "0"}, "`fingerprint` goes with `federation`"),
        ({"labels": ["ill"]}, "name their column with `label`"),
        ({"rows": cohort(400).rows}, "need `labels`"),
        ({"rows": cohort(400).rows, "labels": "state"}, "`label` names a column"),
        ({"rows": cohort(400).rows, "labels": cohort(400).labels}, "rows_are_patients=True"),
        ({"rows": cohort(400), "labels": ["ill", "well"]}, "for each of 400 rows"),
        ({"rows": cohort(400), "options": ReadOptions(rescale=("age:x",))}, "are for a file"),
        ({"groups": "ward", "options": ReadOptions(id_column="patient_id")}, "another argument"),
    ],
)
def test_a_kit_that_cannot_be_made_draws_and_leaves_nothing(changes, words, draws, folder):
    usual = {"kit": "new", "name": "a", "role": "party", "outbound": True, "rows": "a.csv"}
    before = {*folder.iterdir()}
    with pytest.raises(InputError, match=words):
        create_identity(**usual | {"codebook": "codebook.csv"} | changes)
    assert (draws, {*folder.iterdir()}) == ([], before)


def test_a_federation_is_founded_on_requests_with_their_fingerprints(memfhe):
    made = {"a": party("a"), "b": party("b"), "app": create_identity("app", "app", "user")}
    made["hub"] = create_identity("hub", "hub", "cloud", address="https://127.0.0.1:1")
    members = [kit.request for kit in made.values()]
    told = {name: kit.fingerprint for name, kit in made.items()}
    for wrong, words in (
        ({"fingerprints": told | {"b": told["a"]}}, "b's request has the fingerprint"),
        ({"fingerprints": {"a": told["a"]}}, "`fingerprints`: give one for b too"),
        ({"kind": "hidden"}, "has chosen the private kind"),
        ({"members": members[0]}, "list of join requests"),
        ({"members": members[2:]}, "needs a sample, a party"),
    ):
        with pytest.raises(InputError, match=words):
            create_federation("fed", **{"members": members} | wrong)
    study = found(*made.values(), fingerprints=told)
    shell = memfhe("init", "shell", *(f"--member={path}" for path in members), "--json")
    ours, theirs = Kit("app").federation, Organiser(Path("shell")).federation
    assert (study, shell["fingerprints"]) == ({}, told)
    assert (ours.settings, ours.hiding, ours.quorum) == (theirs.settings, theirs.hiding, 2)
    assert set(Party("a").predict(pd.read_csv("c.csv"))) == {"ill", "well"}


def test_a_first_file_needs_its_fingerprint_and_a_dry_run_takes_nothing():
    study = create_federation("fed", members=[(made := party()).request])
    for given, words in (
        ({}, "needs the federation file, and its `fingerprint`"),
        ({"dry_run": True}, "`dry_run` goes with"),
        ({"file": study.file}, "needs `fingerprint`, or whoever"),
        ({"file": study.file, "fingerprint": made.fingerprint}, "has the fingerprint"),
    ):
        with pytest.raises(InputError, match=words):
            join_federation("a", **given)
    tried = join_federation("a", study.file, dry_run=True)
    assert not Kit("a").has_federation
    assert f"The party a has the fingerprint {made.fingerprint}." in tried.changes
    assert any("private with ε = 3" in line for line in tried.changes)
    assert join_federation("a", study.file, fingerprint=study.fingerprint) == tried
    assert (tried.revision, tried.fingerprint) == (1, Kit("a").federation.fingerprint)


def test_a_kit_takes_no_federation_that_protects_less():
    study = create_federation("fed", cohort(200), ["b"], kind="shown")
    with pytest.raises(MismatchError, match="kind='shown'"):
        create_identity("u", "u", "user", federation=study.file, fingerprint=study.fingerprint)
    made = create_identity("u", "u", "user")
    Organiser(Path("fed")).add(JoinRequest.load(made.request))
    with pytest.raises(MismatchError, match="kind='shown'"):
        join_federation("u", study.file, fingerprint=Organiser(Path("fed")).federation.fingerprint)


def test_a_weakening_revision_waits_for_consent_even_in_a_notebook(monkeypatch, memfhe, caplog):
    study = found(party())
    known = {"federation": study.file, "fingerprint": study.fingerprint}
    user = create_identity("u", "u", "user", **known)
    (organiser := Organiser(Path("fed"))).add(JoinRequest.load(user.request))
    new = organiser.federation

    async def from_the_cloud(_):
        Kit("a").receive(new)

    async def in_a_notebook():
        return join_federation("a", fingerprint=new.fingerprint)

    monkeypatch.setattr(peers.Follower, "fetch", from_the_cloud)
    with pytest.raises(InputError, match=rf"join_federation\(kit='a', .*'{new.fingerprint}'\)"):
        join_federation("a")
    change = f"adds the user u, with the fingerprint {user.fingerprint} (needs consent from each"
    assert change in caplog.text
    advice = memfhe("join", "--kit=a", status=2)
    assert f"run `memfhe join --kit a --fingerprint {new.fingerprint}`" in advice
    assert Kit("a").federation.revision == 1
    assert asyncio.run(in_a_notebook()).changes == (f"{change} party)",)
    assert Kit("a").federation.revision == 2


def test_a_newcomer_has_the_federations_codebook():
    study = found(party())
    made = party("b", codebook=None, federation=study.file, fingerprint=study.fingerprint)
    assert (made.patients, Kit("b").federation.fingerprint) == (400, study.fingerprint)


@pytest.mark.parametrize("given", [{"kind": "shown"}, {"classes": SHAPES, "private": 8}])
def test_a_kit_keeps_its_network(given, folder, monkeypatch, caplog, draws):
    monkeypatch.setenv("MEMFHE_CACHE", str(folder / "cache"))
    network, (stack, labels) = write_network(folder / "cells.onnx"), pictures(90)
    kind, alone = given.get("kind", "private"), {"rows_are_patients": "classes" in given}
    made = party(rows=stack, labels=labels, encoder=network, codebook=None, **given | alone)
    found(made, create_identity("u", "u", "user", kind=kind), kind=kind, strict=False)
    assert "lacks the encoder" in caplog.text
    with pytest.raises(MismatchError, match="`encoder` and the federation differ"):
        join_federation("u", encoder="pixels")
    assert join_federation("u", encoder=network).changes == ()
    kept = [file.read_bytes() for name in "au" for file in Path(name).glob("*.onnx")]
    assert kept == [network.read_bytes()] * 2
    network.unlink()
    drawn = len(draws)
    Party("a").train(stack, labels, **alone)
    assert len(draws) == drawn


def test_embeddings_have_the_frames_columns():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 8))).add_prefix("e")
    made = party(kind="hidden", rows=frame, labels=np.arange(60) % 2, encoder="embeddings")
    summary = JoinRequest.load(made.request).summary
    assert (summary.encoder.features, summary.classes) == ((*frame.columns,), ("0", "1"))
