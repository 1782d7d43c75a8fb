"""A batch outlasts a change of a party's model, or of the federation's classes."""

import asyncio
import hashlib

import pytest

from memfhe.agreement.rows import read_rows
from memfhe.founding.folder import found_federation
from memfhe.settings.choosing import choose_settings
from memfhe.settings.extending import extend_settings
from memfhe.summaries.summary import Summary
from memfhe_party import Party
from memfhe_user import AsyncClient, Prediction
from memfhe_user.answers import Answer
from memfhe_user.journal import Journal
from memfhe_user.options import QueryOptions
from memfhe_user.query_setup import QuerySetup
from tests.model.tables import patients


@pytest.mark.parametrize("refuses", [False, True])
def test_rows_from_a_replaced_model_are_asked_again_or_named(stage, small_queries, memfhe, refuses):
    """After the first row a says virginica for setosa. If it then refuses, that row stands."""
    rows, done, before = stage.rows[[0, 0]], [], len(stage.audit("a"))

    def progress(count):
        done.append(count)
        if sum(done) == 1:
            Party(stage.folder / "a").train(stage.data.rows[:50], ["virginica"] * 50)
        elif refuses:
            memfhe("policy", "--kit", stage.folder / "a", "--no-users")

    async def predict():
        async with AsyncClient(stage.folder / "alice") as client:
            return await client.predict(rows, parties=["a", "b"], progress=progress)

    try:
        found = asyncio.run(predict())
        changes = [e["model"] for e in stage.audit("a")[before:] if e["event"] == "model"]
    finally:
        memfhe("policy", "--kit", stage.folder / "a", "--reset")
        stage.train("a", "setosa")
        stage.http.get(f"{stage.address('a')}/readyz")
    note = "a changed its model during the batch: 1 of 2 rows were decided with an earlier one"
    expected = (["setosa", "virginica"], [note]) if refuses else (["virginica"] * 2, [])
    assert (found.labels, found.notes, len(changes)) == (*expected, 1)


def test_a_models_name_is_no_digest_that_a_guess_could_be_held_against(stage):
    digest = hashlib.sha256(stage.kit("a").model_file.read_bytes()).digest()
    name = stage.ask("a", stage.open()).json()["model"]
    assert name == stage.kit("a").tag("model", digest) != stage.kit("b").tag("model", digest)
    assert name not in digest.hex()


def test_resuming_after_an_extension_keeps_all_but_the_rows_that_it_recodes(tmp_path):
    settings = choose_settings(Summary.of(data := patients(3)), fills=True)
    data.rows[1, 1] = "attic"
    organiser = found_federation(tmp_path / "fed", settings, ["a"])

    def journal():
        rows = read_rows(organiser.federation.settings, data.rows)[0]
        return Journal(
            tmp_path / "journal", rows, QuerySetup.of(QueryOptions(), organiser.federation)
        )

    def answer(row):
        return Answer(start=row, prediction=Prediction(["ill"], ["a"], {}, [], {}, {}, {}))

    first = journal()
    for row in range(3):
        first.append(answer(row))
    organiser.revise(settings := extend_settings(settings, ["croup"], {"ward": ["annex"]}))
    assert [found.start for found in journal().read()] == [0, 1, 2]
    organiser.revise(extend_settings(settings, ["gout"], {"ward": ["attic", "cellar"]}))
    last = journal()
    assert [found.start for found in last.read()] == [0, 2]
    last.append(answer(1))
    assert [found.start for found in journal().read()] == [0, 2, 1]
    organiser.revise(choose_settings(Summary.of(patients(9)), fills=True))
    assert journal().read() == []
