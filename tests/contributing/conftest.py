import pytest

from memfhe_cli.main import main
from tests.contributing.sites import Contributing
from tests.private.cohorts import cohort


@pytest.fixture(scope="session")
def _contributed(tmp_path_factory):
    study = Contributing(tmp_path_factory.mktemp("contributed"))
    for seed, name in enumerate("xyz"):
        study.contribute(name, cohort(300, seed))
    return study


@pytest.fixture
def study(_contributed, tmp_path, monkeypatch):
    """A copy of a study in whose inbox x, y and z have 300 patients each, as the working folder."""
    own = _contributed.copied_to(tmp_path / "study")
    monkeypatch.chdir(own.home)
    return own


@pytest.fixture
def refused(capsys):
    """Run a command that must be refused as bad input, and return what it said."""

    def said(arguments, *more):
        capsys.readouterr()
        assert main([*map(str, (*arguments, *more))]) == 2
        return capsys.readouterr().err

    return said
