"""Times, dates and numbers, as people save them, give the right values or a cause."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from memfhe.data import ReadOptions, read_dataset
from memfhe.data.from_python import labelled_rows
from memfhe.data.options import Schema
from memfhe.data.times import timed_labels
from memfhe.errors import DataError

pytestmark = pytest.mark.usefixtures("here")

DATED = {"time": "entered,seen"}


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, schema=None, **options):
    Path("rows.csv").write_text(text)
    return read_dataset("rows.csv", ReadOptions(**options), schema=schema)


def dated(*pairs):
    return "age;entered;seen;died\n" + "".join(
        f"{50 + n};{first};{last};{n % 2}\n" for n, (first, last) in enumerate(pairs)
    )


def test_a_time_is_no_feature():
    data = read("age,Days,died\n50,0,1\n61,12.5,0\n", time="days")
    assert (data.features, data.time) == (("age",), ("Days",))
    assert data.labels.tolist() == [("1", 0), ("0", 12.5)]


@pytest.mark.parametrize(
    ("dates", "options"),
    [
        (["2020-01-02", "2020-03-01", "2019-12-31", "2020-01-13"], {}),
        (["2020/1/2 00:00", "2020-03-01T00:00:00Z", "20191231", "2020.01.13"], {}),
        (["02/01/2020", "01/03/2020", "31/12/2019", "13/01/2020"], {}),
        (["1/2/20", "3/1/20", "12/31/19", "1/13/20"], {}),
        (["2.1.2020", "1.3.2020", "31.12.2019", "13.1.2020"], {}),
        (["2 Jan 2020", "March 1 2020", "31DEC2019", "13-jan-20"], {}),
        (["43832", "43891", "43830", "43843"], {}),
        (["02/01/2020", "01/03/2020", "01/01/2020", "14/01/2020"], {"dates": "dmy"}),
    ],
)
def test_two_dates_give_the_days_between_them(dates, options):
    data = read(dated(dates[:2], dates[2:]), **DATED, **options)
    assert (data.features, data.labels["time"].tolist()) == (("age",), [59, 13])


def test_dates_give_the_codebooks_unit():
    text = dated(["2020-01-01", "2020-01-15"], ["2020-01-01 6:00 pm", "2020-01-05 06:00"])
    assert read(text, Schema(time_unit="weeks"), **DATED).labels["time"].tolist() == [2, 0.5]


@pytest.mark.parametrize(
    ("first", "cause"),
    [
        (["02/01/2020", "01/03/2021"], "may have its day or its month first"),
        (["2020-02-30", "2020-03-01"], "row 2, column 'entered': '2020-02-30' is no date"),
        (["13/01/2020", "01/14/2020"], "in another order than the others"),
        (["2020-03-01", "2020-01-02"], "the last contact is before the entry"),
        (["", "2020-01-02"], "row 2, column 'entered': the time is missing"),
    ],
)
def test_dates_that_give_no_time_are_refused(first, cause):
    with pytest.raises(DataError, match=cause):
        read(dated(first, ["2020-01-01", "2020-01-02"]), **DATED)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("-1", "the time is -1, and cannot be negative"),
        ("NA", "the time is missing"),
        ("long", "is not a number"),
        ("inf", "row 3"),
    ],
)
def test_a_time_that_cannot_be_is_refused(cell, cause):
    with pytest.raises(DataError, match=cause):
        read(f"age,days,died\n50,3,1\n61,{cell},0\n70,4,0\n", time="days")


def test_a_time_can_be_mended_like_any_column():
    text = "age;years;died\n50;0,5;1\n61;-9;0\n70;2;0\n"
    mending = {"na_values": ("years=-9",), "rescale": ("years:x*12",), "bad_rows": "drop"}
    assert read(text, time="years", **mending).labels.tolist() == [("1", 6), ("0", 24)]


def test_one_column_of_dates_is_no_time():
    with pytest.raises(DataError, match="holds dates; give those of entry and of last contact"):
        read("age,seen,died\n50,2020-01-02,1\n61,2020-01-03,0\n", time="seen")


def test_a_number_is_read_as_a_column_of_numbers_is():
    text = "age;stay\n50;1,5\n61;\n70;12\n"
    assert read(text, number=True, bad_rows="drop").labels.tolist() == [1.5, 12]
    with pytest.raises(DataError, match="row 3"):
        read(text, number=True)
    with pytest.raises(DataError, match="'long' is not a number"):
        read(text.replace("12", "long"), number=True, bad_rows="drop")


SCHEMA = Schema(features=("age",), classes=("0", "1"), label="died", patients="", time=("days",))
FRAME = pd.DataFrame({"age": [50, 61], "days": [3.0, 12.5], "died": [1, 0]})


@pytest.mark.parametrize(
    ("rows", "labels"),
    [
        (FRAME[["days", "age"]], FRAME["died"]),
        (FRAME[["age"]], FRAME[["died", "days"]]),
        (FRAME[["age"]].to_numpy(), np.array([(1, 3), (0, 12.5)], [("dead", bool), ("t", float)])),
        (FRAME[["age"]], timed_labels(np.array(["1", "0"], object), [3, 12.5])),
    ],
)
def test_python_gives_the_times_with_the_rows_or_the_labels(rows, labels):
    data, _ = labelled_rows(rows, labels, SCHEMA, None, None)
    assert data.rows.tolist() == [[50], [61]]
    assert [(int(event), time) for event, time in data.labels.tolist()] == [(1, 3), (0, 12.5)]


def test_events_without_times_are_refused():
    with pytest.raises(DataError, match="the times to the event are missing"):
        labelled_rows(FRAME[["age"]], FRAME["died"], SCHEMA, None, None)


def test_inspect_shows_a_time_and_a_number_among_the_columns(memfhe):
    FRAME.to_csv("rows.csv", index=False)
    found = memfhe("inspect", "rows.csv", "--time=days", "--json")
    assert (found["features"], found["means"]) == (["age", "days"], [55.5, 7.75])
    assert found["classes"] == {"0": 1, "1": 1}
    as_number = "--label=days", "--number", "--ignore=died"
    assert memfhe("inspect", "rows.csv", *as_number, "--json")["means"] == [55.5, 7.75]
    assert "7.75" in memfhe("inspect", "rows.csv", "rows.csv", *as_number)
