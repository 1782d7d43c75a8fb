"""A draw of noise neither spoils the other parties' answers nor gets lost."""

import errno
import re
from pathlib import Path

import pytest

from memfhe import Party
from memfhe.formats import Document
from memfhe.protocol.members.federation import JoinRequest
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from tests.private.cohorts import cohort, write

pytestmark = pytest.mark.usefixtures("folder")

BOOK = "--codebook=codebook.csv"


@pytest.fixture
def full_disk(monkeypatch):
    """The disk is full when the file of this name is next written."""

    def fill(name):
        def save(self, path, **options):
            if path.name != name:
                return real(self, path, **options)
            monkeypatch.setattr(Document, "save", real)
            raise OSError(errno.ENOSPC, "No space left on device", str(path))

        real = Document.save
        monkeypatch.setattr(Document, "save", save)

    return fill


def stored(kit):
    return {path.name: path.read_bytes() for path in Path(kit).iterdir()}


@pytest.mark.parametrize("strict", ["--strict", "--no-strict"])
def test_a_draw_that_would_drown_the_others_is_refused(founded, memfhe, draws, strict):
    write(Path("fewer.csv"), cohort(400).take(range(399)))
    train, before = ("train", "fewer.csv", "--kit=a", strict), stored("a")
    refusal = memfhe(*train, "--spend=0.02", status=2)
    assert (stored("a"), draws) == (before, [])
    least = float(re.search(r"at least ε = ([\d.]+)", refusal)[1])
    assert 0.5 < least < 1
    memfhe(*train, f"--spend={least - 0.02}", status=2)
    assert 3 < memfhe(*train, f"--spend={least}", "--json")["epsilon_spent"] < 3.3


def test_a_party_whose_noise_would_drown_the_others_is_not_added(founded, identity, memfhe):
    identity("c", BOOK, "--private=0.02")
    before = Path("fed/summaries.json").read_bytes()
    assert "has chosen ε = 0.02" in memfhe("member", "add", "fed", "c/c.request.json", status=2)
    assert Path("fed/summaries.json").read_bytes() == before
    assert Organiser(Path("fed")).federation.revision == 1


def test_draws_do_not_add_up_to_over_ten_by_default(identity, memfhe):
    identity("a", BOOK, "--private=8")
    found = memfhe("init", "fed", "--member=a/a.request.json", "--json")
    memfhe("join", found["file"], "--kit=a", "--fingerprint", found["fingerprint"])
    assert "is over 10" in memfhe("train", "c.csv", "--kit=a", "--spend=8", status=2)
    assert Party("a").epsilon_spent == 8


def test_a_full_disk_says_what_was_spent_and_the_same_command_mends_it(
    founded, memfhe, full_disk, draws
):
    train, before = ("train", "c.csv", "--kit=a", "--spend=3"), stored("a")
    full_disk("budget.json")
    message = memfhe(*train, status=1)
    assert "a/budget.json could not be written: No space left on device" in message
    assert ("nothing was spent" in message, "stays at ε = 3 " in message) == (True, True)
    assert stored("a") == before

    full_disk("a.request.json")
    message = memfhe(*train, status=1)
    assert ("has spent ε = 4.4427" in message, "will draw no more" in message) == (True, True)
    assert stored("a")["a.request.json"] == before["a.request.json"]

    draws.clear()
    assert memfhe(*train, "--json")["epsilon_spent"] == 4.4427
    assert JoinRequest.load(Path("a/a.request.json")).summary == Kit("a").memory.summary
    assert draws == []


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("identity --kit new --name a --role party --outbound --data a.csv", "budget.json"),
        ("identity --kit new --name a --role party --outbound --data a.csv", "a.request.json"),
        ("summarise a.csv --output new", "new"),
        ("init new --like a.csv --parties a", "budget.json"),
    ],
)
def test_a_first_draw_that_cannot_be_stored_leaves_nothing(memfhe, full_disk, command, file):
    full_disk(file)
    assert "nothing was spent" in memfhe(*command.split(), BOOK, status=1)
    assert not Path("new").exists()
    memfhe(*command.split(), BOOK)


def test_a_kit_that_has_lost_its_budget_before_it_joined_draws_no_more(identity, memfhe, draws):
    identity("a", BOOK)
    Path("a/budget.json").unlink()
    assert "restore its budget" in memfhe("summarise", "a.csv", "--kit=a", BOOK, status=2)
    assert len(draws) == 3
