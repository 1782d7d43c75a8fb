"""Whoever leaves out a flag gets the safe kind, or a refusal."""

import json
from pathlib import Path

import numpy as np
import pytest

from memfhe import Party, create_federation
from memfhe.errors import InputError, MismatchError
from memfhe.methods.kinds import KINDS
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from tests.harness import first_join
from tests.private.cohorts import CODEBOOK, cohort, write

pytestmark = pytest.mark.usefixtures("folder")

BOOK = "--codebook=codebook.csv"
MEMBERS = ("--member=a/a.request.json", "--member=b/b.request.json")


def with_ill(count, ill, seed=0):
    data = cohort(count, seed)
    data.labels[:] = np.where(np.arange(count) < ill, "ill", "well")
    return data


def test_the_defaults(identity, memfhe):
    sent = [identity(name, BOOK, "--json") for name in "ab"]
    assert [(each["kind"], each["patients"]) for each in sent] == [("private", 400)] * 2
    found = memfhe("init", "fed", *MEMBERS, "--json")
    chosen = [found[key] for key in ("kind", "epsilon", "hides_rows", "release", "quorum")]
    assert chosen == ["private", 3, True, "scores", 2]
    assert Organiser(Path("fed")).federation.needs_all
    assert {Kit(f"fed/{name}").kind for name in ("cloud", "user")} == {"private"}
    assert "can serve now" in memfhe("join", *first_join("fed"), "--kit=a")
    assert len(Party("a").predict(cohort(3).rows)) == 3


@pytest.mark.parametrize(
    "command",
    [
        "identity --kit new --name a --role party --outbound --data a.csv",
        "summarise a.csv --output new",
        "init new --like a.csv --parties a",
        "init new --like a.csv --parties a --release scores",
    ],
)
def test_without_a_codebook_the_default_is_refused_with_the_ways_on(memfhe, command):
    refusal = memfhe(*command.split(), status=2)
    for words in ("`memfhe codebook ", "--kind hidden: each site sends exact", "--kind shown: "):
        assert words in refusal
    assert not Path("new").exists()


def test_python_has_the_same_defaults():
    with pytest.raises(InputError, match=r"(?s)needs `codebook`.*kind='hidden'.*kind='shown'"):
        create_federation("fed", "a.csv", ["a"])
    with pytest.raises(InputError, match="must be private, hidden or shown"):
        create_federation("fed", "a.csv", ["a"], kind="Private")
    with pytest.raises(InputError, match="gives only labels"):
        create_federation("fed", "a.csv", ["a"], kind="shown", release="scores")
    kits = create_federation("fed", ["a.csv", "b.csv"], ["a", "b"], codebook="codebook.csv")
    federation = Kit(kits["user"]).federation
    assert (federation.epsilon(), federation.release, federation.needs_all) == (3, "scores", True)


def test_exact_summaries_do_not_choose_the_kind(identity, memfhe):
    for name in "ab":
        identity(name, "--kind=hidden", "--id-column=patient_id")
    assert "--kind hidden: " in memfhe("init", "fed", *MEMBERS, status=2)
    assert "has chosen the hidden kind" in memfhe("init", "fed", *MEMBERS, "--kind=shown", status=2)
    found = memfhe("init", "fed", *MEMBERS, "--kind=hidden", "--json")
    assert (found["kind"], found["release"], found["epsilon"]) == ("hidden", "labels", None)


@pytest.mark.parametrize("offered", KINDS)
def test_a_kit_takes_no_federation_that_protects_less(memfhe, offered):
    book = [BOOK] if offered == "private" else []
    memfhe("init", "fed", "--like=a.csv", "--parties=p", f"--kind={offered}", *book)
    organiser, taken = Organiser(Path("fed")), []
    for chosen in KINDS:
        kind = [] if chosen == "private" else [f"--kind={chosen}"]
        memfhe("identity", f"--kit={chosen}", f"--name={chosen}", "--role=user", *kind)
        organiser.add(Kit(chosen).request)  # as an organiser who does not ask can
        for take in (Kit(chosen).pin, Kit(chosen).join):
            try:
                take(organiser.federation)
            except MismatchError as error:
                refusal = str(error)
            else:
                taken.append(chosen)
    allowed = KINDS[KINDS.index(offered) :]
    assert taken == [kind for kind in allowed for _ in range(2)]
    assert offered == "private" or f"make a kit with kind='{offered}'" in refusal


