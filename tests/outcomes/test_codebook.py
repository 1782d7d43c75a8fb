"""A codebook names a time to an event, or a number."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from memfhe import draft_codebook
from memfhe.data import read_dataset
from memfhe.errors import DataError
from memfhe.methods.private.cohort import cohort_of
from memfhe.settings.codebook.reading import read_codebook
from tests.manual.pages import blocks
from tests.outcomes.tables import NUMBER_CODEBOOK, TIME_CODEBOOK, followed, measured
from tests.private.cohorts import write
from tests.private.test_codebook import DICTIONARY

PATIENTS = followed(600)
TIMED = "--time=days", "--horizon=365"


@pytest.fixture(autouse=True)
def rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return pd.read_csv(write(Path("rows.csv"), PATIENTS))


@pytest.fixture
def draft(memfhe):
    def run(frame, *flags, status=0):
        frame.to_csv("rows.csv", index=False)
        said = memfhe("codebook", "rows.csv", "--output=book.csv", *flags, status=status)
        return said if status else read_codebook("book.csv")[0]

    return run


def test_a_draft_names_the_time_its_unit_the_event_and_the_horizon(rows, draft, memfhe):
    book = draft(rows, *TIMED)
    found = book.follow_up
    assert (found.columns, found.unit, found.event, found.horizon) == (
        ("days",),
        "days",
        "dead",
        365,
    )
    assert "days" not in book.settings.features
    assert "competing risks are not modelled" in memfhe.stderr


@pytest.mark.parametrize(
    ("name", "dead", "alive", "flags"),
    [
        ("event", "1", "0", []),
        ("status", "Deceased", "Living", []),
        ("outcome", "stroke", "censored", []),
        ("status", "2", "1", ["--event=2"]),
        ("censored", "0", "1", ["--event=0"]),
    ],
)
def test_the_event_is_taken_only_where_it_is_plain(rows, draft, name, dead, alive, flags):
    rows[name] = rows.pop("state").map({"dead": dead, "alive": alive})
    if flags:
        assert "say which of them is the event" in draft(rows, *TIMED, status=2)
    assert draft(rows, *TIMED, *flags).follow_up.event == dead


def test_dates_serve_in_place_of_a_time(rows):
    entered = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(len(rows)), "D")
    seen = entered + pd.to_timedelta(days := rows.pop("days").round(), "D")
    rows = rows.assign(entered=entered, seen=seen)
    with pytest.warns(UserWarning, match="."):
        draft_codebook(rows, "book.csv", "state", time="entered,seen", horizon=52, unit="week")
    book, _ = read_codebook("book.csv")
    assert (book.follow_up.columns, book.follow_up.unit) == (("entered", "seen"), "weeks")
    rows.to_csv("rows.csv", index=False, date_format="%d/%m/%Y")
    truth = cohort_of(book, read_dataset("rows.csv", schema=book.data_schema)).patients.truth
    assert truth["time"] == pytest.approx(days / 7)
    assert truth["event"].tolist() == (rows["state"] == "dead").tolist()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--time=days"], "--time and --horizon go together"),
        (["--horizon=9"], "--time and --horizon go together"),
        (["--time=days", "--horizon=880"], "few patients reach the horizon of 880"),
        (["--time=days", "--horizon=0.001"], "too few patients had the event"),
        ([*TIMED, "--number"], "--number does not go with a time"),
        ([*TIMED, "--label=ward"], "needs two values, the event and censored"),
        (["--event=dead"], "--event goes with --time"),
    ],
)
def test_a_draft_that_cannot_serve_is_refused(rows, draft, flags, cause):
    assert cause in draft(rows, *flags, status=2)
    assert not Path("book.csv").exists()


def test_a_draft_notices_that_the_events_come_last(draft):
    rows = pd.read_csv(write(Path("rows.csv"), followed(600, longest=9000)))
    rows["event"] = (rows.pop("state") == "alive").astype(int)
    assert "the event looks coded the other way round" in draft(rows, *TIMED, status=2)


def test_a_count_of_days_is_a_number_and_not_classes(draft):
    stays = pd.read_csv(write(Path("rows.csv"), measured(600))).round({"stay": 0})
    assert "--number" in draft(stays, "--label=stay", status=2)
    found = draft(stays, "--number", "--unit=days").measurement
    assert (found.name, found.unit) == ("stay", "days")
    assert 0.9 < stays["stay"].between(*found.usual).mean() < 1


def test_a_data_dictionary_can_have_either(memfhe):
    Path("fields.csv").write_text(DICTIONARY + "entered,visit,text,Entry,,,date_ymd,,,\n")
    timed = "--time=entered,seen", "--horizon=30", "--label=died"
    memfhe("codebook", "fields.csv", "--output=time.csv", *timed)
    found = read_codebook("time.csv")[0].follow_up
    assert (found.columns, found.event, found.unit) == (("entered", "seen"), "1", "days")
    memfhe("codebook", "fields.csv", "--output=number.csv", "--number", "--label=pain")
    assert read_codebook("number.csv")[0].measurement.usual == (0, 100)


@pytest.mark.parametrize(
    ("text", "old", "new", "cause"),
    [
        (TIME_CODEBOOK, "horizon=365", "", "needs one row with event=VALUE and one with horizon"),
        (TIME_CODEBOOK, "horizon=365", "horizon=-1", "the horizon is a number above 0"),
        (TIME_CODEBOOK, "horizon=365", "until=365", "or is none of"),
        (TIME_CODEBOOK, "event=dead", "event=gone", "the event must be one of 'alive', 'dead'"),
        (TIME_CODEBOOK, "alive; dead", "alive; dead; moved", "competing risks are not modelled"),
        (NUMBER_CODEBOOK, "stay,0,26", "stay,,", "needs a low and a high|row 7"),
    ],
)
def test_a_wrong_mark_is_refused(text, old, new, cause):
    Path("book.csv").write_text(text.replace(old, new))
    with pytest.raises(DataError, match=cause):
        read_codebook("book.csv")


def test_sums_for_another_horizon_or_range_are_not_of_this_codebook():
    changes = [(TIME_CODEBOOK, "=365", "=90"), (TIME_CODEBOOK, "=dead", "=alive")]
    for text, old, new in [*changes, (NUMBER_CODEBOOK, "0,26", "0,30")]:
        Path("one.csv").write_text(text)
        Path("other.csv").write_text(text.replace(old, new))
        assert read_codebook("one.csv")[0].digest != read_codebook("other.csv")[0].digest


def test_a_draft_of_classes_leaves_the_time_out_and_says_how_to_use_it(rows, draft, memfhe):
    assert "days" not in draft(rows).settings.features
    assert "With --time days and --horizon" in memfhe.stderr


@pytest.mark.parametrize(
    ("name", "heading"), [("timed", "A time to an event"), ("numbered", "A number")]
)
def test_the_manuals_examples(request, memfhe, name, heading):
    study = request.getfixturevalue(name)
    for command in blocks("docs/outcomes.md", "sh", heading)[0].splitlines():
        memfhe(*command.split()[1:])
    Path("shown.csv").write_text(*blocks("docs/outcomes.md", "text", heading))
    titles = {read_codebook(f"{n}.csv")[0].settings.outcome.title for n in ("shown", "draft")}
    assert titles == {study.federation.settings.outcome.title}
