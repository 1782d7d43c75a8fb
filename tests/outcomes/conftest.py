import pytest

from tests.outcomes.tables import NUMBER_CODEBOOK, TIME_CODEBOOK, followed, measured
from tests.study.models import Study


def _founded(home, made, codebook):
    study = Study(home, {name: made(3000, ord(name)) for name in "ab"}, codebook)
    study.export()
    return study


@pytest.fixture(scope="session")
def _timed(tmp_path_factory):
    return _founded(tmp_path_factory.mktemp("timed"), followed, TIME_CODEBOOK)


@pytest.fixture(scope="session")
def _numbered(tmp_path_factory):
    return _founded(tmp_path_factory.mktemp("numbered"), measured, NUMBER_CODEBOOK)


@pytest.fixture
def timed(_timed, tmp_path, monkeypatch):
    """A copy of a study of a time, with two sites and model.json, as the working folder."""
    study = _timed.copied_to(tmp_path / "timed")
    monkeypatch.chdir(study.home)
    return study


@pytest.fixture
def numbered(_numbered, tmp_path, monkeypatch):
    """This is the same for a number."""
    study = _numbered.copied_to(tmp_path / "numbered")
    monkeypatch.chdir(study.home)
    return study
