"""The helper's step and the host's count each contribution once, whatever goes wrong."""

import errno
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from memfhe import Party, contribute, create_federation, formats
from memfhe.contributing import helping, hosting, ledger
from memfhe.contributing.envelopes import Contribution, Total, _digest
from memfhe.contributing.inbox import Desk
from memfhe.methods import parts
from memfhe.methods.noise import SHARES, rho_for
from memfhe_cli.main import main
from tests.private.cohorts import cohort
from tests.study.models import run

pytestmark = pytest.mark.filterwarnings("ignore:codebook.csv")


@pytest.fixture
def draws(monkeypatch):
    """This lists the ρ of each time that a party draws a pool's noise."""
    drawn = []

    def counting(some, layout, rho):
        drawn.append(rho)
        return parts.noisy_total(some, layout, rho)

    for module in (helping, hosting):
        monkeypatch.setattr(module, "noisy_total", counting)
    return drawn


def hosted(study):
    return [[one.name for one in h.pool.contributions] for h in study.kit("a").memory.pools]


def edited(source, target, change):
    fields = json.loads(Path(source).read_text())
    change(fields)
    Path(target).write_text(json.dumps(fields))


def test_the_host_has_the_sites_sums_with_both_noises_at_the_least_epsilon(study, draws, capsys):
    study.contribute("w", cohort(100, 7), "--private=1.5")
    study.pool()
    assert "noise of ε = 1.5, as 'w' asks" in capsys.readouterr().err
    assert draws == [rho_for(1.5)] * 2
    (pool,) = study.kit("a").memory.pools
    assert pool.summary.deviation == pytest.approx((SHARES["moments"] * rho_for(1.5)) ** -0.5)
    ill = sum(
        (c.labels == "ill").sum() for c in (cohort(100, 7), *(cohort(300, n) for n in range(3)))
    )
    assert pool.draw.counts == pytest.approx([ill, 1000 - ill], abs=6 * 3 * pool.summary.deviation)
    assert study.kit("a").memory.epsilon_spent == study.federation.epsilon() == 3


def test_parties_with_an_address_pool_too_and_from_python(study):
    kits = create_federation("own", cohort(900, 5), ["a", "b"], codebook="codebook.csv")
    terms = {"federation": kits.file, "fingerprint": kits.fingerprint, "host": "b", "helper": "a"}
    file = contribute("x.csv", kit="w", output="w.json", **terms).file
    assert Party(kits["b"]).pool(file, dry_run=True).counted == ["w"]
    helped = Party(kits["a"]).pool(file, output="total.json")
    done = Party(kits["b"]).pool([file, *helped.files])
    assert (helped.task, done.task, done.counted, done.pools) == (
        "helper",
        "host",
        ["w"],
        helped.pools,
    )
    run("revise", "take-in", "own", *done.files, "--offline")
    assert [site.host for site in Party(kits["b"])._kit.method.contributors] == ["b"]


def test_faulty_files_are_all_named_and_nothing_is_drawn_until_they_are_dealt_with(
    study, refused, draws, capsys
):
    x, text = study.inbox / "x.json", (study.inbox / "x.json").read_text()
    Path("inbox/cut.json").write_text(text[:900])
    Path("inbox/empty.json").touch()
    edited(x, "inbox/greedy.json", lambda f: f["terms"]["claim"].update(epsilon=9.0))
    edited(x, "inbox/mixed.json", lambda f: f["parts"].update(host=f["parts"]["helper"]))
    study.contribute("turned", cohort(20, 7), "--host=b", "--helper=a")
    other = create_federation("other", cohort(900, 5), ["a", "b"], codebook="codebook.csv")
    flags = f"--federation={other.file}", f"--fingerprint={other.fingerprint}"
    study.contribute("foreign", cohort(20, 8), *flags)
    said = refused(study.helping())
    for name in ("cut", "empty", "greedy", "mixed", "turned", "foreign"):
        assert f"- {study.inbox / name}.json" in said
    assert (draws, study.total.exists()) == ([], False)

    run(*study.helping(), "--no-strict")
    assert capsys.readouterr().err.count("left out: ") == 6
    run(*study.hosting(), "--no-strict")
    assert hosted(study) == [["x", "y", "z"]]


