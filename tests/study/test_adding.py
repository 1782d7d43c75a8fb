"""New patients cost no ε, and nobody is counted twice."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from memfhe import ExportedClient, Party, create_federation
from memfhe.errors import MismatchError
from memfhe.methods import noise
from memfhe.protocol.members.kit import Kit
from tests.private.cohorts import cohort, risks, write
from tests.study.models import joined

YEAR, LATER = cohort(900, 1), cohort(700, 2)


@pytest.fixture
def add(fresh, memfhe):
    def run(data, *flags, status=0, **more):
        file = write(Path("new.csv"), data, **more)
        return memfhe("train", file, "--kit=a", "--add", "--json", *flags, status=status)

    return run


def voting(name="a"):
    return Kit(name).method.vote(Kit(name).memory, name)


def counted(name="a"):
    return sum(sum(draw.counts) for draw in Kit(name).memory.draws)


@pytest.mark.parametrize("again", [0, 300, 1200])
def test_only_new_patients_are_drawn_and_they_cost_nothing(fresh, add, memfhe, again):
    before, old = Kit("a").memory, fresh.sites["a"].take(np.arange(again))
    found = add(joined(YEAR, old))
    assert (found["patients"], found["left_out"], found["epsilon_spent"]) == (900, again, 3)
    assert "revise take-in" in memfhe.stderr
    after = Kit("a").memory
    assert (after.costs, after.draws[0]) == (before.costs, before.draws[0])
    assert sum(after.draws[1].counts) == pytest.approx(900, abs=70)
    assert after.draws[1].summary.rho == pytest.approx(sum(before.costs))


def test_a_party_votes_as_before_until_its_patients_are_taken_in(fresh, add, memfhe):
    before = voting()
    add(YEAR)
    assert voting().digest == before.digest
    shutil.copy("a/a.request.json", "first.json")
    add(LATER)
    memfhe("revise", "take-in", "network", "first.json", "--offline")
    fresh.hand_out()
    assert sum(fresh.federation.hiding.counts) == pytest.approx(4500, abs=150)
    assert sum(voting(name).share for name in "abc") == pytest.approx(1, abs=0.005)
    assert voting().share == pytest.approx(2100 / 4500, abs=0.03)
    fresh.take_in("a")
    assert voting().share == pytest.approx(2800 / 5200, abs=0.03)
    assert fresh.federation.epsilon() == 3
    test = cohort(500, 9)
    found = ExportedClient(fresh.export()).predict(test).risks
    assert np.abs(found - risks(test)).mean() < 0.06
    for request, words in (("first.json", "later summary"), ("a/a.request.json", "already")):
        assert words in memfhe("revise", "take-in", "network", request, "--offline", status=2)


def test_the_summary_is_the_total_of_the_draws_and_has_nothing_of_the_ids(fresh, add):
    add(YEAR)
    budget, text = Kit("a").memory, Path("a/a.request.json").read_text()
    first, second = (draw.summary for draw in budget.draws)
    total = budget.summary
    moments = [np.hstack(summary.moments) for summary in (total, first, second)]
    assert moments[0] == pytest.approx(moments[1] + moments[2])
    noises = [[s.deviation, s.sketch.noise.targets] for s in (total, first, second)]
    assert noises[0] == pytest.approx(np.hypot(noises[1], noises[2]))
    secrets = [budget.counted.key, *budget.counted.witnesses.values(), budget.draws[1].rows]
    assert [secret for secret in secrets if secret in text] == []
    assert f'"{YEAR.ids[0]}"' not in Path("a/budget.json").read_text()


@pytest.mark.parametrize("step", ["budget.json", "a.request.json"])
def test_a_crash_neither_draws_twice_nor_counts_twice(fresh, add, memfhe, monkeypatch, step):
    real = os.replace

    def failing(source, target, *more, **options):
        if Path(target).name == step:
            raise OSError(28, "No space left on device")
        return real(source, target, *more, **options)

    request = Path("a/a.request.json").read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr("os.replace", failing)
        said = add(YEAR, status=1)
    assert ("No new noise was kept" if step == "budget.json" else "noise is stored") in said
    assert Path("a/a.request.json").read_bytes() == request
    stored = Kit("a").memory.draws
    assert add(YEAR)["patients"] == (900 if step == "budget.json" else 0)
    assert "revise take-in" in memfhe.stderr
    draws = Kit("a").memory.draws
    assert (len(draws), draws[: len(stored)]) == (2, stored)
    fresh.take_in("a")
    assert sum(fresh.federation.hiding.counts) == pytest.approx(4500, abs=150)


def test_two_runs_at_once_draw_once(fresh):
    with ThreadPoolExecutor(2) as pool:
        for done in [pool.submit(Party("a").train, YEAR, YEAR.labels, add=True) for _ in "12"]:
            done.result()
    assert len(Kit("a").memory.draws) == 2


def test_a_patient_is_known_by_any_spelling_of_its_id_and_under_a_new_column(fresh, add):
    old = fresh.sites["a"]
    both = joined(replace(old, ids="00" + old.ids), YEAR)
    found = add(replace(both, ids=None), "--group=case", case=both.ids)
    assert (found["patients"], found["left_out"]) == (900, 1200)
    whole = joined(both, LATER)
    Party("a").train(whole.rows, whole.labels, groups=whole.ids, add=True)
    assert counted() == pytest.approx(2800, abs=120)
    assert add(whole, "--forget-options")["left_out"] == 2800


def test_a_counted_patients_new_visit_is_left_out_with_all_ids_that_it_joins(fresh, add):
    ids, mrn = YEAR.ids.copy(), np.array([f"M{n}" for n in range(900)], object)
    ids[0], mrn[1] = fresh.sites["a"].ids[0], mrn[0]
    found = add(replace(YEAR, ids=ids), mrn=mrn)
    assert (found["patients"], found["left_out"]) == (898, 1)
    assert "by 'mrn' too" in add(LATER, status=2)
    assert add(LATER, mrn=["M0", *(f"N{n}" for n in range(699))])["left_out"] == 1


def test_ids_that_cannot_be_trusted_are_refused(fresh, add):
    old, before = fresh.sites["a"], Path("a/budget.json").read_bytes()
    both = joined(old, YEAR)
    for flags in (["--rows-are-patients"], ["--no-strict", "--rows-are-patients"]):
        assert "every patient's id" in add(replace(YEAR, ids=None), *flags, status=2)
        assert "other ids" in add(replace(both, ids="P-" + both.ids), *flags, status=2)
        assert "other ids" in add(replace(both, ids=both.ids[::-1]), *flags, status=2)
    restarted = replace(cohort(2100, 3), ids=both.ids)
    assert "given to new patients" in add(restarted, status=2)
    assert Path("a/budget.json").read_bytes() == before
    assert add(restarted, "--no-strict")["patients"] == 900


def test_a_fault_of_the_new_patients_is_not_hidden_by_the_old(fresh, add):
    few = YEAR.take(np.arange(300))
    months = few.rows.copy()
    months[:, 0] *= 12
    assert "age" in add(joined(fresh.sites["a"], replace(few, rows=months)), status=2)
    swapped = replace(YEAR, labels=np.where(YEAR.labels == "ill", "well", "ill").astype(object))
    assert "swapped" in add(joined(fresh.sites["a"], swapped), status=2)
    assert len(Kit("a").memory.draws) == 1


def test_a_small_batch_is_told_of_and_a_tiny_one_waits(fresh, add, memfhe):
    assert "too small" in add(YEAR.take(np.arange(12)), status=2)
    assert len(Kit("a").memory.draws) == 1
    assert add(YEAR.take(np.arange(100)))["patients"] == 100
    assert "too small" in memfhe.stderr
    assert add(joined(YEAR, LATER))["patients"] == 1500
    assert "too small" not in memfhe.stderr


def test_spending_makes_one_draw_and_forgets_nobody(fresh, add, memfhe):
    add(both := joined(fresh.sites["a"], YEAR))
    fresh.take_in("a")
    assert memfhe("train", "new.csv", "--kit=a", "--json")["epsilon_spent"] == 3
    memfhe("train", "a.csv", "--kit=a")
    assert "keeps all its draws" in memfhe.stderr
    assert "spends nothing" in add(both, "--spend=3", status=2)
    write(Path("fewer.csv"), both.take(np.arange(100, 2100)))
    assert "--add" in memfhe("train", "fewer.csv", "--kit=a", status=2)
    assert memfhe("train", "fewer.csv", "--kit=a", "--spend=3", "--json")["epsilon_spent"] == 4.4427
    fresh.take_in("a")
    assert (fresh.federation.hiding.added, counted()) == ({}, pytest.approx(2000, abs=70))
    found = add(joined(both, LATER))
    assert (found["patients"], found["left_out"], found["epsilon_spent"]) == (700, 2100, 4.4427)
    assert Kit("a").memory.draws[1].summary.rho <= noise.rho_for(3)


def test_a_restored_kit_notices_what_it_has_lost(fresh, add):
    backup = Path("a/budget.json").read_bytes()
    add(YEAR)
    fresh.take_in("a")
    Path("a/budget.json").write_bytes(backup)
    assert "restore a later" in add(YEAR, status=2)
    with pytest.raises(MismatchError, match="restore a later"):
        voting()


def test_a_budget_without_ids_learns_them_from_its_rows_at_no_cost(fresh, add, memfhe):
    budget = json.loads(Path("a/budget.json").read_text())
    del budget["counted"], budget["counted_cost"], budget["draws"][0]["named"]
    Path("a/budget.json").write_text(json.dumps(budget))
    assert "`memfhe train` once" in add(YEAR, status=2)
    assert memfhe("train", "a.csv", "--kit=a", "--json")["epsilon_spent"] == 3
    assert "take-in" not in memfhe.stderr
    assert add(joined(fresh.sites["a"], YEAR))["left_out"] == 1200


def test_patients_who_may_have_been_in_the_founding_sample_keep_their_epsilon(fresh):
    sites = {"x": cohort(1500, 4), "y": cohort(1500, 5)}
    kits = create_federation("sampled", [*sites.values(), YEAR], [*sites], codebook="codebook.csv")
    (sample,) = Kit(kits["x"]).memory.costs
    Party(kits["x"]).train(sites["x"], sites["x"].labels)
    Party(kits["x"]).train(YEAR, YEAR.labels, add=True)
    budget = Kit(kits["x"]).memory
    assert noise.epsilon_of([sample, budget.draws[1].summary.rho]) == pytest.approx(3, abs=1e-3)
    assert budget.summary.counts == budget.draws[1].counts


def test_other_kinds_have_nothing_to_add(fresh, memfhe):
    kits = create_federation("plain", replace(YEAR, ids=None), ["x"], kind="hidden")
    assert "private kind" in memfhe("train", "a.csv", "--kit", kits["x"], "--add", status=2)
    said = memfhe("revise", "take-in", "plain", "a/a.request.json", "--offline", status=2)
    assert "only runs `memfhe train`" in said