def test_no_summary_is_made_for_a_federation_that_the_kit_would_refuse(identity, memfhe):
    memfhe("init", "fed", "--like=a.csv", "--parties=p", "--kind=hidden")
    assert "--kind hidden" in identity("b", "--federation", *first_join("fed"), status=2)
    memfhe("identity", "--kit=c", "--name=c", "--role=party", "--outbound")
    assert "of the private kind" in memfhe(
        "summarise", "c.csv", "--kit=c", "--kind=shown", status=2
    )
    assert "--codebook" in memfhe("summarise", "c.csv", "--kit=c", status=2)
    assert json.loads(Path("c/c.request.json").read_text())["summary"] is None
    assert memfhe("summarise", "c.csv", "--kit=c", BOOK, "--json")["kind"] == "private"
    assert (Kit("c").memory.epsilon_spent, Path("b").exists()) == (3, False)


@pytest.mark.parametrize(("chosen", "sent"), [(None, False), ("shown", False), ("hidden", True)])
def test_only_a_partys_own_choice_adds_class_statistics(memfhe, chosen, sent):
    memfhe("init", "fed", "--like=a.csv", "--parties=p", "--kind=hidden")
    kit = Kit("fed/p")
    kit.request.model_copy(update={"kind": chosen}).save(kit.path / "request.json")
    memfhe("summarise", "a.csv", "--kit", kit.path)
    assert bool(json.loads(kit.request_to_send.read_text())["summary"]["class_statistics"]) == sent


def test_a_first_join_needs_the_fingerprint(identity, memfhe):
    identity("a", BOOK)
    file, told = memfhe("init", "fed", MEMBERS[0], "--json"), first_join("fed")[1]
    join = ("join", file["file"], "--kit=a")
    refusal = memfhe(*join, status=2)
    assert ("--fingerprint" in refusal, file["fingerprint"] in refusal) == (True, False)
    assert "needs --fingerprint" in identity("b", "--federation", file["file"], status=2)
    memfhe(*join, "--dry-run")
    assert not Kit("a").has_federation
    memfhe(*join, told)
    memfhe("member", "renew", "fed", "--offline")
    assert "Joined revision 2" in memfhe(*join)


def test_too_few_patients_are_judged_by_the_rarest_class(identity, memfhe):
    """With this many features, the noise on the count cannot lift it to what is needed."""
    wards = "; ".join(f"ward {number}" for number in range(30))
    Path("codebook.csv").write_text(CODEBOOK.replace("west", f"west; {wards}"))
    for seed, name in enumerate("ab"):
        write(Path(f"{name}.csv"), with_ill(2000, 2, seed))
        identity(name, BOOK)
    refusal = memfhe("init", "fed", *MEMBERS, status=2)
    assert ("of 'ill'" in refusal, "--no-strict" in refusal, Path("fed").exists()) == (1, 1, 0)
    assert (
        "too few patients" in memfhe("init", "fed", *MEMBERS, "--no-strict", "--json")["notes"][1]
    )


def test_a_sample_that_stands_for_many_parties_is_judged_by_all_their_noise(memfhe):
    write(Path("all.csv"), with_ill(400, 90))
    memfhe("init", "one", "--like=all.csv", BOOK, "--parties=p")
    many = ",".join(f"p{number}" for number in range(40))
    assert "too few" in memfhe("init", "all", "--like=all.csv", BOOK, f"--parties={many}", status=2)


def test_an_epsilon_over_ten_is_refused_before_any_noise(identity, memfhe, draws):
    weak = (BOOK, "--private=10.5")
    assert "over 10" in identity("a", *weak, status=2)
    assert "over 10" in memfhe("summarise", "a.csv", "--output=a.json", *weak, status=2)
    assert "over 10" in memfhe("init", "fed", "--like=a.csv", "--parties=p", *weak, status=2)
    assert draws == []
    identity("a", *weak, "--no-strict")
    assert "over 10" in memfhe("init", "fed", MEMBERS[0], status=2)
    memfhe("init", "fed", "--like=b.csv", "--parties=p", BOOK)
    assert "over 10" in memfhe("member", "add", "fed", "a/a.request.json", status=2)
    memfhe("member", "add", "fed", "a/a.request.json", "--no-strict", "--offline")
    assert Organiser(Path("fed")).federation.epsilon() == 10.5


def test_one_members_epsilon_is_not_given_to_the_others(identity, memfhe):
    identity("a", BOOK, "--private=8")
    assert (
        memfhe("init", "fed", MEMBERS[0], "--like=b.csv", "--parties=b", "--json")["epsilon"] == 8
    )
    assert Kit("fed/b").memory.epsilon == 3
