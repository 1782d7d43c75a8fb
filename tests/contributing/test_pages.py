"""What the reports and a study say of contributors, and how a host validates."""

import html
import re
import shutil

import numpy as np
import pytest

from memfhe.agreement.rows import read_rows
from memfhe.contributing.ledger import Ledger
from memfhe.methods.contributors import UNLESS_COLLUDING
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.protocol.members.describing import terms_of
from memfhe.protocol.members.signing import fingerprint_of
from memfhe.study.exported import ExportedModel
from memfhe.study.leaving import without_party
from tests.contributing.sites import Contributing
from tests.private.cohorts import cohort
from tests.study.models import joined, run

HOSTILE = "<b>x</b>"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The model counts x and y. Then x sends new patients with the parties' tasks swapped."""
    study, first = Contributing(tmp_path_factory.mktemp("pages")), cohort(1237, 1)
    study.contribute("x", first, f"--name={HOSTILE}")
    study.contribute("y", cohort(900, 2))
    study.pool()
    later = study.contribute("x", joined(first, cohort(419, 3)), "--host=b", "--helper=a", file="z")
    run("pool", later, f"--kit={study.home / 'a'}", f"--output={study.home / 'later.json'}")
    return study


@pytest.fixture
def page(memfhe, tmp_path):
    def words(*arguments):
        memfhe("report", *arguments, "--output", file := tmp_path / "page.html")
        text = file.read_text()
        assert HOSTILE not in text
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", text.split("<body>")[1])).split())

    return words


def test_a_contributors_page_has_its_files_and_whom_it_trusts_but_no_secret(study, page):
    text, ledger = page("--kit", study.home / "x"), Ledger.recall(study.home / "x")
    (pool,), day = study.federation.hiding.pools, ledger.sent[0].made
    a, b = map(fingerprint_of, study.federation.parties.values())
    assert text.startswith(f"memfhe report for {HOSTILE} ")
    assert f"1 {day} All a b 3 Counted, in the pool {pool.name}" in text
    assert "New ones only b a 3 Not counted Revision 2 counts 1 of this site's files" in text
    assert f"Host a {a} Helper b {b} This site trusts b and a not to collude" in text
    assert "Spent by this site in all ε = 3 " in text
    assert "cannot be withdrawn" in text
    assert not re.search(r"\b(1,?237|419|1,?656)\b", text)
    assert ledger.secret_key not in text
    assert ledger.counted.key not in text
    assert "counts none of this site's files" in page("--kit", study.home / "y")


def test_a_contributors_kit_that_is_open_or_incomplete_is_refused(study, memfhe, tmp_path):
    kit = shutil.copytree(study.home / "y", tmp_path / "y")
    command = "report", f"--kit={kit}", f"--output={tmp_path / 'page.html'}"
    (kit / "federation.json").unlink()
    assert "lacks its federation's file" in memfhe(*command, status=2)
    (kit / "budget.json").chmod(0o644)
    assert "every user of this machine may read" in memfhe(*command, status=2)


def test_each_members_page_lists_the_contributors_and_only_a_partys_has_its_pools(study, page):
    listed = (
        f"With a as host and b as helper {HOSTILE} {Ledger.recall(study.home / 'x').fingerprint}"
    )
    kits = study.home / "a", study.home / "b", study.folder / "user", study.folder / "cloud"
    pages = [page("--kit", kit) for kit in kits]
    for text in pages:
        assert listed in text
        assert text.count(UNLESS_COLLUDING) == 1
    assert ["As a host:" in text for text in pages] == [True, False, False, False]
    assert ["As a helper:" in text for text in pages] == [True, True, False, False]
    assert f"Its host b ε = 3 The model counts it From {HOSTILE} ; y" in pages[0]
    assert "Its helper b ε = 3 The organiser has yet to take it in" in pages[0]
    assert "Its helper a ε = 3 The model counts it" in pages[1]
    assert f"2 contributors too, who have that privacy {UNLESS_COLLUDING}." in "".join(
        terms_of(study.federation)
    )


def test_a_host_leaves_out_its_own_patients_and_keeps_its_pools(study):
    model, host, new = ExportedModel.load(study.export()), study.kit("a"), cohort(300, 9)
    others = [study.kit("b").memory.draws[0], host.memory.pools[0].draw]
    direct = PrivateHiding.of([draw.summary for draw in others], "scores")
    rest, coded = without_party(model, host, host.memory), read_rows(model.settings, new.rows)[0]
    expected = direct.estimates(
        direct.clear_sums(model.settings, coded, direct.weights(others)), ()
    )
    assert rest.sums.counts == pytest.approx(direct.counts, abs=0.01)
    assert rest.sums.noise == pytest.approx(direct.noise)
    assert np.abs(rest.probabilities(coded) - expected).mean() < 0.005


def test_a_studys_page_lists_the_contributors_and_awaits_no_validation_of_theirs(
    study, page, memfhe, tmp_path
):
    model, files = study.export(), [tmp_path / "a.json", tmp_path / "b.json"]
    for file in files:
        own = study.home / f"{file.stem}.csv", f"--kit={study.home / file.stem}"
        memfhe("validate", *own, f"--model={model}", "--spend=1", f"--output={file}")
    text = page("--model", model, "--validation", *files)
    assert "no validation" not in text + memfhe.stderr
    assert "across 4 sites" in text
    assert f"With a as host and b as helper {HOSTILE}" in text
    assert text.count(UNLESS_COLLUDING) == 1
    found = memfhe("report", f"--model={model}", f"--output={tmp_path / 'page.html'}", "--json")
    assert found["not_validated"] == ["a", "b"]
    assert [one["name"] for one in found["contributors"]] == [HOSTILE, "y"]
