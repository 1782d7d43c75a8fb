"""A label that some party had no say in is marked, on either circuit."""

import asyncio

import pytest

from memfhe.data.export import save_npz
from memfhe.errors import IncompleteError, MemfheError
from memfhe_user import AsyncClient
from tests.harness import CIRCUITS, assert_problem
from tests.links import Altered


def test_a_missing_partys_rows_and_classes_are_named(stage, memfhe, tmp_path, caplog):
    save_npz(stage.data.take([0, 60, 110]), path := tmp_path / "rows.npz")
    predict = ("predict", path, "--kit", stage.folder / "alice")
    stage.kill("c")
    for circuit in ("auto", "packed"):
        found = memfhe(*predict, "--circuit", circuit, "--json")
        assert found["labels"] == ["setosa", "versicolor", "versicolor"]
        assert (found["incomplete_rows"], found["unavailable_classes"]) == (
            [0, 1, 2],
            ["virginica"],
        )
    assert "3 of 3 rows were decided without c" in caplog.text
    assert memfhe(*predict).split()[:2] == ["label,incomplete", "setosa,true"]
    strict = (*predict, "--require-all-classes", "--output", tmp_path / "out.csv")
    assert "the classes 'virginica'" in memfhe(*strict, status=1)
    assert not (tmp_path / "out.csv").exists()

    stage.start("c")
    assert memfhe(*predict, "--resume").split() == ["label", "setosa", "versicolor", "virginica"]
    assert not list((stage.folder / "alice/state/batches").iterdir())


def test_parties_that_are_left_out_on_purpose_count_too(stage):
    with stage.client() as client:
        prediction = client.predict(stage.rows[:1], parties=["a", "c"])
        assert (prediction.incomplete_rows, prediction.missing) == ([0], {})
        assert "unavailable_classes=['versicolor']" in repr(prediction)
        assert "labels=['setosa']" in repr(prediction)
        with pytest.raises(IncompleteError) as error:
            client.predict(stage.rows[:1], parties=["a", "c"], require_all_classes=True)
    assert error.value.partial.labels == ["setosa"]


def test_a_cloud_that_does_not_report_classes_gives_no_label(stage):
    transport = Altered(stage, lambda _, fields: fields.update(classes="0"))
    with stage.client(transport=transport) as client, pytest.raises(MemfheError, match="classes"):
        client.predict(stage.rows[:1])


@pytest.mark.parametrize("circuit", CIRCUITS)
@pytest.mark.parametrize("comes_back", [False, True])
def test_only_the_rows_that_missed_a_party_are_marked_or_asked_again(
    stage, small_queries, circuit, comes_back
):
    rows, done = stage.rows[[2] * 3], []

    def progress(count):
        done.append(count)
        if sum(done) == 1:
            stage.kill("c")
        if sum(done) == 2 and comes_back:
            stage.start("c")

    async def predict():
        async with AsyncClient(stage.folder / "alice") as client:
            return await client.predict(rows, circuit=circuit, progress=progress)

    prediction = asyncio.run(predict())
    counted = ["".join(parties) for parties in prediction.query_parties.values()]
    assert done == [1, 1, 1]
    if comes_back:
        assert (prediction.labels, prediction.warning) == (["virginica"] * 3, None)
        assert counted == ["abc", "ab", "abc", "abc"]
    else:
        assert prediction.labels == ["virginica", "versicolor", "versicolor"]
        assert (prediction.incomplete_rows, counted) == ([1, 2], ["abc", "ab", "ab"])


@pytest.mark.tournament
def test_the_cloud_tells_classes_only_of_a_quorum_together(stage):
    query = stage.open()

    def vote(party, classes):
        return stage.vote(party, query, stage.ballot(), classes=classes)

    assert_problem(vote("a", "8"), 409, "a class beyond")
    assert_problem(vote("a", "0"), 422, "must say which classes")
    assert vote("a", "1").is_success
    assert stage.status(query, wait=0)["classes"] == "0"
    assert vote("c", "4").is_success
    stage.call("alice", "cloud", f"POST /v1/queries/{query}/close")
    assert stage.status(query)["classes"] == "5"


def test_a_batch_that_requires_a_class_that_nobody_has_stops_at_once(stage, small_queries):
    with stage.client() as client, pytest.raises(IncompleteError) as error:
        client.predict(stage.rows, parties=["a", "b"], require_all_classes=True)
    assert (error.value.partial.labels, error.value.status) == (["setosa", "", ""], 409)
