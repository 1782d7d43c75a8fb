"""A simulation says when its score is too good to be true."""

import numpy as np
import pandas as pd
import pytest

from memfhe.data import read_dataset
from memfhe.data.options import Schema
from memfhe.errors import DataError, InputError
from memfhe_party import simulate
from memfhe_party.simulation import fold
from memfhe_party.simulation.leaks import note_leaks
from memfhe_party.simulation.splits import held_out_rows
from tests.harness import iris

ILL = np.arange(80) % 2 == 0


@pytest.fixture(autouse=True)
def no_forests(monkeypatch):
    monkeypatch.setattr(fold, "forests_are_quick", lambda *_: False)


def noise(count=80, labels=ILL, **more):
    random = np.random.default_rng(0)
    columns = {name: random.normal(50, 10, count) for name in ("age", "pulse", "bmi")}
    return pd.DataFrame(columns | more | {"status": np.where(labels, "ill", "well")})


def visits():
    """Five nearly equal rows for each of 24 patients, whose labels have nothing to do with them."""
    frame = noise(24, ILL[:24], patient=np.arange(24) * 7 % 24, site=list("aab" * 8))
    frame = frame.loc[frame.index.repeat(5)].reset_index(drop=True)
    return frame.assign(bmi=frame.bmi + np.random.default_rng(1).normal(0, 0.1, 120))


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (ILL * 3, "'x' alone gives the label away"),
        (ILL * 100 + np.arange(80) * 37 % 80, "'x' alone gives the label away"),
        ([f"grade {n % 16}" for n in range(80)], "'x' alone gives the label away"),
        (np.where(ILL, np.arange(80) % 7, np.nan), "whether 'x' is missing gives the label away"),
        (44_000 - np.arange(80) // 2 * 1.5, "'x' only follows the order of the rows"),
    ],
)
def test_a_column_that_is_too_good_is_named(column, words):
    (note,) = note_leaks(read_dataset(noise(x=column), schema=Schema(fills=True)), None)
    assert note.startswith(words)


def test_honest_columns_are_not_named():
    assert note_leaks(iris(), None) == note_leaks(read_dataset(noise()), None) == []


def test_one_class_is_refused():
    with pytest.raises(DataError, match="only one class.*such as 'status'"):
        simulate(noise().assign(country="Norway"), 2, kind="shown")


def test_repeated_rows_are_counted_and_left_out():
    train = noise()
    test = pd.concat([train[:30], train[:10].assign(age=train.age[:10] + 25)])
    found = simulate(train, 2, test=test, kind="shown")
    alone = simulate(train, 2, test=test[30:], kind="shown")
    assert (found.repeated_rows, alone.repeated_rows) == (30, 0)
    assert found.accuracy_without_repeats == alone.federation.accuracy < found.federation.accuracy
    assert any(note.startswith("30 of the 40 test rows repeat") for note in found.notes)


def test_whole_patients_are_held_out():
    frame = visits()
    naive = simulate(frame.drop(columns="patient"), "site", kind="shown").federation
    grouped = simulate(frame, "site", groups="patient", kind="shown")
    assert grouped.federation.accuracy < 0.8 < 0.95 < naive.accuracy
    assert (grouped.federation.distinct_rows, grouped.federation.patients) == (120, 24)
    assert list(grouped.parties) == ["a", "b"]
    for rows in held_out_rows(read_dataset(frame), groups=frame.patient.to_numpy()):
        assert set(frame.patient[rows].value_counts()) == {5}
    with pytest.raises(InputError, match="no class has the 4 groups"):
        simulate(frame, 2, groups="site", kind="shown")


@pytest.mark.parametrize("option", ["--group", "--id-column"])
@pytest.mark.parametrize("parties", ["--parties 2 --ignore site", "--party-column site"])
def test_the_command_holds_out_whole_patients(memfhe, tmp_path, option, parties):
    visits().to_csv(path := tmp_path / "visits.csv", index=False)
    found = memfhe("simulate", path, option, "patient", *parties.split(), "--kind=shown", "--json")
    assert found["accuracy"] < 0.8
    assert "24 groups" in found["notes"][0]
