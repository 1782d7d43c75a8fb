"""The organiser takes pools in and out, and the model follows."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from memfhe import ExportedClient, Party
from memfhe.errors import MismatchError
from tests.contributing.sites import Contributing
from tests.contributing.test_contribute import swapped
from tests.private.cohorts import cohort, risks
from tests.study.models import joined, run


def shares(study):
    method = study.federation.method
    return [method.vote(study.kit(name).memory, name).share for name in "ab"]


def error_of(study):
    test = cohort(1000, 99)
    found = ExportedClient(study.export()).predict(test).probabilities
    return np.abs([row["ill"] for row in found] - risks(test)).mean()


def test_a_federation_that_expects_contributors_waits_until_they_bring_enough(tmp_path, refused):
    few = {name: cohort(4, ord(name)) for name in "ab"}
    study = Contributing(tmp_path, few, founding=["--expect-contributors"])
    members = [f"--member={study.kit(name).request_to_send}" for name in few]
    assert "--expect-contributors waits" in refused(["init", tmp_path / "other", *members])
    assert "answers once contributors have joined" in study.federation.method.waiting

    study.contribute("small", cohort(5, 1))
    study.pool()
    assert study.federation.method.waiting
    for seed in range(4):
        study.contribute(f"site{seed}", cohort(1500, seed), "--no-strict")
    study.pool()
    assert (study.federation.method.waiting, study.federation.method.doubt) == (None, None)
    assert error_of(study) < 0.06


def test_the_host_votes_with_a_pool_only_while_the_federation_counts_it(study, refused):
    before, noise = shares(study), study.federation.hiding.noise
    run(*study.helping())
    run(*study.hosting())
    assert shares(study) == before
    assert "A pool has a file of its own" in refused(
        ["revise", "take-in", study.folder, "a/a.request.json"]
    )

    taking = ["revise", "take-in", study.folder, *study.requests(), "--offline"]
    run(*taking)
    assert shares(study) == pytest.approx([1500 / 2100, 600 / 2100], abs=0.04)
    assert study.federation.hiding.noise == pytest.approx(noise * 2**0.5)
    assert "taken those in already" in refused(taking)

    (pool,) = study.federation.hiding.pools
    assert "no pool 'other'" in refused(["revise", "leave-out", study.folder, "other"])
    run("revise", "leave-out", study.folder, pool.name, "--offline")
    assert (shares(study), study.federation.method.contributors) == (before, [])
    run(*taking)
    assert sum(shares(study)) == pytest.approx(1, abs=5e-3)

    run("member", "remove", study.folder, "a", "--offline")
    assert sum(study.federation.hiding.counts) == pytest.approx(600, abs=80)
    assert study.federation.method.contributors == []


def test_a_pool_outlasts_its_hosts_own_changes(study):
    study.pool()
    rows = joined(study.sites["a"], cohort(400, 7))
    Party("a").train(rows, rows.labels, add=True)
    study.take_in("a")
    assert sum(shares(study)) == pytest.approx(1, abs=5e-3)
    Party("a").train(rows.take(np.arange(900)), rows.labels[:900], spend=3)
    study.take_in("a")
    assert shares(study) == pytest.approx([1800 / 2400, 600 / 2400], abs=0.04)


def test_a_host_that_has_forgotten_a_pool_casts_no_vote(study):
    shutil.copy("a/budget.json", "backup.json")
    study.pool()
    shutil.copy("backup.json", "a/budget.json")
    with pytest.raises(MismatchError, match="budget file lacks it"):
        shares(study)


def test_a_pool_moves_to_a_new_kit_with_its_hosts_budget(study):
    study.pool()
    run("identity", "--kit=c", "--name=c", "--role=party", "--outbound")
    shutil.copy("a/budget.json", "c")
    run("summarise", "a.csv", "--kit=c")
    run("member", "remove", study.folder, "a", "--offline")
    run("member", "add", study.folder, "c/c.request.json", "--offline")
    study.kit("c").join(study.federation)
    run("revise", "take-in", study.folder, *Party("c").pool().files, "--offline")
    assert [site.host for site in study.federation.method.contributors] == ["c"] * 3


def test_a_pool_is_compared_with_the_parties_and_is_no_join_request(study, refused):
    shutil.rmtree(study.inbox)
    study.inbox.mkdir()
    study.contribute("w", swapped(cohort(1500, 7)), "--no-strict")
    run(*study.helping())
    run(*study.hosting())
    (request,) = study.requests()
    assert "look swapped" in refused(["revise", "take-in", study.folder, request, "--offline"])
    assert "is a pool" in refused(["init", Path("other"), f"--member={request}"])
    assert study.federation.revision == 1