def test_a_folder_as_people_keep_it_gives_the_clean_result(study, capsys):
    text = (study.inbox / "x.json").read_text()
    Path("inbox/mail").mkdir()
    Path("inbox/mail/X (1).JSON").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    Path("inbox/notes.txt").write_text("ask z")
    Path("inbox/.DS_Store").write_bytes(b"\0\1")
    shutil.copy(study.folder / "federation.json", "inbox")
    for _ in range(2):
        run("pool", "inbox", "--kit=b", "--output=inbox/total.json")
    run("pool", "inbox", "--kit=a")
    assert hosted(study) == [["x", "y", "z"]]
    said = capsys.readouterr().err
    assert "repeats inbox/mail/X (1).JSON, and counts once" in said
    assert "notes.txt is no contribution" in said


def test_a_part_cannot_be_sent_again_under_other_terms(study, refused):
    """Whoever could do that would have the helper count a site's seed twice."""
    stolen, thief = Contribution.load(study.inbox / "x.json"), ledger.Ledger.recall(Path("y"))
    terms = thief.sent[0].contribution.terms
    context = Contribution._context_of(terms.model_dump(mode="json"))
    signature = thief._signer.sign(context + _digest(stolen.parts)).hex()
    Contribution(terms=terms, parts=stolen.parts, signature=signature).save(Path("copy.json"))
    assert "its part for the helper does not open" in refused(study.helping("copy.json"))


def test_a_helper_cannot_have_the_host_count_a_part_twice(study, refused):
    run(*study.helping())
    terms, helper = Total.load(study.total).terms, study.kit("b")
    twice = terms.pool.model_copy(update={"contributions": terms.pool.contributions * 2})
    zeros = {"host": (study.kit("a").member, bytes(8 * Desk(helper).layout.size))}
    Total.sealing(terms.model_copy(update={"pool": twice}), zeros, helper.sign).save(study.total)
    assert "lists a contribution twice" in refused(study.hosting())


def test_sets_that_differ_are_refused_before_the_host_draws(study, refused, draws):
    assert "needs the total from b's" in refused(study.hosting(study.inbox))
    assert "needs --output" in refused(study.helping()[:-1])
    run(*study.helping("inbox/x.json", "inbox/y.json"))
    assert "z.json, from 'z', is not in the helper's total" in refused(study.hosting())
    lacking = study.hosting("inbox/x.json", study.total)
    assert "from 'y', which is not among the files" in refused(lacking, "--no-strict")
    edited(study.total, "short.json", lambda f: f["terms"]["pool"]["contributions"].pop())
    assert "not as its sender signed it" in refused(study.hosting("inbox/x.json", "short.json"))
    assert (len(draws), hosted(study)) == (1, [])

    run(*study.helping())
    run(*study.hosting(study.inbox, *Path("b/pools").iterdir()))
    assert sorted(hosted(study)) == [["x", "y"], ["z"]]


def test_a_rerun_gives_the_same_files_and_later_sites_make_a_pool_of_their_own(
    study, draws, capsys
):
    request = study.pool()
    files = study.total.read_bytes(), request.read_bytes()
    study.total.unlink(), request.unlink()
    assert main(study.helping()) == main(study.hosting()) == 0
    assert (study.total.read_bytes(), request.read_bytes()) == files
    assert len(draws) == 2
    assert f"not again: {study.inbox / 'x.json'}" in capsys.readouterr().err

    study.contribute("w", cohort(200, 7))
    study.contribute("x", cohort(200, 8), file="x2")
    study.pool()
    assert hosted(study) == [["x", "y", "z"], ["w", "x"]]
    second = study.total.read_bytes()
    run(*study.helping())
    assert study.total.read_bytes() == second
    assert Party("a").pool(["inbox", study.total]).pools == [study.federation.hiding.pools[1].name]
    listed = {site.name: len(site.pools) for site in study.federation.method.contributors}
    assert listed == {"w": 1, "x": 2, "y": 1, "z": 1}


