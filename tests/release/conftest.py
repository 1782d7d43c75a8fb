import shutil

import pytest

from tests.release.released import FIXTURES


@pytest.fixture
def released(request, tmp_path, monkeypatch):
    """A copy of the files of the module's `RELEASE`, as the working folder.

    Only their owner may read them, as was so of the kits' secrets before git had them.
    """
    copy = shutil.copytree(FIXTURES / request.module.RELEASE, tmp_path / "released")
    for path in (copy, *copy.rglob("*")):
        path.chmod(path.stat().st_mode & 0o700)
    monkeypatch.chdir(copy)
    monkeypatch.delenv("MEMFHE_KIT", raising=False)
