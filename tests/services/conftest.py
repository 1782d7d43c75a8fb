from contextlib import closing

import pytest

from tests.forks import ForkedService
from tests.harness import PARTIES, eventually
from tests.services.clinics import Clinics
from tests.services.exported import model_gateway
from tests.services.gallery import HELD, Gallery
from tests.services.hospitals import Hospitals
from tests.services.ward import Ward
from tests.study.models import Study


def all_up(stage, parties=PARTIES):
    def members():
        return stage.call("alice", "alice", "GET /v1/federation").json()["members"]

    stage.start("cloud", *parties, "alice")
    eventually(lambda: all(member["ok"] for member in members()))
    return stage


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
    return all_up(_clinics)


@pytest.fixture(scope="session")
def _hospitals(tmp_path_factory):
    with closing(Hospitals(tmp_path_factory.mktemp("hospitals"))) as hospitals:
        hospitals.launch = ForkedService
        yield hospitals


@pytest.fixture
def hospitals(_hospitals):
    return all_up(_hospitals)


@pytest.fixture(scope="session")
def gallery(tmp_path_factory):
    with closing(Gallery(tmp_path_factory.mktemp("gallery"))) as gallery:
        gallery.launch = ForkedService
        yield all_up(gallery, HELD)


@pytest.fixture(scope="session")
def idle_study(tmp_path_factory):
    return Study(tmp_path_factory.mktemp("idle"))


@pytest.fixture(scope="session")
def published(idle_study):
    """The gateway of someone who has only the model, and a party's kit in the environment."""
    with model_gateway(idle_study.export(), MEMFHE_KIT=str(idle_study.kit("a").path)) as gateway:
        yield gateway


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """A client in this process waits for a party that a test holds, and makes no further calls."""
    monkeypatch.setattr("memfhe_user.query.QUIET_SECONDS", 600)
