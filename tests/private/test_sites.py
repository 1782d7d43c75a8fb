"""A private site that is plainly wrong is refused by name, and honest ones are not.

Two of these cohorts score about 11, give or take 0.4, and the limit is about 3. So no draw of the
noise changes a result.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from memfhe import Party, create_federation
from memfhe.errors import DataError, FormatError
from memfhe.methods import noise
from memfhe.methods.private.budget import Budget
from memfhe.methods.private.cohort import cohort_of
from memfhe.methods.private.comparing import SiteSums, compare_sites
from memfhe.methods.private.features import feature_map_of
from memfhe.methods.private.sketch import Noise, Sketch, Sums
from memfhe.methods.private.summary import PrivateSummary
from memfhe.protocol.members.federation import JoinRequest
from memfhe.protocol.members.kit import Kit
from tests.harness import first_join
from tests.private.cohorts import cohort, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CODEBOOK, SIZE = "--codebook=codebook.csv", 1500
SWAPPED = "the classes 'ill' and 'well' look swapped"


def swapped(data):
    return replace(data, labels=np.where(data.labels == "ill", "well", "ill").astype(object))


@pytest.fixture(autouse=True)
def _hospitals(folder):
    """c.csv has its classes swapped, and mended.csv has the same patients as they are."""
    for seed, name in enumerate(["a", "b", "mended"]):
        write(folder / f"{name}.csv", data := cohort(SIZE, seed))
    write(folder / "c.csv", swapped(data))


def members(names):
    return [f"--member={name}/{name}.request.json" for name in names]


def findings(codebook, *cohorts, classes=None):
    codebook = codebook.model_copy(update={"classes": classes or codebook.classes})
    sites = [SiteSums.of_rows(codebook, cohort_of(codebook, data).patients) for data in cohorts]
    return compare_sites(codebook, dict(zip("abcde", sites, strict=False)))


def test_a_swapped_request_is_refused_by_name_and_mended_at_no_cost(identity, memfhe, draws):
    for name in "abc":
        identity(name, CODEBOOK)
    assert f"{SWAPPED} at c: " in memfhe("init", "fed", *members("abc"), status=2)
    assert f"a and c disagree: {SWAPPED}" in memfhe("init", "fed", *members("ca"), status=2)
    lenient = memfhe("init", "lenient", *members("abc"), "--no-strict", "--json")
    assert f"{SWAPPED} at c: " in lenient["notes"][0]

    before = Kit("c").memory
    memfhe("summarise", "mended.csv", "--kit", "c")
    after = Kit("c").memory
    (old,), (new,) = before.draws, after.draws
    assert (new.counts, new.targets) == (old.counts[::-1], old.targets[::-1])
    assert (after.costs, after.epsilon_spent, len(draws)) == (before.costs, 3, 9)
    assert after.summary.rho == pytest.approx(
        sum(after.costs)
    )  # since the sketch is of the targets
    memfhe("init", "fed", *members("abc"))
    assert "swapped" not in memfhe.stderr


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_a_swapped_sample_is_refused_by_name(memfhe, draws, suffix):
    for name in "abc" * (suffix == "json"):
        memfhe("summarise", f"{name}.csv", CODEBOOK, "--output", f"{name}.json")
    drawn, like = len(draws), [f"{name}.{suffix}" for name in "abc"]
    options = (CODEBOOK, "--parties=a,b,c", *(f"--like={name}" for name in like))
    assert f"{SWAPPED} at c.{suffix}: " in memfhe("init", "fed", *options, status=2)
    with pytest.raises(DataError, match=f"(?s){SWAPPED} at c.{suffix}: .*strict=False"):
        create_federation("fed", like, [*"abc"], codebook="codebook.csv")
    assert (len(draws), Path("fed").exists()) == (drawn, False)


def test_a_site_that_joins_or_changes_is_compared(founded, identity, memfhe, draws):
    identity("c", "--federation", *first_join("fed"))
    add = ("member", "add", "fed", "c/c.request.json", "--offline")
    stored, drawn = Path("fed/summaries.json").read_bytes(), len(draws)
    assert f"{SWAPPED} at c: " in memfhe(*add, status=2)
    assert Path("fed/summaries.json").read_bytes() == stored

    write(Path("new.csv"), swapped(cohort(SIZE, 7)))
    write(Path("same.csv"), swapped(cohort(SIZE, 0)))
    assert SWAPPED in memfhe("train", "new.csv", "--kit=a", "--spend=3", status=2)
    assert "'ill' and 'well' swapped" in memfhe("train", "same.csv", "--kit=a", status=2)
    assert len(draws) == drawn
    memfhe("train", "new.csv", "--kit=a", "--spend=3", "--no-strict")
    revise = ("revise", "hide-rows", "fed", "--like=a/a.request.json", "--offline")
    assert "a and b disagree" in memfhe(*revise, status=2)
    memfhe(*revise, "--no-strict")
    assert "a and b disagree" in memfhe.stderr


def test_a_site_that_was_let_in_keeps_no_honest_one_out(identity, memfhe):
    for name in ("a", "b", "c", "mended"):
        identity(name, CODEBOOK)
    memfhe("init", "fed", *members("abc"), "--no-strict")
    memfhe("member", "add", "fed", "mended/mended.request.json", "--offline")
    assert f"{SWAPPED} at c: " in memfhe.stderr


def test_a_founding_on_samples_checks_each_partys_rows_and_each_newcomer(identity, memfhe):
    kits = create_federation("fed", ["a.csv", "b.csv"], [*"ab"], codebook="codebook.csv")
    assert sum(Kit(kits["a"]).memory.costs) == pytest.approx(0.48 * noise.rho_for(3))
    assert SWAPPED in memfhe("train", "c.csv", "--kit", kits["a"], status=2)
    memfhe("train", "a.csv", "--kit", kits["a"])
    assert Party(kits["a"]).epsilon_spent == 3
    identity("c", CODEBOOK)
    refusal = memfhe("member", "add", "fed", "c/c.request.json", "--offline", status=2)
    assert "c and the founding's sample 1 disagree" in refusal


def test_a_refused_site_can_spend_more_before_any_founding(identity, memfhe):
    identity("c", CODEBOOK)
    assert "--spend 3 would draw it" in memfhe("summarise", "b.csv", "--kit=c", status=2)
    memfhe("summarise", "b.csv", "--kit=c", "--spend=3")
    assert JoinRequest.load(Path("c/c.request.json")).summary.epsilon == 4.4427
    alone = ("summarise", "b.csv", CODEBOOK, "--output=b.json", "--spend=3")
    assert "goes with a private party's --kit" in memfhe(*alone, status=2)


def test_a_request_leaves_nothing_for_a_second_kit(identity, memfhe):
    identity("a", CODEBOOK)
    options = ("--like=a/a.request.json", "--parties=a")
    assert "used up all of ε = 3" in memfhe("init", "fed", *options, status=2)


def test_a_budget_without_a_sketch_gets_the_same_one_from_its_stored_sums(identity, memfhe, draws):
    identity("a", CODEBOOK)
    budget, request = Kit("a").memory, Path("a/a.request.json").read_bytes()
    plain = budget.summary.model_copy(update={"sketch": None, "rho": budget.costs[0]})
    stored = budget.draws[0].model_copy(update={"summary": plain})
    budget.model_copy(update={"draws": (stored,)}).save(Path("a/budget.json"))
    memfhe("summarise", "a.csv", "--kit", "a")
    assert (Path("a/a.request.json").read_bytes(), len(draws)) == (request, 3)
    assert Budget.load(Path("a/budget.json")).summary == budget.summary


@pytest.mark.parametrize("damage", [{"sizes": [1]}, {"classes": [0, 2]}, {"classes": [1, 1]}])
def test_a_sketch_of_another_codebook_is_damaged(codebook, damage):
    patients = cohort_of(codebook, cohort(SIZE)).patients
    fields = json.loads(PrivateSummary.draw_without_kit(codebook, patients, 3).to_json())
    fields["sketch"]["steps"][0] |= damage
    with pytest.raises(FormatError, match="sketch is not of this codebook"):
        PrivateSummary.from_json(json.dumps(fields).encode(), "it")


def test_a_step_of_mere_luck_has_a_deviation_of_one(codebook):
    """The class is rare and says nothing, so that the noise of all three sums counts."""
    features, random = cohort_of(codebook, cohort(600)).patients.features, np.random.default_rng(0)
    deviations, sizes = Noise(counts=7.5, moments=2.5, targets=1.4), []
    for _ in range(300):
        one_hot = np.eye(2)[(random.random(600) < 0.15).astype(int)]
        moments = random.normal(features.T @ features, deviations.moments)
        counts = random.normal(one_hot.sum(axis=0), deviations.counts)
        sums = Sums.of(codebook, counts, (moments + moments.T) / 2, deviations)
        targets = random.normal((one_hot - 0.5).T @ features, deviations.targets)
        sizes.append(Sketch.of(sums, targets).steps[0].sizes)
    assert np.mean(sizes, axis=0) == pytest.approx(np.zeros(10), abs=0.25)
    assert np.std(sizes, axis=0) == pytest.approx(np.ones(10), abs=0.2)


def test_each_value_is_sketched_at_the_encoders_place(codebook):
    rows = np.array([[60, 130, 0, 0], [60, 130, 1, 0]], float)
    no, yes = feature_map_of(codebook)(rows)
    assert np.flatnonzero(no * yes < 0).tolist() == [6]  # after three for each number


def test_as_many_on_each_side_blame_nobody(codebook):
    a, b, c, d, e = (cohort(600, seed) for seed in range(5))
    ((_, note),) = findings(codebook, a, b, swapped(c), swapped(d))
    assert note.startswith("a and b disagree with c and d")
    ((suspects, _),) = findings(codebook, a, b, swapped(c), swapped(d), e)
    assert suspects == ["c", "d"]
    ((suspects, _),) = findings(codebook, a, b, swapped(cohort(6000)))
    assert suspects == ["c"]  # although it has most of the patients


def test_of_three_classes_the_swapped_two_are_named(codebook):
    def staged(seed, stages):
        data = cohort(600, seed)
        return replace(
            data, labels=np.array(stages, object)[np.digitize(data.rows[:, 0], [55, 68])]
        )

    stages = ("early", "middle", "late")
    honest = [staged(seed, stages) for seed in range(3)]
    assert findings(codebook, *honest, classes=stages) == []
    wrong = staged(3, ("early", "late", "middle"))
    ((_, note),) = findings(codebook, *honest, wrong, classes=stages)
    assert note.startswith("the classes 'middle' and 'late' look swapped at d:")


def test_honest_sites_may_have_opposite_shares_of_the_classes(codebook):
    def mostly(label, seed):
        data = cohort(SIZE, seed)
        return data.take((data.labels == label) | (np.arange(SIZE) % 12 == 0))

    assert findings(codebook, mostly("ill", 0), mostly("well", 1), mostly("well", 2)) == []


def test_a_reversed_column_is_named_only_where_the_others_are_alike(codebook):
    def smoking(share, seed):
        data = cohort(SIZE, seed)
        data.rows[:, 2] = (np.arange(SIZE) < share * SIZE).astype(float).tolist()
        return data

    a, b, c = smoking(0.2, 0), smoking(0.2, 1), smoking(0.8, 2)
    ((_, note),) = findings(codebook, a, b, c)
    assert note.startswith("'smoker' looks coded the other way round at c:")
    assert "yes (1) for about 80% of the patients there, but 20% at a and b" in note
    assert findings(codebook, a, c) == findings(codebook, a, b, smoking(0.55, 3), c) == []
