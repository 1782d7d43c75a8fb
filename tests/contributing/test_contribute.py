"""A site's one command, and what its kit remembers."""

import errno
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from memfhe import contribute, create_federation
from memfhe.contributing.envelopes import Contribution
from memfhe.contributing.inbox import Desk
from memfhe.contributing.ledger import Ledger
from memfhe.errors import InputError
from memfhe.methods.parts import noisy_sums
from memfhe.protocol.members.signing import fingerprint_of
from memfhe_cli.main import main
from memfhe_party import contributing
from tests.private.cohorts import cohort
from tests.study.models import joined, run

pytestmark = pytest.mark.filterwarnings("ignore:codebook.csv")


def patients_in(study, file):
    """Count a file's patients exactly, as only the host and the helper together can."""
    desks = [Desk(study.kit(name)) for name in "ab"]
    exact = sum(next(desk.parts(desk.read([file]).contributions)) for desk in desks)
    return noisy_sums(exact, desks[0].layout, 1)["counts"].values.sum()


def swapped(data):
    return replace(data, labels=np.where(data.labels == "ill", "well", "ill").astype(object))


def from_python(study, rows, labels=None, **given):
    terms = {"federation": study.folder / "federation.json", "host": "a", "helper": "b"}
    terms |= {"fingerprint": study.federation.fingerprint, "kit": "w", "output": "w.json"}
    return contribute(rows, labels, **terms | given)


def test_it_says_whom_it_trusts_and_its_file_shows_nothing_of_its_size(study, capsys):
    data = cohort(40, 7)
    file = study.contribute("w", joined(data, data.take(np.arange(9))), "--json")
    said = json.loads(capsys.readouterr().out)
    parties = study.federation.parties
    assert said["trusted"] == {name: fingerprint_of(party) for name, party in parties.items()}
    assert "trusts a and b not to collude" in said["trust"]
    assert (said["patients"], said["epsilon_spent"], said["name"]) == (40, 3, "w")
    assert patients_in(study, file) == 40
    assert file.stat().st_size == (study.inbox / "x.json").stat().st_size
    assert Ledger.recall(Path("w")).secret_key not in file.read_text()
    assert Path("w/budget.json").stat().st_mode & 0o077 == 0


def test_a_repeat_is_the_same_file_and_new_patients_follow_at_no_cost(study, capsys):
    first, old = (study.inbox / "x.json").read_bytes(), cohort(300, 0)
    assert study.contribute("x", old.take(np.arange(300)[::-1])).read_bytes() == first

    capsys.readouterr()
    later = study.contribute("x", joined(old, cohort(25, 8)), "--json", file="x2")
    said = json.loads(capsys.readouterr().out)
    assert (said["patients"], said["left_out"], said["epsilon_spent"]) == (25, 300, 3)
    assert patients_in(study, later) == 25
    assert study.contribute("x", file="again").read_bytes() == later.read_bytes()
    assert study.contribute("x", old).read_bytes() == first
    assert Path("x/2.contribution.json").read_bytes() == later.read_bytes()


def test_patients_go_again_only_at_a_price_and_only_once_for_one_command(study, refused):
    fewer = cohort(300, 0).take(np.arange(299))
    assert "from 3 to 4.44" in refused(study.contributing("x", fewer))
    other_way = study.contributing("y", None, "--host=b", "--helper=a")
    assert "gone to a as host and b as helper" in refused(other_way)

    again = study.contribute("x", fewer, "--spend=3", file="x2")
    assert study.contribute("x", fewer, "--spend=3").read_bytes() == again.read_bytes()
    claim = Contribution.load(again).terms.claim
    assert (claim.number, claim.replaces, round(claim.epsilon_spent, 2)) == (2, True, 4.44)
    study.pool()
    assert study.federation.epsilon() == claim.epsilon_spent
    assert "would count them twice" in refused(study.contributing("x", cohort(9, 9), "--spend=1"))


