import pytest

from tests.stored.files import FIXTURES, copy_stored


@pytest.fixture
def stored(request, tmp_path, monkeypatch):
    """Make a copy of the files of the module's `VERSION` the working folder."""
    monkeypatch.chdir(copy_stored(FIXTURES / request.module.VERSION, tmp_path / "stored"))
    monkeypatch.delenv("MEMFHE_KIT", raising=False)
