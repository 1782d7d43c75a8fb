from contextlib import closing

import pytest

from tests.forks import ForkedService
from tests.harness import PARTIES, eventually
from tests.services.clinics import Clinics
from tests.services.ward import Ward


@pytest.fixture(scope="session")
def ward(tmp_path_factory):
    ward = Ward(tmp_path_factory.mktemp("ward"))
    try:
        ward.start("cloud", "a", "b", "alice")
        yield ward
    finally:
        ward.close()


@pytest.fixture(scope="session")
def _clinics(tmp_path_factory):
    with closing(Clinics(tmp_path_factory.mktemp("clinics"))) as clinics:
        clinics.launch = ForkedService
        yield clinics


@pytest.fixture
def clinics(_clinics):
    _clinics.start("cloud", *PARTIES, "alice")
    eventually(
        lambda: all(
            m["ok"] for m in _clinics.call("alice", "alice", "GET /v1/federation").json()["members"]
        )
    )
    return _clinics
