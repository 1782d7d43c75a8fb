import json
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from memfhe.crypto.tournament.digits import VoteLayout
from memfhe.crypto.tournament.keys import generate_keys
from memfhe.imports import loading
from memfhe.remedies import wording
from memfhe_cli.main import main
from memfhe_cli.output.flags import as_flags
from memfhe_services.cloud.worker import WORKER_ENVIRONMENT
from memfhe_user.pace import Pace
from tests.forks import ForkedService
from tests.harness import PARTIES, Stage
from tests.once import sitecustomize as once
from tests.without_tournament import need_tournament

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """The lanes keep the cores busy, so more workers and spinning threads would only cost time."""
    os.environ.update(WORKER_ENVIRONMENT, MEMFHE_WORKERS="1")
    if not hasattr(config, "workerinput"):  # the lanes inherit these
        shared = tempfile.TemporaryDirectory(prefix="memfhe-tests-")
        config.add_cleanup(shared.cleanup)
        paths = [str(Path(once.__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
        os.environ["MEMFHE_CACHE"] = str(Path(shared.name, "cache"))
        os.environ.update({once.VARIABLE: shared.name, "PYTHONPATH": os.pathsep.join(paths)})


BENCHMARK = "deployment/test_benchmarks.py::test_it_writes_its_figures"

# Each lane runs in one process and in a fixed order, and a process that is free takes the next.
# The longest come first, and the last are short, so that the processes end together.
# A test belongs to the first lane that has the start of its name.
LANES = {
    "containers": ["deployment/test_compose", f"{BENCHMARK}[speed.containers]"],
    "installs": [
        "deployment/test_install.py::test_the_plain",
        "deployment/test_install.py::test_the_t",
    ],
    "checkout": ["deployment/test_install.py::test_a_checkout"],
    "floors": ["deployment/test_install"],
    "speeds": [f"{BENCHMARK}[speed."],
    "cluster": ["deployment/test_dask"],
    "examples": ["manual/test_examples"],
    "benchmarks": [BENCHMARK],
    "faults": [f"services/test_{n}" for n in ("disk", "faults", "limits", "lost", "sch", "server")],
    "services": ["services", "contributing/test_running"],
    "circuits": ["crypto", "packed", "summed"],
    "page": ["deployment/test_federation_page"],
    "releases": ["deployment"],
    "commands": ["cli"],
    **{
        name: [name]
        for name in (
            "model",
            "private",
            "data",
            "images",
            "study",
            "outcomes",
            "protocol",
            "contributing",
        )
    },
    "rest": [""],
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    def lane(item):
        name = item.nodeid.removeprefix("tests/")
        return next(lane for lane, starts in LANES.items() if name.startswith(tuple(starts)))

    items.sort(key=lambda item: list(LANES).index(lane(item)))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(lane(item)))


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The garbage collector is kept off the libraries that the tests import."""
    with loading():
        return (yield)


@pytest.fixture(scope="session")
def keys():
    need_tournament()
    return generate_keys(VoteLayout(16, 10), "0" * 64)


@pytest.fixture(scope="session")
def _stage(tmp_path_factory):
    # Short scores save a third of the bootstraps. The ward and the demo have the usual 16 bits.
    stage = Stage(tmp_path_factory.mktemp("federation"), bits=8)
    stage.launch = ForkedService
    with pytest.MonkeyPatch.context() as patch:
        for user in ("alice", "bob"):
            patch.setenv(once.OWNER, user)
            stage.key(user)
    yield stage
    stage.close()


@pytest.fixture
def stage(_stage):
    """The shared federation, with its cloud and parties brought back to their defaults."""
    _stage.start("cloud", *PARTIES)
    return _stage


@pytest.fixture
def no_virginica(stage):
    """Every party votes, and none has that class."""
    stage.train("c", "versicolor")
    yield
    stage.train("c", "virginica")


@pytest.fixture
def from_scratch(monkeypatch):
    """The processes that the test starts compile for themselves, and make their own keys."""
    monkeypatch.delenv(once.VARIABLE)


@pytest.fixture
def small_queries(monkeypatch):
    """One row to a query and one query at a time, so that a few rows make a long batch."""
    monkeypatch.setattr(Pace, "rows", lambda *_: 1)
    monkeypatch.setattr(Pace, "in_flight", 1)


@pytest.fixture
def memfhe(capsys):
    """Run a command in this process. Gives its JSON or its text, or its message if it fails."""

    def run(*arguments, status=0):
        capsys.readouterr()
        found = main([str(argument) for argument in arguments])
        out, run.stderr = capsys.readouterr()
        assert found == status, run.stderr
        if status:
            return run.stderr
        return json.loads(out) if "--json" in arguments else out

    return run


@pytest.fixture
def flags():
    """The library words its advice as it does under the command line."""
    with wording(as_flags):
        yield