@pytest.mark.parametrize("writes", [0, 1])
def test_a_crash_at_any_write_is_finished_by_the_same_command(study, monkeypatch, draws, writes):
    """Only noise that was never stored, and so never left, is drawn again."""
    for command in (study.helping(), study.hosting()):
        left = iter(range(writes))

        def failing(path, *given, write=formats.write_atomically, left=left, **more):
            if next(left, None) is None:
                raise OSError(errno.ENOSPC, "No space left on device", str(path))
            write(path, *given, **more)

        before = {*study.home.rglob("*.request.json"), *study.home.glob("total.json")}
        with monkeypatch.context() as patch:
            patch.setattr(formats, "write_atomically", failing)
            patch.setattr(helping, "write_atomically", failing)
            assert main(command) == 1
        assert {*study.home.rglob("*.request.json"), *study.home.glob("total.json")} == before
        assert main(command) == 0
    assert (len(draws), hosted(study)) == (4 - 2 * writes, [["x", "y", "z"]])


def test_runs_at_once_draw_once(study, draws):
    with ThreadPoolExecutor(3) as threads:
        helped = [*threads.map(lambda n: Party("b").pool("inbox", output=f"{n}.json"), range(3))]
        done = [*threads.map(lambda n: Party("a").pool(["inbox", f"{n}.json"]), range(3))]
    assert len({one.files[0].read_bytes() for one in helped}) == 1
    assert sorted(len(one.counted) for one in done) == [0, 0, 3]
    assert (len(draws), len(study.requests())) == (2, 1)


def test_restored_kits_count_nothing_again_that_the_federation_or_the_host_has(
    study, refused, draws
):
    shutil.copy("a/budget.json", "backup.json")
    run(*study.helping())
    run(*study.hosting())
    shutil.rmtree("b/pools")
    run(*study.helping("inbox/x.json"))
    assert "has been restored" in refused(study.hosting())

    run("revise", "take-in", study.folder, *study.requests(), "--offline")
    study.hand_out()
    shutil.rmtree("b/pools")
    shutil.copy("backup.json", "a/budget.json")
    assert "none of those contributions is new" in refused(study.helping())
    assert "has been restored" in refused(study.hosting())
    assert len(draws) == 3


def test_a_sites_patients_are_not_pooled_under_two_files(study, refused):
    shutil.copytree("y", "copy")
    study.contribute("y", cohort(20, 7), file="y2")
    study.contribute("copy", cohort(20, 7))
    assert "has the number of another from its kit" in refused(study.helping())
    (study.inbox / "copy.json").unlink()
    study.contribute("anew", cohort(300, 2), "--name=z")
    assert "has the name of another kit's" in refused(study.helping())
    (study.inbox / "anew.json").unlink()

    study.contribute("x", cohort(310, 0), "--spend=3", file="x2")
    run(*study.helping())
    run(*study.hosting())
    pooled = Total.load(study.total).terms.pool.contributions
    assert [(one.name, one.number) for one in pooled] == [("x", 2), ("y", 1), ("y", 2), ("z", 1)]

    study.contribute("z", cohort(310, 2), "--spend=3", file="z2")
    assert "only one of the two pools" in refused(study.helping())
    run(*study.helping(), "--no-strict")
    run(*study.hosting())
    both = ["revise", "take-in", study.folder, *study.requests(), "--offline", "--no-strict"]
    assert "would both count the patients of 'z'" in refused(both)


def test_one_site_cannot_drown_a_pool_unasked(study, refused):
    study.contribute("w", cohort(20, 7), "--private=0.1", "--no-strict")
    assert "from 'w', asks for too much noise" in refused(study.helping())


def test_nonsense_is_counted_once_and_kept_from_the_model(study, refused, monkeypatch, draws):
    """To draw again after a refusal would let a cheating helper learn from each one."""
    random = np.random.default_rng(0)

    def lying(patients):
        masked, seed = parts.split(patients)
        return random.integers(0, 2**64, len(masked), np.uint64), seed

    monkeypatch.setattr(ledger, "split", lying)
    study.contribute("w", cohort(20, 7))
    run(*study.helping())
    for _ in range(2):
        assert "no patients could have the sums" in refused(study.hosting())
    assert (len(draws), study.requests()) == (2, [])
    assert study.federation.method.vote(study.kit("a").memory, "a").share < 0.7
