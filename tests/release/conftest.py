import pytest

from tests.release.released import FIXTURES, copy_released


@pytest.fixture
def released(request, tmp_path, monkeypatch):
    """A copy of the files of the module's `RELEASE`, as the working folder."""
    monkeypatch.chdir(copy_released(FIXTURES / request.module.RELEASE, tmp_path / "released"))
    monkeypatch.delenv("MEMFHE_KIT", raising=False)
