import pytest

from tests.study.models import Study


@pytest.fixture(scope="session")
def _founded(tmp_path_factory):
    return Study(tmp_path_factory.mktemp("founded"))


@pytest.fixture
def fresh(_founded, tmp_path, monkeypatch):
    """A copy of a study of three sites with 1,200 patients each, as the working folder."""
    study = _founded.copied_to(tmp_path / "study")
    monkeypatch.chdir(study.home)
    return study
