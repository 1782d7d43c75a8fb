import shutil

import pytest

from tests.release.released import FIXTURES


@pytest.fixture
def released(request, tmp_path, monkeypatch):
    """A copy of the files of the module's `RELEASE`, as the working folder."""
    monkeypatch.chdir(shutil.copytree(FIXTURES / request.module.RELEASE, tmp_path / "released"))
    monkeypatch.delenv("MEMFHE_KIT", raising=False)
