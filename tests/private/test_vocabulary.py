"""A codebook says which words and codes a column takes, and files, frames and JSON all obey it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from memfhe.data import ReadOptions, read_dataset
from memfhe.data.coding import Coded, code_rows
from memfhe.data.options import Schema
from memfhe.data.queries import code_query
from memfhe.errors import DataError
from memfhe.methods.private.cohort import cohort_of
from memfhe.settings.codebook.reading import read_codebook
from memfhe.settings.describing import described
from memfhe_services.gateway.reading.json_rows import from_json
from memfhe_services.gateway.reading.submission import ReadingTask

pytestmark = pytest.mark.usefixtures("folder", "flags")

CODEBOOK = """column,low,high,values,unit,description
case_no,,,id,,
pulse,50,120,-1=nicht gemessen; 999=unknown; ND=not done,,
grade,1,2,1=none; 4=shock,,
copd,,,1=no; 2=yes; 9=unknown,,
well,,,0=yes; 1=no,,
sex,,,0=male; 1=female,,
ward,,,east; west; *,,
state,,,1=alive; 2=dead; 9=not known,,
"""
FIRST = {"case_no": "c1", "pulse": 80, "grade": 1, "copd": 1, "well": 0, "sex": 0, "ward": "east"}
NAN = np.nan


@pytest.fixture
def book():
    Path("codebook.csv").write_text(CODEBOOK)
    return read_codebook("codebook.csv")[0]


def from_file(rows, book):
    pd.DataFrame(rows, dtype=object).to_csv("rows.csv", index=False, sep=";")
    data = read_dataset("rows.csv", schema=book.data_schema, labelled=False)
    return code_query(data, book.data_schema)


def from_gateway(rows, book, padding=0):
    body = json.dumps({"rows": rows}).encode() + b" " * padding
    task = ReadingTask("application/json", book.settings, book.data_schema, 100, 1 << 20)
    found = from_json(body, task)
    return Coded(found.rows, found.notes, found.withheld, found.ids)


WAYS = {
    "file": from_file,
    "frame": lambda rows, book: code_query(pd.DataFrame(rows, dtype=object), book.data_schema),
    "dicts": lambda rows, book: code_query(rows, book.data_schema),
    "JSON": from_gateway,
    "long JSON": lambda rows, book: from_gateway(rows, book, 1 << 16),
}


@pytest.mark.parametrize("way", WAYS)
def test_every_way_in_reads_words_and_codes_alike(book, way):
    cases = {
        "pulse": {-1: NAN, "999": NAN, "nd": NAN, "Not done": NAN, "UNK": NAN, "72,5": 72.5},
        "grade": {"None": 1, "shock": 4, 4: 4, "": NAN},
        "copd": {True: 1, False: 0, "yes": 1, "N": 0, 2.0: 1, "1": 0, 9: NAN, "Unknown": NAN},
        "well": {True: 0, "no": 1, "1": 1},
        "sex": {"Female": 1, "male": 0},
        "ward": {"WEST": 2, "roof": 0, "NA": NAN},
    }
    for place, (name, cells) in enumerate(cases.items()):
        coded = WAYS[way]([FIRST | {name: cell} for cell in cells], book)
        assert_array_equal(coded.rows[:, place], [*cells.values()], name)
        assert coded.ids == ["c1"] * len(cells)
        assert not coded.faults


@pytest.mark.parametrize("way", WAYS)
def test_an_unknown_value_spoils_only_its_row(book, way):
    rows = [FIRST, FIRST | {"copd": 3}, FIRST | {"sex": "f"}, FIRST | {"well": "perhaps"}]
    faults = WAYS[way](rows, book).faults
    assert sorted(faults) == [1, 2, 3]
    assert faults[2] == "'sex' is 'f', which is none of '0', '1'"
    with pytest.raises(DataError, match="'pulse'"):
        WAYS[way]([FIRST, FIRST | {"pulse": True}], book)


@pytest.mark.parametrize("way", ["dicts", "JSON", "long JSON"])
def test_a_field_that_is_left_out_is_missing_unless_it_may_be_misspelt(book, way):
    sparse = {name: cell for name, cell in FIRST.items() if name != "pulse"}
    coded = WAYS[way]([sparse, FIRST | {"state": 1, "remark": "none"}], book)
    assert_array_equal(coded.rows[:, 0], [NAN, 80])
    assert "left out 'remark'" in coded.notes[0]
    with pytest.raises(DataError, match="row 2 lacks the features 'pulse'.*'puls'"):
        WAYS[way]([FIRST, sparse | {"puls": 80}], book)


def test_a_code_that_only_sounds_missing_stays_a_value():
    rows = "scan,,,0=not done; 1=clear; 2=mass\nfever,,,0=not measured; 1=measured\n"
    Path("other.csv").write_text(f"column,low,high,values\n{rows}cause,,,0=unknown; 1=known\n")
    book = read_codebook("other.csv")[0]
    assert book.classes == ("0", "1")
    coded = code_query([[0, 0], ["Not done", "not measured"], [2, 1]], book.data_schema)
    assert coded.rows.tolist() == [[0, 0], [0, 0], [2, 1]]


def test_a_range_from_0_to_1_takes_yes_and_no_and_a_number_is_never_a_word():
    rows = "smoker,0,1,\ndose,1,20,1=10; 2=20\nill,,,0; 1\n"
    Path("other.csv").write_text(f"column,low,high,values\n{rows}")
    schema = read_codebook("other.csv")[0].data_schema
    assert code_query([["yes", "10"], [False, 2]], schema).rows.tolist() == [[1, 10], [0, 2]]


def test_a_batch_with_0_and_1_for_the_codes_1_and_2_is_refused(book):
    rows = [FIRST | {"copd": n % 2} for n in range(10)]
    with pytest.raises(DataError, match="'copd' is 0.* in 5 rows; .*--recode"):
        from_gateway(rows, book)
    assert len(from_gateway([*rows, FIRST | {"copd": 2}], book).faults) == 5


def test_the_id_may_be_a_frames_index(book):
    frame = pd.DataFrame([FIRST | {"case_no": 7}]).set_index("case_no")
    assert code_query(frame, book.data_schema).ids == ["7"]


def test_the_labels_words_and_missing_codes(book):
    assert book.classes == ("1", "2")
    rows = [FIRST | {"case_no": n, "state": s} for n, s in enumerate(["Dead", 1, 9, "UNK"], 1)]
    pd.DataFrame(rows).to_csv("rows.csv", index=False)
    with pytest.raises(DataError, match="loses 2 of 4 rows") as refusal:
        read_dataset("rows.csv", schema=book.data_schema)
    data = read_dataset("rows.csv", ReadOptions(**refusal.value.remedy), schema=book.data_schema)
    assert data.labels.tolist() == ["2", "1"]
    assert book.settings.outcome.read(np.array(["dead", "1"])).tolist() == [1, 0]


def test_a_files_own_value_labels_beat_its_codes(book):
    frame = pd.DataFrame([FIRST, FIRST | {"copd": 2}])
    pyreadstat.write_sav(frame, "rows", variable_value_labels={"copd": {1: "Yes", 2: "No"}})
    data = read_dataset("rows", schema=book.data_schema, labelled=False)
    assert data.rows[:, 2].tolist() == ["2", "1"]


def test_a_site_can_declare_a_column_absent(book):
    frame = pd.DataFrame([FIRST | {"case_no": n, "state": 1 + n % 2} for n in range(1, 25)])
    with pytest.raises(DataError, match="lacks .* 'pulse'(.|\n)*add: --absent pulse"):
        read_dataset(frame.drop(columns="pulse"), schema=book.data_schema)
    options = ReadOptions(absent=("Pulse",))
    data = read_dataset(frame.drop(columns="pulse"), options, schema=book.data_schema)
    assert np.isnan(data.rows[:, 0].astype(float)).all()
    assert cohort_of(book, data, strict=True).misfits == []
    with pytest.raises(DataError, match="lacks") as refusal:
        read_dataset(frame.rename(columns={"pulse": "puls"}), schema=book.data_schema)
    assert "--absent" not in str(refusal.value)


def test_described_codes_serve_without_a_codebook_too():
    schema = Schema(("copd",), means=(1.3,), meanings={"copd": {"1": "no", "2": "yes"}})
    assert code_rows([[True], [False], ["Yes"], [2]], schema)[0].ravel().tolist() == [2, 1, 2, 2]
    assert code_rows(np.array([[True]]), schema)[0].tolist() == [[2]]


def test_a_draft_asks_for_the_label_and_takes_no_date(memfhe):
    numbers = np.arange(60)
    columns = {"seen": 20240101 + numbers % 28, "died": numbers % 2, "pulse": 60 + numbers * 7 % 41}
    pd.DataFrame(columns | {"smoker": numbers // 30}).to_csv("rows.csv", index=False)
    draft = ("codebook", "rows.csv", "--output", "draft.csv")
    assert "add: --label died --ignore seen" in memfhe(*draft, status=2)
    assert "add: --ignore seen" in memfhe(*draft, "--label", "died", status=2)
    memfhe(*draft, "--label", "died", "--ignore", "seen")
    book = read_codebook("draft.csv")[0]
    assert (book.settings.features, book.label) == (("pulse", "smoker"), "died")


def test_yes_stays_yes_in_rows_that_were_read_without_the_codebook(book):
    rows = [FIRST | {"copd": word, "well": word, "state": 1} for word in ("yes", "no")]
    data = read_dataset(pd.DataFrame(rows), ReadOptions(ignore=("case_no",)))
    assert code_query(data, book.data_schema).rows[:, 2:4].tolist() == [[1, 0], [0, 1]]


def test_new_descriptions_keep_what_the_codes_mean(book):
    Path("words.csv").write_text("column,description,values\ncopd,Lung disease,9=missing\n")
    glossary = described(book.settings, "words.csv").glossary
    assert glossary.columns["copd"].values == {"1": "no", "2": "yes", "9": "missing"}
    assert glossary.columns["pulse"].values["-1"] == "nicht gemessen"
    assert glossary.classes["2"] == "dead"
