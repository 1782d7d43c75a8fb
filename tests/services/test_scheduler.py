"""The order of work under overload, and workers that hang or keep dying."""

import asyncio

import pytest

from memfhe.crypto.circuits import circuit_named
from memfhe.crypto.votes import Shape
from memfhe.errors import MemfheError
from memfhe_services.cloud import scheduler
from memfhe_services.cloud.worker import KeyFile
from memfhe_services.scaffold.children import ChildLost
from tests.harness import eventually


class Pool:
    """One worker with a clock of its own, on which each job takes a second."""

    slots, now = 1, 0

    async def run(self, order):
        await asyncio.sleep(0)
        self.now += 1
        if order.key.id == "fatal":
            raise ChildLost
        return b"."


def finishing_times(monkeypatch, queries):
    """When each of these two-party queries, named and sized by a dict, ends; or its error."""
    pool = Pool()
    monkeypatch.setattr(scheduler, "monotonic", lambda: pool.now)

    async def read(inputs):
        return [b"."] * len(inputs)

    async def decide(queue, name, rows):
        shape = Shape(16, 2, rows, 2)
        plan = circuit_named("tournament").plan(shape, "ab")
        plan.update("ab", closed=True)
        await queue.decide(scheduler.Work(plan, shape, KeyFile("tournament", name, None), read))
        return pool.now

    async def all_at_once():
        queue = scheduler.Scheduler(pool)
        deciding = (decide(queue, *query) for query in queries.items())
        return await asyncio.gather(*deciding, return_exceptions=True)

    return asyncio.run(all_at_once()), pool.now


@pytest.mark.parametrize("rows", [1, 2, 9])
def test_older_queries_finish_first_and_a_small_one_does_not_wait_for_them(monkeypatch, rows):
    times, _ = finishing_times(monkeypatch, {"a": 20, "b": 20, "c": 20, "small": rows})
    assert times[:3] == [20 + rows, 40 + rows, 60 + rows]
    assert times[3] <= 2 * rows


def test_small_queries_do_not_starve_a_batch(monkeypatch):
    times, _ = finishing_times(monkeypatch, {"batch": 10} | {f"small {n}": 2 for n in range(50)})
    assert times[0] <= 20


def test_a_job_that_fails_five_times_fails_its_own_query_alone(monkeypatch):
    (error, other), jobs = finishing_times(monkeypatch, {"fatal": 1, "other": 2})
    assert isinstance(error, MemfheError)
    assert str(error) == "a job on the votes of a, b lost its worker 5 times"
    assert (other, jobs) == (7, 7)


def test_a_hung_worker_is_replaced(stage):
    stage.clear_cloud()
    stage.start("cloud", flags=("--workers=1", "--job-seconds=6"))
    with stage.client() as client:
        client.predict(stage.rows[:1])  # compiling has a longer limit of its own
    (hung,) = stage.process("cloud").children()
    hung.suspend()
    query = stage.open()
    for party, score in zip("abc", (5, 3, 4), strict=True):
        stage.vote(party, query, stage.ballot([score], [score // 2]))
    eventually(lambda: stage.status(query)["state"] == "done", 90)
    assert (stage.winners(query), hung.is_running()) == ([1], False)
    assert stage.metric("memfhe_workers_lost_total") >= 1


STALL = """
import pathlib, sys, time
class Stall:
    def find_spec(self, name, *_):
        if name == "memfhe.crypto.tournament.backend":
            (stalled := pathlib.Path(__file__).with_name("stalled")).touch()
            while stalled.exists():
                time.sleep(0.1)
sys.meta_path.insert(0, Stall())
"""


@pytest.mark.tournament
def test_packed_queries_do_not_wait_for_concrete(stage, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(STALL)
    monkeypatch.setattr(stage, "environment", {"PYTHONPATH": str(tmp_path)})
    try:
        stage.start("cloud", flags=("--workers=2",))
        eventually((tmp_path / "stalled").exists)
        with stage.client() as client:
            found = client.predict(stage.rows, circuit="packed", parties=["a", "b"])
        assert found.labels == stage.expected(stage.rows, "ab")
    finally:
        stage.kill("cloud")
        (tmp_path / "stalled").unlink(missing_ok=True)
