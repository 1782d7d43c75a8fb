import pytest

from memfhe.methods import noise
from memfhe.settings.codebook.reading import read_codebook
from tests.harness import first_join
from tests.private.cohorts import CODEBOOK, cohort, write


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with codebook.csv, and three hospitals' a.csv, b.csv and c.csv."""
    (tmp_path / "codebook.csv").write_text(CODEBOOK)
    for seed, name in enumerate("abc"):
        write(tmp_path / f"{name}.csv", cohort(400, seed))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def codebook(folder):
    return read_codebook("codebook.csv")[0]


@pytest.fixture
def draws(monkeypatch):
    """The size of every sum that OpenDP has added noise to."""
    sizes, real = [], noise.whole_sum

    def counted(patients, name):
        sizes.append((found := real(patients, name)).size)
        return found

    monkeypatch.setattr(noise, "whole_sum", counted)
    return sizes


@pytest.fixture
def identity(memfhe):
    def run(name, *options, status=0):
        who = ("--kit", name, "--name", name, "--role", "party", "--outbound")
        return memfhe("identity", *who, "--data", f"{name}.csv", *options, status=status)

    return run


@pytest.fixture
def founded(memfhe, identity):
    """a and b, each at home, with one file each way."""
    for name in "ab":
        identity(name, "--codebook=codebook.csv")
    found = memfhe("init", "fed", *(f"--member={n}/{n}.request.json" for n in "ab"), "--json")
    assert (found["epsilon"], found["hides_rows"]) == (3, True)
    for name in "ab":
        memfhe("join", *first_join("fed"), "--kit", name)