def test_rows_without_ids_are_sent_once(study, refused):
    bare = replace(cohort(50, 7), ids=None)
    assert "--rows-are-patients" in refused(study.contributing("w", bare))
    assert not [*Path("w").iterdir()]
    study.contribute("w", bare, "--rows-are-patients")
    assert "only if every patient has had an id" in refused(study.contributing("w", cohort(9, 9)))
    study.contribute("w", cohort(50, 7))
    assert patients_in(study, study.contribute("w", cohort(9, 9))) == 9


def test_rows_are_checked_as_a_partys_are_and_against_the_federations_classes(study, refused):
    data = cohort(400, 7)
    in_moles = replace(data, rows=data.rows.copy())
    in_moles.rows[:, 1] /= 18
    assert "glucose" in refused(study.contributing("w", in_moles))
    assert "'ill' and 'well' look swapped" in refused(study.contributing("w", swapped(data)))
    assert not (study.inbox / "w.json").exists()
    mended = study.contribute("w", None, "--recode=state:ill=well,well=ill")
    assert study.contribute("w").read_bytes() == mended.read_bytes()


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--helper=a", "two different parties"),
        ("--host=cloud", "one of the parties a, b, not 'cloud'"),
        (f"--fingerprint={'0' * 32}", "has the fingerprint"),
        ("--private=11", "promises the patients little"),
        ("--private=0.2", "would drown"),
        ("--kit=a", "a member's kit"),
        ("--kit=inbox", "is not empty"),
        ("--output=a.csv", "is not a contribution"),
        ("--name=\x1b[2J", "can be shown"),
    ],
)
def test_bad_terms_are_refused_before_anything_is_stored(study, refused, flag, cause):
    assert cause in refused(study.contributing("w", cohort(30, 7), flag))
    assert not Path("w/budget.json").exists()


def test_only_the_signed_file_of_its_own_private_federation_will_do(study, refused):
    fields = json.loads((study.folder / "federation.json").read_text())
    Path("unsigned.json").write_text(json.dumps(fields | {"signature": None}))
    assert "not signed" in refused(study.contributing("x"), "--federation=unsigned.json")
    for kind, more, cause in [
        ("shown", {}, "only a private federation"),
        ("private", {"codebook": "codebook.csv"}, "belongs to another federation"),
    ]:
        other = create_federation(kind, cohort(900, 5), ["a", "b"], kind=kind, **more)
        flags = f"--federation={other.file}", f"--fingerprint={other.fingerprint}"
        assert cause in refused(study.contributing("x"), *flags)


def test_a_kit_that_has_lost_or_forgotten_its_budget_sends_nothing(study, refused):
    shutil.copy("x/budget.json", "backup.json")
    study.contribute("x", cohort(30, 7), file="x2")
    study.pool()
    shutil.copy("backup.json", "x/budget.json")
    assert "restore a later budget.json" in refused(study.contributing("x"))
    Path("x/budget.json").unlink()
    assert "restore that file" in refused(study.contributing("x"))
    assert "a contributor's kit" in refused(["train", "y.csv", "--kit=y"])


def test_a_failed_write_loses_nothing_and_two_runs_at_once_make_one_file(study, monkeypatch):
    def full(path, *_, **__):
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    with monkeypatch.context() as patch:
        patch.setattr(contributing, "write_atomically", full)
        assert main(study.contributing("v", cohort(30, 6))) == 1
    assert study.contribute("v").read_text() == Ledger.recall(Path("v")).sent[0].text

    with ThreadPoolExecutor(4) as threads:
        made = [*threads.map(lambda n: from_python(study, cohort(30, 7), output=f"{n}"), range(4))]
    assert sorted(one.patients for one in made) == [0, 0, 0, 30]
    assert len({one.file.read_bytes() for one in made}) == 1


def test_python_takes_a_frame_or_a_file_and_finds_the_same_patients(study):
    frame = pd.read_csv("x.csv")
    for rows, labels in [(frame, None), (frame.drop(columns="state"), frame["state"])]:
        made = from_python(study, rows, labels, kit="x")
        assert made.file.read_bytes() == (study.inbox / "x.json").read_bytes()
    assert from_python(study, "y.csv", name="St Anne's", private=2).epsilon_spent == 2
    with pytest.raises(InputError, match="keeps its name"):
        from_python(study, "y.csv", private=3)
    run(*study.helping("w.json"))
