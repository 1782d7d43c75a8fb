import shutil

import pytest

from tests.release.released import FIXTURES


@pytest.fixture
def released(tmp_path, monkeypatch):
    """A copy of the release's files, as the working folder."""
    monkeypatch.chdir(shutil.copytree(FIXTURES, tmp_path / "released"))
    monkeypatch.delenv("MEMFHE_KIT", raising=False)
