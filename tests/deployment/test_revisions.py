"""A federation that version 0.1.0 made changes while it is in use, with each kit on its own."""

import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.signing import is_signed
from memfhe_cli.deploy.launcher import launched
from memfhe_user import Client
from tests.deployment.conftest import run
from tests.harness import eventually, first_join, iris
from tests.stored.checkout import unpack_version
from tests.stored.files import FIXTURES

pytestmark = [pytest.mark.deployment, pytest.mark.timeout(900)]

HEADER, *ROWS = (FIXTURES / "0.1.0" / "iris.csv").read_text().splitlines()
SETOSA, VERSICOLOR, VIRGINICA = iris().rows[::50]


@pytest.fixture
def founded(tmp_path, monkeypatch):
    """Have 0.1.0 found `fed`, where a and b know one kind each."""
    (tmp_path / "source").mkdir()
    environment = unpack_version("0.1.0", tmp_path / "source") or pytest.skip("git lacks it")
    monkeypatch.chdir(tmp_path)
    shares = {"ab": ROWS[:100], "a": ROWS[:50], "b": ROWS[50:100], "c": ROWS[47:53], "all": ROWS}
    for name, rows in shares.items():
        Path(f"{name}.csv").write_text("\n".join([HEADER, *rows]))
    run_under(environment, "init fed --like ab.csv --parties a,b")
    for name in ("cloud", "a", "b", "user"):
        shutil.move(f"fed/{name}", name)
    for name in "ab":
        run_under(environment, f"train {name}.csv --kit {name}")


def run_under(environment, command):
    return run(sys.executable, "-Pm", "memfhe_cli", *command.split(), env=environment)


def all_follow(*names):
    newest = Federation.load(Path("fed/federation.json"))
    eventually(lambda: all(Kit(name).federation == newest for name in names))


@contextmanager
def queries_running(client):
    """Asks without a pause. Gives a function that waits for an answer to a later query."""
    found, stop = [], threading.Event()

    def ask():
        while not stop.is_set():
            found.append(client.predict([SETOSA, VERSICOLOR]))

    def next_answer():
        count = len(found) + 2
        eventually(lambda: len(found) >= count or (asking.done() and asking.result()), 300)
        return found[-1]

    with ThreadPoolExecutor(1) as pool:
        asking = pool.submit(ask)
        try:
            yield next_answer
        finally:
            stop.set()
        asking.result()
    assert {tuple(prediction.labels) for prediction in found} == {("setosa", "versicolor")}


def test_signing_a_new_party_and_a_new_class_fail_no_query(founded, memfhe):
    def today(command, **options):
        return memfhe(*command.split(), **options)

    def kept():
        files = ("a/model.npz", "b/model.npz", "a/identity.key", "user/api-token")
        return [Path(file).read_bytes() for file in files]

    before = kept()
    with launched(map(Kit, ["cloud", "a", "b"])), Client("user") as client:
        with queries_running(client) as next_answer:
            assert next_answer().parties == ["a", "b"]
            assert not is_signed(Kit("a").federation)

            assert "Published" in today("revise sign fed")
            all_follow("cloud", "a", "b", "user")
            assert is_signed(Kit("a").federation)

            who = "--kit c --name c --role party --outbound --kind shown"
            today(f"identity {who} --federation {' '.join(map(str, first_join('fed')))}")
            today("member add fed c/request.json")
            assert list(next_answer().missing) == ["c"]
            today("train c.csv --kit c")
            with launched([Kit("c")]):
                assert next_answer().parties == ["a", "b", "c"]

                assert "adds the class virginica" in today("revise extend fed --like all.csv")
                assert next_answer().parties == ["a", "b", "c"]
                all_follow("cloud", "a", "b", "c", "user")
                today("train all.csv --kit c")
                assert client.predict([VIRGINICA]).labels == ["virginica"]
                assert today("status --kit user --json")["ok"]

                today("member remove fed c")
                assert (next_answer().parties, next_answer().missing) == (["a", "b"], {})
        assert kept() == before

        assert "every party has to train again" in today("revise settings fed --like all.csv")
        today("status --kit user", status=1)
        assert all(
            not member.ok and "memfhe train" in member.problem for member in client.status()[1:]
        )
        today("train a.csv --kit a")
        assert [member.name for member in client.status() if not member.ok] == ["b"]
        today("train all.csv --kit b")
        assert client.predict([SETOSA, VIRGINICA]).labels == ["setosa", "virginica"]
