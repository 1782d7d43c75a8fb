"""Founding a private federation, and what may and may not draw noise afterwards."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from memfhe import Party, create_federation
from memfhe.errors import FormatError, InputError
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.protocol.members.federation import Federation, JoinRequest
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.settings.codebook.reading import read_codebook
from tests.harness import first_join
from tests.private.cohorts import CODEBOOK, cohort, risks, write

pytestmark = pytest.mark.usefixtures("folder")

PRIVATE = ("--codebook", "codebook.csv")
OPEN = ("--kind=hidden", "--like=a.csv", "--parties=b")


def patients_in_file():
    return sum(Organiser(Path("fed")).federation.hiding.counts)


def accuracy(kit):
    test = cohort(500, 9)
    return np.mean((np.array(Party(kit).predict(test.rows)) == "ill") == (risks(test) > 0.45))


def test_nothing_exact_is_sent_or_kept(identity, memfhe):
    data = cohort(417)
    data.rows[0, 3], data.rows[1, 0], data.labels[:] = "leper house", 123.456, "well"
    write(Path("a.csv"), data, mrn=[f"P{n:05}" for n in range(417)])
    identity("a", *PRIVATE, "--na-values", "glucose=-77", "--no-strict")
    assert "'leper house'" in memfhe.stderr
    request = json.loads(text := Path("a/a.request.json").read_text())
    summary = request["summary"]
    assert (summary.pop("format"), summary.pop("version")) == ("memfhe-private-summary", 2)
    assert (summary.pop("added"), len(summary.pop("steepness"))) == ({}, 2)
    assert summary.pop("pool") is None
    assert {*summary} == {"codebook", "epsilon", "rho", "counts", "moments", "deviation", "sketch"}
    assert summary["codebook"] == read_codebook("codebook.csv")[0].model_dump(mode="json")
    assert summary["counts"] == pytest.approx([0, 417], abs=50)
    assert not {0, 417} & {*summary["counts"]}
    assert Kit("a").memory.draws[0].rows not in text

    memfhe("init", "fed", "--member", "a/a.request.json", "--no-strict")
    memfhe("join", *first_join("fed"), "--kit", "a")
    memfhe("train", "a.csv", "--kit", "a", "--no-strict")
    kept = "".join(path.read_text() for path in Path("a").iterdir())
    assert [word for word in ("leper", "123.456,", "P000") if word in kept] == []
    assert not {"model.npz", "training.json"} & {path.name for path in Path("a").iterdir()}
    with pytest.raises(InputError, match="has no autoencoder"):
        _ = Party("a").model


def test_two_hospitals_send_requests_that_differ_only_in_noisy_sums(identity):
    write(Path("b.csv"), cohort(3))
    for name in "ab":
        identity(name, *PRIVATE, "--no-strict")
    one, other = (JoinRequest.load(Path(f"{n}/{n}.request.json")).summary for n in "ab")
    differing = {name for name, value in one if value != getattr(other, name)}
    assert differing - {"steepness"} == {"counts", "moments", "sketch"}  # which may be 0 at both
    assert one.sketch.noise == other.sketch.noise


def test_repeats_revisions_and_new_members_draw_nothing(founded, memfhe, identity, draws):
    before = {name: Path(name).read_bytes() for name in ("a/budget.json", "a/a.request.json")}
    write(Path("same.csv"), cohort(400).take(np.arange(400)[::-1]), remark=["x"] * 400)
    memfhe("train", "same.csv", "--kit", "a")
    memfhe("train", "a.csv", "--kit", "a", "--spend", 3)
    assert "--spend spent nothing" in memfhe.stderr
    memfhe("summarise", "a.csv", "--kit", "a")
    assert draws == []

    identity("c", "--federation", *first_join("fed"))
    assert len(draws) == 3
    assert "needs consent" not in memfhe("member", "add", "fed", "c/c.request.json", "--offline")
    assert patients_in_file() == pytest.approx(1200, abs=110)
    memfhe("member", "remove", "fed", "b", "--offline")
    assert patients_in_file() == pytest.approx(800, abs=90)
    memfhe("revise", "hide-rows", "fed", "--release", "labels", "--offline")
    memfhe("join", "fed/federation.json", "--kit", "a")
    assert accuracy("a") > 0.8
    assert (len(draws), before) == (3, {name: Path(name).read_bytes() for name in before})


def test_other_rows_need_more_to_spend(founded, memfhe, draws):
    before = Path("a/budget.json").read_bytes()
    write(Path("fewer.csv"), cohort(400).take(np.arange(399)))
    refusal = memfhe("train", "fewer.csv", "--kit", "a", status=2)
    assert "--spend 3 would draw it, and raise the party's total ε from 3 to 4.44" in refusal
    assert "train --spend" in memfhe("summarise", "fewer.csv", "--kit", "a", status=2)
    assert "keeps its codebook, and its ε of 3" in memfhe(
        "summarise", "a.csv", "--kit", "a", "--private", 8, status=2
    )
    assert (draws, Path("a/budget.json").read_bytes()) == ([], before)

    def spend(file, epsilon):
        return memfhe("train", file, "--kit", "a", "--spend", epsilon, "--json")["epsilon_spent"]

    assert spend("fewer.csv", 1) == spend("fewer.csv", 1) == pytest.approx(3.224, abs=0.005)
    assert spend("c.csv", 100) == pytest.approx(4.61, abs=0.01)  # as for 3, the party's own limit
    assert "send a/a.request.json to the organiser" in memfhe.stderr
    said = memfhe("revise", "hide-rows", "fed", "--like", "a/a.request.json", "--offline")
    assert "changes the greatest ε from 3 to 4.6" in said
    assert patients_in_file() == pytest.approx(800, abs=90)
    assert "no private summary" in memfhe("revise", "hide-rows", "fed", "--like", "a.csv", status=2)
    assert len(draws) == 6


def test_trainings_side_by_side_draw_once(founded, draws):
    data = cohort(300, 5)
    with ThreadPoolExecutor(4) as pool:
        [
            *pool.map(
                lambda _: Party("a").train(data.rows, data.labels, groups=data.ids, spend=3),
                range(4),
            )
        ]
    assert (len(draws), Party("a").epsilon_spent) == (3, 4.4427)


def test_a_kit_that_is_restored_from_before_it_joined_has_the_same_noise(identity, memfhe, draws):
    identity("a", *PRIVATE)
    shutil.copytree("a", "backup")
    memfhe("init", "fed", "--member", "a/a.request.json")
    for kit in ("a", "backup"):
        memfhe("join", *first_join("fed"), "--kit", kit)
        assert accuracy(kit) > 0.75
    assert (len(draws), Kit("a").memory) == (3, Kit("backup").memory)


def test_a_budget_moves_to_a_new_kit_at_no_cost(founded, memfhe, draws):
    memfhe("identity", "--kit=new", "--name=new", "--role=party", "--outbound")
    shutil.copy("a/budget.json", "new")
    memfhe("summarise", "a.csv", "--kit", "new")
    memfhe("member", "add", "fed", "new/new.request.json", "--offline")
    memfhe("member", "remove", "fed", "a", "--offline")
    memfhe("join", *first_join("fed"), "--kit", "new")
    assert patients_in_file() == pytest.approx(800, abs=90)
    assert (accuracy("new") > 0.8, draws) == (True, [])


def test_a_party_that_joined_without_a_summary_chooses_its_epsilon_later(founded, memfhe):
    memfhe("identity", "--kit=c", "--name=c", "--role=party", "--outbound")
    memfhe("member", "add", "fed", "c/c.request.json", "--offline")
    assert "c sent no summary" in memfhe.stderr
    memfhe("join", *first_join("fed"), "--kit", "c")
    assert "no privacy budget" in memfhe("train", "c.csv", "--kit", "c", status=2)
    assert "no privacy budget" in memfhe("summarise", "c.csv", "--kit", "c", status=2)
    assert "would drown" in memfhe("summarise", "c.csv", "--kit=c", "--private=0.02", status=2)
    memfhe("summarise", "c.csv", "--kit", "c", "--private", 2)
    assert memfhe("train", "c.csv", "--kit", "c", "--json")["epsilon_spent"] == 2
    memfhe("revise", "hide-rows", "fed", "--like", "c/c.request.json", "--offline")
    assert patients_in_file() == pytest.approx(1200, abs=130)


@pytest.mark.parametrize("damage", [None, "{}", '{"format": "memfhe-budget", "version": 1}'])
def test_a_lost_budget_is_no_reason_to_train_exactly_or_anew(founded, memfhe, draws, damage):
    Path("a/budget.json").write_text(damage) if damage else Path("a/budget.json").unlink()
    for command in ("train a.csv", "train a.csv --spend 3", "summarise a.csv"):
        memfhe(*command.split(), "--kit", "a", status=2)
    assert (draws, Path("a/model.npz").exists()) == ([], False)


def test_a_private_kit_takes_no_other_kind_of_federation(identity, memfhe):
    identity("a", *PRIVATE)
    memfhe("init", "open", *OPEN)
    assert "chosen the private" in memfhe("member", "add", "open", "a/a.request.json", status=2)
    Organiser(Path("open")).add(Kit("a").request)  # as a dishonest organiser can
    assert "not private" in memfhe("join", *first_join("open"), "--kit", "a", status=2)
    shutil.copy("open/federation.json", "a")
    assert "not private" in memfhe("train", "a.csv", "--kit", "a", status=2)
    refusal = memfhe(
        "summarise", "b.csv", "--kit=open/b", "--kind=private", *PRIVATE, "--private=3", status=2
    )
    assert "not private" in refusal
    assert not Path("a/model.npz").exists()


def test_no_revision_ends_privacy_or_changes_the_codebook(founded, memfhe):
    for revision in (("extend", "fed", "--classes", "new"), ("settings", "fed", "--like", "a.csv")):
        assert "keeps its codebook" in memfhe("revise", *revision, status=2)
    memfhe("init", "open", *OPEN)
    Path("wider.csv").write_text(CODEBOOK.replace("30,90", "0,120"))
    memfhe(
        "init", "wider", "--like", "a.csv", "--parties", "b", "--codebook=wider.csv", "--private=3"
    )
    for other in (Organiser(Path(name)).federation for name in ("open", "wider")):
        with pytest.raises(InputError, match="no revision may change"):
            Organiser(Path("fed")).revise(other.settings, hiding=other.hiding)
        assert "no revision may" in memfhe("join", "fed/federation.json", "--kit", "a", status=2)


def test_parties_must_agree_and_be_private(identity, memfhe):
    Path("wider.csv").write_text(CODEBOOK.replace("30,90", "0,120"))
    identity("a", *PRIVATE)
    identity("b", "--codebook", "wider.csv", "--private", 3)
    identity("c", "--kind=shown")
    for more, words in {
        "--member b/b.request.json": "differ in the column 'age'",
        "--member c/c.request.json": "c/c.request.json has an exact summary",
        "--private 1": "a has spent more than ε = 1",
        "--unsure none": "--unsure is for the hidden or the shown kind",
    }.items():
        assert words in memfhe("init", "fed", "--member=a/a.request.json", *more.split(), status=2)
    memfhe("init", "fed", "--member=a/a.request.json")
    for name, words in {"b": "differ in the column 'age'", "c": "has an exact summary"}.items():
        assert words in memfhe("member", "add", "fed", f"{name}/{name}.request.json", status=2)
    shutil.rmtree("c")
    assert "is private" in identity(
        "c", "--kind=shown", "--federation", *first_join("fed"), status=2
    )
    assert "is for the private kind" in identity("c", "--kind=hidden", *PRIVATE, status=2)
    assert not Path("c").exists()


def test_a_strict_check_draws_nothing_for_rows_that_do_not_fit(identity, draws):
    data = cohort(99)
    data.rows[0, 3] = "W"
    write(Path("a.csv"), data)
    assert "has not seen 'W'" in identity("a", *PRIVATE, status=2)
    assert (draws, Path("a").exists()) == ([], False)


@pytest.mark.parametrize(
    ("column", "options"),
    [("who", ["--group", "who"]), ("who", ["--id-column", "who"]), ("Patient ID", [])],
)
def test_ids_make_rows_count_once(identity, memfhe, column, options):
    write(Path("a.csv"), cohort(900), **{column: np.arange(900) // 3})
    identity("a", *PRIVATE, *options)
    assert "the 900 rows are of 300 patients" in memfhe.stderr
    assert "no ids" not in memfhe.stderr
    assert sum(Kit("a").memory.draws[0].counts) == pytest.approx(300, abs=70)
    memfhe("init", "fed", "--member", "a/a.request.json")
    memfhe("join", *first_join("fed"), "--kit", "a")
    assert memfhe("train", "a.csv", "--kit", "a", "--json")["epsilon_spent"] == 3


def test_dropped_rows_bring_no_ids(identity):
    data = replace(cohort(50), ids=None)
    data.labels[3] = ""
    write(Path("a.csv"), data)
    assert "--rows-are-patients" in identity("a", *PRIVATE, "--bad-rows", "drop", status=2)


@pytest.mark.parametrize("like", ["a.csv b.csv", "a.csv", "a.json b.json"])
def test_on_one_machine_the_samples_count_towards_each_partys_epsilon(memfhe, like):
    for name in "ab":
        memfhe("summarise", f"{name}.csv", *PRIVATE, "--output", f"{name}.json")
    assert "again" in memfhe("summarise", "a.csv", *PRIVATE, "--output", "a.json", status=2)
    memfhe("init", "fed", "--parties", "a,b", *PRIVATE, *(f"--like={f}" for f in like.split()))
    assert 1 < Party("fed/a").epsilon_spent < 2
    assert memfhe("train", "a.csv", "--kit", "fed/a", "--json")["epsilon_spent"] == 3
    assert accuracy("fed/a") > 0.8
    assert "--spend" in memfhe("train", "b.csv", "--kit", "fed/a", status=2)


def test_samples_that_repeat_patients_are_refused(memfhe):
    write(Path("part.csv"), cohort(400).take(np.arange(50)))
    for again in ("a.csv", "part.csv"):
        like = ("--like", "a.csv", "--like", again)
        assert "give each patient once" in memfhe(
            "init", "fed", "--parties=a", *PRIVATE, *like, status=2
        )
    assert "needs --codebook" in memfhe(
        "init", "fed", "--parties=a", "--private=3", "--like=a.csv", status=2
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_from_python():
    frame = pd.read_csv("a.csv").assign(who=np.arange(400) // 2)
    options = {"codebook": "codebook.csv", "groups": "who"}
    with pytest.warns(UserWarning, match="400 rows are of 200 patients"):
        party = Party(create_federation("fed", frame, ["a"], **options)["a"])
    for _ in range(2):
        party.train(frame, frame["state"], groups="who")
    assert (party.epsilon_spent, accuracy("fed/a") > 0.7) == (3, True)
    with pytest.raises(InputError, match="spend=3"):
        party.train(frame, frame["state"])
    with pytest.raises(InputError, match="too few patients for ε = 0.02.* strict=False"):
        create_federation("small", frame, ["a"], **options, private=0.02)
    with pytest.warns(UserWarning, match="too few patients for ε = 0.02"):
        create_federation("small", frame, ["a"], **options, private=0.02, strict=False)


def test_a_made_up_matrix_gives_an_error_and_no_weights(founded):
    hiding = Federation.load(Path("fed/federation.json")).hiding
    negative = [[-value for value in row] for row in hiding.matrix]
    budget = Kit("a").memory
    with pytest.raises(FormatError, match="not one that rows have"):
        PrivateHiding(**hiding.model_dump() | {"matrix": negative}).weights(budget.draws)
