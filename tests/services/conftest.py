import pytest

from tests.services.ward import Ward


@pytest.fixture(scope="session")
def ward(tmp_path_factory):
    ward = Ward(tmp_path_factory.mktemp("ward"))
    try:
        ward.start("cloud", "a", "b", "alice")
        yield ward
    finally:
        ward.close()
